"""RLS precoding for multi-antenna transmitters with nonlinear amplifiers.

`core` is the maths on NumPy arrays and needs no GNU Radio. The blocks do, so they are imported
on first use.
"""

import importlib
from pathlib import Path
from typing import Any

from ._version import __version__

# Public name -> its module in blocks/. Each block has the name of its file.
_EXPORTS = {
    "csi_message": "csi.message",
    "dialog_error": "runtime.companion",
    "pa_message": "common.pa_message",
    "per_antenna": "common.amplifier_model",
    "read_pa": "common.pa_message",
    "read_csi": "csi.message",
    "set_if_valid": "common.amplifier_model",
} | {file.stem: file.stem for file in sorted(Path(__file__).parent.glob("blocks/[a-z]*.py"))}

__all__ = ["__version__", "core", *_EXPORTS]


def __getattr__(name: str) -> Any:
    if name == "core":
        return importlib.import_module(".core", __name__)
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"rls_precoding.{name} needs GNU Radio 3.10, which this Python cannot import "
            f"({error}). Use the Python that GNU Radio was installed for; "
            "`gr_rls_precoding doctor` finds it. rls_precoding.core works without GNU Radio."
        ) from error
    value = getattr(importlib.import_module(f".blocks.{_EXPORTS[name]}", __name__), name)
    globals()[name] = value
    return value
