"""What is sent to the users: alphabets, pulses and OFDM."""

from .ofdm import Ofdm
from .pulse import Pulse

__all__ = ["Ofdm", "Pulse"]
