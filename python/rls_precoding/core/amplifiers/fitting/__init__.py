"""Fitting an amplifier model to measurements."""

from .fit import AmplifierFit, fit_amplifier, fit_report

__all__ = ["AmplifierFit", "fit_amplifier", "fit_report"]
