"""The inner product of two signals, in place of `np.vdot`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def inner(a: NDArray[Any], b: NDArray[Any]) -> np.complex128:
    """Return Σ a*·b over all entries.

    Given one column of a complex array, OpenBLAS 0.3.21 reads a whole row past the array's end, and
    crashes if that is where the memory ends. So it gets dense copies.
    """
    dense = np.ascontiguousarray(a), np.ascontiguousarray(b)
    return np.complex128(np.vdot(*dense))  # noqa: TID251
