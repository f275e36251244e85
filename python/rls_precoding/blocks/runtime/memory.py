"""NumPy views of memory that GNU Radio hands to Python as a bare pointer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings._native import memory


def view(capsule: object, item: np.dtype[Any], count: int, *, writable: bool) -> NDArray[Any]:
    """Return `count` items at the capsule's address. The view does not keep the memory alive."""
    return np.ndarray(
        (count, *item.shape), item.base, memory(capsule, count * item.itemsize, writable)
    )


# Unlike NumPy's copies these keep the GIL, whose hand-over takes longer than copying an H.


def read(capsule: object, item: np.dtype[Any], shape: tuple[int, int]) -> NDArray[Any]:
    """Return a copy of the matrix at the capsule's address."""
    size = shape[0] * shape[1] * item.itemsize
    return np.ndarray(shape, item, bytearray(memory(capsule, size, False)))


def write(capsule: object, array: NDArray[Any]) -> None:
    """Copy a contiguous array to the capsule's address."""
    memory(capsule, array.nbytes, True)[:] = array.data.cast("B")
