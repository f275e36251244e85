"""What a fit's residual consists of, and what the user should be told about it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inner_product import inner
from .. import Amplifier, Rapp
from ..back_projection import Complexes
from .alignment import is_ramp
from .regression import Projection, energy, gain_terms

_SAMPLES = 1 << 14
_LAGS = (-4, -3, -2, -1, 1, 2, 3, 4, 5, 6, 7, 8)
_MIN_SAMPLES = 256
_SPELLS = 16  # parts of a capture that are compared with each other
# Real amplifiers give a curve without memory −20 to −25 dB. At −10 dB, no curve has been found.
GOOD_NMSE_DB = -20
_WORST_NMSE_DB = -10
_STIMULUS = "send noise or OFDM, in which lost samples and offsets are found and removed"
_UNEXPLAINED = (
    "The likely cause is noise or interference in the capture, or a file that was read as the "
    "wrong type; check the receiver's level and each file's format"
)


class Shares(NamedTuple):
    """The parts of the residual that each of these, added to those before it, would remove."""

    shape: float = 0.0  # a more flexible curve
    offset: float = 0.0  # a constant, as from carrier leakage
    image: float = 0.0  # the conjugate of the input, as from a transmitter's I/Q imbalance
    drift: float = 0.0  # a gain and phase that change with time
    memory: float = 0.0  # neighbouring samples
    upset: float = 0.0  # a curve for each part of the capture, and only its better parts


def explain(x: Complexes, residual: Complexes, valid: NDArray[np.bool_]) -> Shares:
    """Regress the residual of a capture on ever more terms."""
    driven = np.flatnonzero(x * valid)
    rows = driven[(driven >= max(_LAGS)) & (driven < len(x) + min(_LAGS))]
    rows = rows[:: len(rows) // _SAMPLES + 1]
    if len(rows) < _MIN_SAMPLES or not residual[rows].any():
        return Shares()

    x = x / np.abs(x).max()
    time = 2 * rows / len(x) - 1
    terms = gain_terms(x[rows], 10)
    groups = [
        terms,
        np.ones((len(rows), 1)),
        terms[:, :3].conj(),
        terms[:, :2] * time[:, None],
        np.hstack(
            [x[rows - lag, None] * np.abs(x[rows - lag, None]) ** (0, 2, 4) for lag in _LAGS]
        ),
    ]
    left = [1.0]
    for count in range(1, len(groups) + 1):
        fit = Projection(np.hstack(groups[:count]))
        # Each term removes one sample's worth of pure noise too, which must not count.
        unbiased = energy(fit.residual(residual[rows])) * len(rows) / (len(rows) - fit.rank)
        left.append(min(unbiased / energy(residual[rows]), left[-1]))

    rest, powers = fit.residual(residual[rows]), []
    for spell in np.array_split(np.arange(len(rows)), min(len(rows) // 128, _SPELLS)):
        fit = Projection(terms[spell, :3])
        powers.append(energy(fit.residual(rest[spell])) / (len(spell) - fit.rank))
    left.append(min(float(np.median(powers)) * len(rows) / energy(residual[rows]), left[-1]))
    return Shares(*(-np.diff(left)).tolist())


def jump(x: Complexes, y: Complexes) -> str | None:
    """Name a step in the response to a ramp. A curve would follow it, but no amplifier has one."""
    from scipy.ndimage import maximum_filter1d, median_filter

    if len(x) < _MIN_SAMPLES or not is_ramp(x):
        return None
    amplitude = np.abs(x)
    turned = y * np.exp(-1j * np.angle(x))
    smooth = median_filter(turned.real, 9) + 1j * median_filter(turned.imag, 9)
    step, rise = (np.abs(each[8:] - each[:-8]) for each in (smooth, amplitude))
    peak = np.abs(smooth).max()
    explained = 10 * peak / amplitude.max() * maximum_filter1d(rise, 33) + 8 * np.median(step)
    if (excess := step - explained).max() < 0.03 * peak:
        return None
    return (
        f"the output jumps {excess.argmax() / len(x):.0%} of the way along the ramp, and a good "
        "one is smooth. The likely cause is lost samples, or a step in the receiver's gain or "
        f"phase; record again, or {_STIMULUS}"
    )


def causes(shares: Shares, nmse_db: float, table_db: float | None) -> list[str]:
    """Name each cause that makes up much of the error, with its remedy.

    table_db: the NMSE of a table on the same samples, or None if the model is one.
    """
    with_memory_db = nmse_db + 10 * np.log10(max(1 - shares.shape - shares.memory, 1e-6))
    remedy = "give the table more points"
    if table_db is not None:
        remedy = f"a table reaches {table_db:.0f} dB"
    sentences = {
        "shape": f"the shape of the curve, which this model cannot follow; {remedy}",
        "offset": "a constant, as from carrier leakage; calibrate the transmitter's DC offset",
        "image": "the signal's mirror image; calibrate the transmitter's I/Q imbalance",
        "drift": "a drift of phase or gain with time; lock both radios to one clock, fix the "
        "receiver's gain, and let the amplifier warm up",
        "memory": "memory, which no memoryless model can capture; --model gmp (in Python, "
        f'model="gmp") should reach about {with_memory_db:.0f} dB. The Wideband Precoder and '
        "the Predistorter correct it",
        "upset": "a change during the capture, as from lost samples, interference, or a step in "
        f"the receiver's gain or phase; fix its gain, and {_STIMULUS}",
    }
    return [
        f"{share:.0%} of the residual is {sentences[cause]}"
        for cause, share in shares._asdict().items()
        if share >= 1 / 3
    ]


def fault(nmse_db: float, shares: Shares, causes: list[str]) -> str | None:
    """Say why a model with this error must not be used, if it must not."""
    # Noise averages out, and memory leaves the best curve right. A change with time bends it.
    is_unsteady = shares.drift + shares.upset >= 0.5
    if nmse_db <= (GOOD_NMSE_DB if is_unsteady else _WORST_NMSE_DB):
        return None
    return (
        f"the model does not explain the output: its NMSE is {nmse_db:.1f} dB, where a good one is "
        f"below {GOOD_NMSE_DB} dB. {'. '.join(causes) or _UNEXPLAINED}"
    )


def residual_notices(nmse_db: float, causes: list[str]) -> list[str]:
    if nmse_db < -60:  # too good to matter
        return []
    poor = [f"This fit is poor. {_UNEXPLAINED}"] if nmse_db > GOOD_NMSE_DB else []
    return [f"{sentence}." for sentence in causes or poor]


def range_notices(
    amplifier: Amplifier, x: Complexes, y: Complexes, modelled: Complexes
) -> list[str]:
    """Judge the top of the curve: a capture has few samples there, but a precoder has many."""
    amplitude = np.abs(x)
    top = amplitude > 0.9 * amplitude.max()
    sentences = []
    measured = float(np.abs(y[top]).mean())
    miss = np.abs(modelled[top]) - np.abs(y[top])
    excess, uncertainty = float(miss.mean()), float(miss.std()) / len(miss) ** 0.5
    if measured and abs(excess) > max(0.03 * measured, 3 * uncertainty):
        sentences.append(
            "At the highest inputs, where the precoder works, the model's output is "
            f"{abs(excess) / measured:.0%} too {'high' if excess > 0 else 'low'}; "
            "a table with enough points follows the measurement more closely."
        )
    rise = np.abs(amplifier.response(np.linspace(0, amplifier.saturation_input, 256)))
    dip = float((np.maximum.accumulate(rise) - rise).max() / rise.max())
    if dip > 0.01:
        sentences.append(
            f"The model's output dips by {dip:.0%} on the way to its peak, so the precoder's drive "
            "jumps there; unless the amplifier does that too, choose a simpler model."
        )
    turn = np.degrees(abs(np.angle(inner(x[top], y[top]) * inner(y[~top], x[~top]))))
    if isinstance(amplifier, Rapp) and turn > 2:
        sentences.append(
            f"The measured phase turns by {turn:.0f} degrees towards the highest inputs, and a "
            "Rapp model has no AM/PM, so that stays uncorrected; choose saleh or table."
        )
    if energy(y[top]) / energy(x[top]) > 1.1 * energy(y) / energy(x):
        sentences.append("The gain rises with the input; check that the input is given first.")
    near_end, at_end = np.abs(amplifier.response(np.array([0.9, 1]) * amplitude.max()))
    if at_end > 1.03 * near_end:
        sentences.append(
            "The measurement stops short of saturation, and the precoder stays within it; drive "
            "the amplifier harder to use its full power."
        )
    return sentences
