"""An amplifier from the figures of its data sheet."""

import math
from dataclasses import replace

from .. import checks
from .rapp import Rapp

# The 1 dB compression point of a cubic lies 9.6 dB below its intercept at the input, and so 10.6 dB
# at the output.
_IP3_OVER_P1DB = 1 - 10 * math.log10(1 - 10 ** (-1 / 20))
_SMOOTHNESS = (0.5, 100.0)


def datasheet_amplifier(
    gain_db: float,
    saturation_dbm: float,
    *,
    p1db_dbm: float | None = None,
    oip3_dbm: float | None = None,
    full_scale_dbm: float = 0.0,
    max_input: float | None = 1.0,
    normalize: bool = True,
) -> Rapp:
    """Return the Rapp model with this gain, saturated power and 1 dB compression point.

    All three powers are at the output. Without `p1db_dbm`, the third-order intercept gives it by
    the rule for a cubic, 10.6 dB below. There is no AM/PM.

    full_scale_dbm: the power at the amplifier's input for |x| = 1, the radio's full scale.
    max_input: as for any model; 1 keeps a precoder within that full scale.
    normalize: scale the output to a peak power of 1, as the precoder's default ρ and λ expect.
        Otherwise |f(x)|² is in mW.
    """
    from scipy.optimize import brentq

    gain_db = checks.real("gain_db", gain_db, -100, 100)
    gain_db += checks.real("full_scale_dbm", full_scale_dbm, -100, 100)
    saturation_dbm = checks.real("saturation_dbm", saturation_dbm, -100, 100)
    if p1db_dbm is not None:
        source, p1db_dbm = "p1db_dbm", checks.real("p1db_dbm", p1db_dbm)
    elif oip3_dbm is not None:
        source = f"oip3_dbm less {_IP3_OVER_P1DB:.1f} dB"
        p1db_dbm = checks.real("oip3_dbm", oip3_dbm) - _IP3_OVER_P1DB
    else:
        raise ValueError("give p1db_dbm or oip3_dbm, which tells how sharply the amplifier bends")

    gap = saturation_dbm - p1db_dbm
    widest, narrowest = map(_gap_db, _SMOOTHNESS)
    if not gap > 0 or gap > widest:
        raise ValueError(
            f"{source} must lie below saturation_dbm, by at most {widest:.0f} dB, not {gap:.1f}; "
            "give all powers at the output, and p1db_dbm if the data sheet has it"
        )
    smoothness = brentq(lambda p: _gap_db(p) - max(gap, narrowest), *_SMOOTHNESS)
    pa = Rapp(10 ** (gain_db / 20), 10 ** (saturation_dbm / 20), smoothness, max_input=max_input)
    unit = math.sqrt(pa.peak_power) if checks.flag("normalize", normalize) else 1.0
    return replace(pa, gain=pa.gain / unit, saturation=pa.saturation / unit)


def _gap_db(smoothness: float) -> float:
    """Return how far a Rapp curve's 1 dB compression point lies below its saturation."""
    return -10 / smoothness * math.log10(1 - 10 ** (-smoothness / 10))
