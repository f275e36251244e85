"""What is sent to the users: alphabets and pulses."""

from .pulse import Pulse

__all__ = ["Pulse"]
