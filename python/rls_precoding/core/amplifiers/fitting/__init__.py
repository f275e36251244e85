"""Fitting an amplifier model to measurements."""

from ...quality import MeasurementError
from .fit import AmplifierFit, fit_amplifier, fit_report

__all__ = ["AmplifierFit", "MeasurementError", "fit_amplifier", "fit_report"]
