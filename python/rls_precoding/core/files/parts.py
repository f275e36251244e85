"""Two real arrays that may be I and Q, but also magnitude and phase, or unsigned counts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .notes import note

_ENOUGH = 16  # so many values of one sign are no accident
_MANY = 256
_POLAR = (
    "its two parts look like a magnitude or level, and {}. Save complex values, or name the "
    "columns, as in 'I,Q', 'magnitude,phase (rad)' or 'level (dB),phase (deg)'"
)


def refuse_polar(first: NDArray[Any], second: NDArray[Any], *, is_signal: bool = False) -> None:
    """Refuse two parts without names if one looks like a magnitude or a level, one like a phase."""
    for level, angle in ((first, second), (second, first)):
        if level.size < _ENOUGH or not (np.ptp(level) and np.ptp(angle)):
            continue
        spread, is_one_sided = float(np.ptp(angle)), level.min() >= 0 or level.max() <= 0
        if not ((level % 1).any() or (angle % 1).any() or (is_one_sided and angle.min() < -90)):
            continue  # a converter's counts
        for turn, unit in ((2 * math.pi, "radians"), (360, "degrees")):
            fits = (np.abs(angle).max() < 0.501 * turn) or (0 <= angle.min() <= spread < turn)
            # Decibels have both signs, but spread far less than degrees, and more than radians.
            is_unlike = (spread / np.ptp(level)) ** (1 if unit == "degrees" else -1) > 3
            if fits and spread > turn / 2 and (is_one_sided or is_unlike):
                raise ValueError(_POLAR.format(f"a phase in {unit}"))
        # I and Q spread alike, or on a ramp they move together. A channel's parts need not.
        is_unlike = level.min() >= 0 and spread > 1.5 * np.ptp(level) and level.size >= _MANY
        if is_signal and is_unlike and abs(np.corrcoef(level, angle)[0, 1]) < 0.7:
            raise ValueError(_POLAR.format("a phase that is unwrapped or in another unit"))


def signed(samples: NDArray[Any]) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Return the function that centres samples like these on 0, if they are unsigned counts."""
    parts = samples.real, samples.imag
    is_varied = len(samples) >= _ENOUGH and all(0 <= part.min() < part.max() for part in parts)
    if not is_varied or (counts := np.array(parts, float)).max() < 16 or (counts % 1).any():
        return lambda values: values
    half = 2.0 ** (int(counts.max()).bit_length() - 1)
    distance, upper = np.abs(counts - half).mean() / half, (counts >= half).mean(axis=1)
    if abs(distance - 0.5) < 0.05 or (np.abs(upper - 0.5) > 0.4).any():
        raise ValueError(
            "it holds unsigned counts, whose zero is not clear; subtract it, and save them signed"
        )
    if distance < 0.5:
        note(f"it holds unsigned counts, and {half:.0f} was taken as their zero")
        return lambda values: values - half * (1 + 1j)
    note(f"it holds unsigned counts, and those from {half:.0f} on were taken as negative")
    return lambda values: values - 2 * half * ((values.real >= half) + 1j * (values.imag >= half))
