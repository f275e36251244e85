"""Measurements of a link: its errors and its spectrum."""

from .mask import Mask
from .spectrum import SpectrumMeter

__all__ = ["Mask", "SpectrumMeter"]
