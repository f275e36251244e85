"""Amplifier models, one a file, and their back projection."""

from .bank import AmplifierBank
from .base import Amplifier
from .custom import Custom
from .ghorbani import Ghorbani
from .polynomial import Polynomial
from .rapp import Rapp
from .saleh import Saleh
from .soft_limiter import SoftLimiter
from .table import Table

__all__ = [
    "Amplifier",
    "AmplifierBank",
    "Custom",
    "Ghorbani",
    "Polynomial",
    "Rapp",
    "Saleh",
    "SoftLimiter",
    "Table",
]
