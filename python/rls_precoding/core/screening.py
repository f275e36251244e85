"""Keeps one corrupt vector from spoiling a stream or an average."""

import numpy as np
from numpy.typing import NDArray

from ..bindings import _native

# A precoder counts a vector with an entry above this as invalid.
LARGEST_SYMBOL = _native.LARGEST_SYMBOL


def invalid_vectors(x: NDArray[np.complex64]) -> NDArray[np.bool_] | None:
    """Return which rows of contiguous x hold NaN, infinity or a huge entry; None if none does."""
    if _native.energy(x) < LARGEST_SYMBOL**2 / 2:  # one fast pass settles the usual case
        return None
    invalid = ~(np.abs(x.view(np.float32)) <= LARGEST_SYMBOL).all(axis=1)
    return invalid if invalid.any() else None
