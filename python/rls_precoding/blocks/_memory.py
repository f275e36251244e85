"""NumPy views of memory that GNU Radio hands to Python as a bare pointer."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

_READ, _WRITE = 0x100, 0x200  # PyBUF_READ, PyBUF_WRITE

_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)


def view(capsule: object, item: np.dtype[Any], count: int, *, writable: bool) -> NDArray[Any]:
    """Return `count` items at the capsule's address. The view does not keep the memory alive."""
    memory = _memory(_pointer(capsule, None), count * item.itemsize, _WRITE if writable else _READ)
    return np.ndarray((count, *item.shape), item.base, memory)
