"""Measurements of a link: its errors and its spectrum."""

from .spectrum import SpectrumMeter

__all__ = ["SpectrumMeter"]
