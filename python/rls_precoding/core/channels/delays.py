"""Delays that fall between samples."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks

# A Kaiser-windowed sinc of 16 taps, which errs by less than −47 dB up to 0.4 cycles per sample.
PRECURSOR = 7  # taps ahead of the whole part of a delay
WIDTH = 2 * (PRECURSOR + 1)
_KAISER_BETA = 4.9
_SHORTEST = 1e-3  # anything less was meant in seconds


def delay_taps(delays: ArrayLike, length: int) -> NDArray[np.float64]:
    """Return a column of `length` taps for each delay, which is whole or at least `PRECURSOR`."""
    t = np.subtract.outer(np.arange(length), np.asarray(delays, np.float64))
    inside = np.maximum(1 - (2 * t / WIDTH) ** 2, 0)
    taps = np.sinc(t) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA)
    return np.where(t % 1 == 0, t == 0, taps * (inside > 0))


def samples(name: str, value: object, high: float) -> float:
    """Return a time in samples, from 0 to `high`."""
    time = checks.real(name, value, 0, high)
    if 0 < time < _SHORTEST:
        raise ValueError(
            f"{name} counts samples, and {time:g} looks like seconds; "
            "multiply it by the sample rate"
        )
    return time
