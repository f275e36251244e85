"""The air between the array and the users, and how the array measures it."""

from .estimation import ChannelEstimator, pilots, reciprocity_calibration
from .multipath import propagate, random_taps
from .product import MatrixProduct

__all__ = [
    "ChannelEstimator",
    "MatrixProduct",
    "pilots",
    "propagate",
    "random_taps",
    "reciprocity_calibration",
]
