"""Precoding of any waveform over multipath, within a peak and a spectral mask."""

from .precoder import WidebandLinearPrecoder, WidebandPrecoder
from .stream import WidebandCounters

__all__ = ["WidebandCounters", "WidebandLinearPrecoder", "WidebandPrecoder"]
