"""Fitting an amplifier model to measurements."""

from ...quality import MeasurementError
from .fit import AmplifierFit, fit_amplifier, fit_report
from .tracker import AmplifierTracker

__all__ = ["AmplifierFit", "AmplifierTracker", "MeasurementError", "fit_amplifier", "fit_report"]
