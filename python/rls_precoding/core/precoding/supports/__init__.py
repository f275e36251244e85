"""Sets that the amplifier's input x may be confined to, one a file."""

from .base import Support
from .constant_envelope import ConstantEnvelope
from .dac import Dac
from .psk import Psk

__all__ = ["ConstantEnvelope", "Dac", "Psk", "Support"]
