"""Keeps one corrupt vector from spoiling a stream or an average."""

import numpy as np
from numpy.typing import NDArray

_HUGE = 1e12  # no signal is this large, and its square still fits a float32


def invalid_vectors(x: NDArray[np.complex64]) -> NDArray[np.bool_] | None:
    """Return which rows of contiguous x hold NaN, infinity or a huge entry; None if none does."""
    parts = x.view(np.float32)
    flat = parts.ravel()
    with np.errstate(all="ignore"):
        if np.dot(flat, flat) < _HUGE**2 / 2:  # one fast pass settles the usual case
            return None
        invalid = ~(np.abs(parts) < _HUGE).all(axis=1)
    return invalid if invalid.any() else None
