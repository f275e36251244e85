"""Reading what labs measure, and writing what we compute."""

from .captures import load_capture
from .channels import load_channel
from .models import load_amplifier, save_amplifier
from .power_sweeps import PowerSweep, load_power_sweep

__all__ = [
    "PowerSweep",
    "load_amplifier",
    "load_capture",
    "load_channel",
    "load_power_sweep",
    "save_amplifier",
]
