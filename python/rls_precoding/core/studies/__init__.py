"""Comparisons of precoders: by simulation, and in the limit of a large array."""

from .asymptote import asymptotic_lam, asymptotic_rss
from .sweeps import Scenario, SweepResult, sweep

__all__ = ["Scenario", "SweepResult", "asymptotic_lam", "asymptotic_rss", "sweep"]
