"""Power delay profiles, as paths that fade independently."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .delays import PRECURSOR, WIDTH, delay_taps, samples

# Each path's delay over the RMS delay spread, and its power in dB: 3GPP TR 38.901, section 7.7.2.
# fmt: off
TDL = {
    "tdl-a": (
        (0.0, -13.4), (0.3819, 0.0), (0.4025, -2.2), (0.5868, -4.0), (0.4610, -6.0),
        (0.5375, -8.2), (0.6708, -9.9), (0.5750, -10.5), (0.7618, -7.5), (1.5375, -15.9),
        (1.8978, -6.6), (2.2242, -16.7), (2.1718, -12.4), (2.4942, -15.2), (2.5119, -10.8),
        (3.0582, -11.3), (4.0810, -12.7), (4.4579, -16.2), (4.5695, -18.3), (4.7966, -18.9),
        (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
    ),
    "tdl-b": (
        (0.0, 0.0), (0.1072, -2.2), (0.2155, -4.0), (0.2095, -3.2), (0.2870, -9.8),
        (0.2986, -1.2), (0.3752, -3.4), (0.5055, -5.2), (0.3681, -7.6), (0.3697, -3.0),
        (0.5700, -8.9), (0.5283, -9.0), (1.1021, -4.8), (1.2756, -5.7), (1.5474, -7.5),
        (1.7842, -1.9), (2.0169, -7.6), (2.8294, -12.2), (3.0219, -9.8), (3.6187, -11.4),
        (4.1067, -14.9), (4.2790, -9.2), (4.7834, -11.3),
    ),
    "tdl-c": (
        (0.0, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5),
        (0.6366, 0.0), (0.6448, -2.2), (0.6560, -3.9), (0.6584, -7.4), (0.7935, -7.1),
        (0.8213, -10.7), (0.9336, -11.1), (1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7),
        (2.7105, -13.2), (4.2589, -13.9), (4.6003, -13.9), (5.4902, -15.8), (5.6077, -17.1),
        (6.3065, -16.0), (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8),
    ),
}
# fmt: on
PROFILES = ("exponential", *TDL)
_DECAYS = 7  # an exponential profile ends 30 dB down


def path_taps(profile: str, delay_spread: float, length: int | None) -> NDArray[np.float64]:
    """Return the taps of each path, shape (L, paths). The paths' powers add up to 1."""
    spread = samples("delay_spread", delay_spread, checks.MAX_TAPS)
    if length is not None:
        length = checks.integer("length", length, 1, checks.MAX_TAPS)
    if checks.choice("profile", profile, PROFILES) == "exponential":
        length = length or max(round(_DECAYS * spread), 1)
        delays = np.arange(min(length, checks.MAX_TAPS), dtype=np.float64)
        powers = (math.exp(-1 / spread) if spread else 0.0) ** delays
    else:
        relative, decibels = np.transpose(TDL[profile])
        delays, powers = PRECURSOR + spread * relative, 10 ** (decibels / 10)
        needed = int(delays.max()) + WIDTH - PRECURSOR
        if length is not None and length < needed:
            raise ValueError(
                f"{profile} with a delay_spread of {spread:g} needs {needed} taps, not {length}; "
                "leave the length out"
            )
        length = length or needed
    if length > checks.MAX_TAPS:
        raise ValueError(
            f"a delay_spread of {spread:g} samples takes {length} taps, and the most is "
            f"{checks.MAX_TAPS}; lower it, or the sample rate"
        )
    return np.asarray(delay_taps(delays, length) * np.sqrt(powers / powers.sum()))
