"""RLS precoding for multi-antenna transmitters with nonlinear amplifiers.

`core` is the maths on NumPy arrays and needs no GNU Radio. The blocks do, so they are imported
on first use.
"""

import importlib
from typing import Any

from ._version import __version__

# Public name -> its module in blocks/.
_EXPORTS = {
    "amplifier": "amplifiers",
    "channel_estimator": "channel_estimator",
    "csi_message": "csi",
    "csi_source": "csi_source",
    "dac_guard": "dac_guard",
    "linear_precoder": "precoders",
    "matched_filter": "matched_filter",
    "mimo_channel": "mimo_channel",
    "per_antenna": "amplifiers",
    "pilot_source": "pilot_source",
    "pulse_shaper": "pulse_shaper",
    "read_csi": "csi",
    "rls_precoder": "precoders",
    "rss_probe": "rss_probe",
    "saleh_pa": "amplifiers",
    "spectrum_probe": "spectrum_probe",
    "symbol_source": "symbol_source",
    "user_receiver": "user_receiver",
}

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
