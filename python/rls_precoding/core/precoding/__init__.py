"""Precoders: their settings, their tuning, and what the array can emit."""

from .linear import LinearPrecoder
from .precoder import Counters, Precoder
from .rls import RlsPrecoder
from .supports import ConstantEnvelope, Dac, Psk, Support

__all__ = [
    "ConstantEnvelope",
    "Counters",
    "Dac",
    "LinearPrecoder",
    "Precoder",
    "Psk",
    "RlsPrecoder",
    "Support",
]
