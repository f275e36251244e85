"""Reading what labs measure, and writing what we compute."""

from .captures import load_capture
from .channels import load_channel, load_wideband_channel
from .models import load_amplifier, save_amplifier
from .notes import FileWarning
from .power_sweeps import PowerSweep, load_power_sweep

__all__ = [
    "FileWarning",
    "PowerSweep",
    "load_amplifier",
    "load_capture",
    "load_channel",
    "load_power_sweep",
    "load_wideband_channel",
    "save_amplifier",
]
