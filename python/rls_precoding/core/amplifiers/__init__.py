"""Amplifier models, one a file, and their back projection."""

from .bank import AmplifierBank
from .base import Amplifier
from .custom import Custom
from .datasheet import datasheet_amplifier
from .example import example_amplifier
from .ghorbani import Ghorbani
from .gmp import Gmp
from .polynomial import Polynomial
from .predistorter import Predistorter
from .rapp import Rapp
from .saleh import Saleh
from .soft_limiter import SoftLimiter
from .table import Table

__all__ = [
    "Amplifier",
    "AmplifierBank",
    "Custom",
    "Ghorbani",
    "Gmp",
    "Polynomial",
    "Predistorter",
    "Rapp",
    "Saleh",
    "SoftLimiter",
    "Table",
    "datasheet_amplifier",
    "example_amplifier",
]
