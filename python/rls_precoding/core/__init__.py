"""The maths of RLS precoding, on NumPy arrays. Nothing here needs GNU Radio.

The names below are the public interface; the modules that they come from are not.
"""

from .amplifiers import Amplifier, Custom, Ghorbani, Polynomial, Rapp, Saleh, SoftLimiter, Table
from .estimation import ChannelEstimator, pilots, reciprocity_calibration
from .files.captures import load_capture
from .files.channels import load_channel
from .files.models import load_amplifier, save_amplifier
from .files.power_sweeps import PowerSweep, load_power_sweep
from .fitting import AmplifierFit, fit_amplifier, fit_report
from .kernels import (
    AmplifierBank,
    MatrixProduct,
    instruction_set,
    instruction_sets,
    use_instruction_set,
)
from .linear import LinearPrecoder
from .precoder import Counters, Precoder
from .pulse import Pulse
from .rls import RlsPrecoder
from .spectrum import SpectrumMeter
from .study import Scenario, SweepResult, sweep
from .supports import ConstantEnvelope, Dac, Psk, Support
from .theory import asymptotic_lam, asymptotic_rss

__all__ = [
    "Amplifier",
    "AmplifierBank",
    "AmplifierFit",
    "ChannelEstimator",
    "ConstantEnvelope",
    "Counters",
    "Custom",
    "Dac",
    "Ghorbani",
    "LinearPrecoder",
    "MatrixProduct",
    "Polynomial",
    "PowerSweep",
    "Precoder",
    "Psk",
    "Pulse",
    "Rapp",
    "RlsPrecoder",
    "Saleh",
    "Scenario",
    "SoftLimiter",
    "SpectrumMeter",
    "Support",
    "SweepResult",
    "Table",
    "asymptotic_lam",
    "asymptotic_rss",
    "fit_amplifier",
    "fit_report",
    "instruction_set",
    "instruction_sets",
    "load_amplifier",
    "load_capture",
    "load_channel",
    "load_power_sweep",
    "pilots",
    "reciprocity_calibration",
    "save_amplifier",
    "sweep",
    "use_instruction_set",
]
