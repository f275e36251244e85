"""Keeps Python's state for a block's thread alive between GNU Radio's calls.

pybind11 otherwise makes a new one for each call of `forecast` or `work`, and CPython maps and
unmaps a stack for it. That costs more than the rest of a short call.
"""

import ctypes
import threading

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))

_held = threading.local()


def hold() -> None:
    """Add a reference to this thread's state. The GIL comes and goes as before."""
    if not hasattr(_held, "token"):
        _held.token = _ensure()


def release() -> None:
    """Undo `hold`, if this thread called it."""
    if hasattr(_held, "token"):
        _release(vars(_held).pop("token"))
