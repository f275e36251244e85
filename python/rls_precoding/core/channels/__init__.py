"""The air between the array and the users, and how the array measures it."""

from .calibration import reciprocity_calibration, wideband_calibration
from .estimation import ChannelEstimator, pilots
from .multipath import propagate, random_taps
from .product import MatrixProduct
from .sounding import ChannelEstimate
from .wideband_estimation import WidebandChannelEstimator, wideband_pilots

__all__ = [
    "ChannelEstimate",
    "ChannelEstimator",
    "MatrixProduct",
    "WidebandChannelEstimator",
    "pilots",
    "propagate",
    "random_taps",
    "reciprocity_calibration",
    "wideband_calibration",
    "wideband_pilots",
]
