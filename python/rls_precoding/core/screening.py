"""Keeps one corrupt vector from spoiling a stream or an average."""

import numpy as np
from numpy.typing import NDArray

from .kernels import LARGEST_SYMBOL


def invalid_vectors(x: NDArray[np.complex64]) -> NDArray[np.bool_] | None:
    """Return which rows of contiguous x hold NaN, infinity or a huge entry; None if none does."""
    parts = x.view(np.float32)
    flat = parts.ravel()
    with np.errstate(all="ignore"):
        if np.dot(flat, flat) < LARGEST_SYMBOL**2 / 2:  # one fast pass settles the usual case
            return None
        invalid = ~(np.abs(parts) <= LARGEST_SYMBOL).all(axis=1)
    return invalid if invalid.any() else None
