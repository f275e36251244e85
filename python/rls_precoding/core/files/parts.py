"""Two real arrays that may be I and Q, but also magnitude and phase, or unsigned counts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .notes import note

_ENOUGH = 16  # so many values of one sign are no accident


def refuse_polar(first: NDArray[Any], second: NDArray[Any]) -> None:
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
                raise ValueError(
                    f"its two parts look like a magnitude or level, and a phase in {unit}. Save "
                    "complex values, or name the columns, as in 'I,Q', 'magnitude,phase (rad)' or "
                    "'level (dB),phase (deg)'"
                )


def signed(samples: NDArray[Any]) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Return the function that centres samples like these on 0, if they are unsigned counts."""
    counts = np.stack([samples.real, samples.imag]).astype(float)
    is_varied = len(samples) >= _ENOUGH and np.ptp(counts, axis=1).all() and counts.max() >= 16
    if not is_varied or counts.min() < 0 or (counts % 1).any():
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
