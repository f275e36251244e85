"""Comparisons of precoders: by simulation, and in the limit of a large array."""

from .asymptote import asymptotic_lam, asymptotic_rss
from .result import SweepResult
from .scenario import Scenario
from .sweeps import sweep

__all__ = ["Scenario", "SweepResult", "asymptotic_lam", "asymptotic_rss", "sweep"]
