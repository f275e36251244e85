"""The maths of RLS precoding, on NumPy arrays. Nothing here needs GNU Radio."""

from .amplifiers import Amplifier, Custom, Ghorbani, Polynomial, Rapp, Saleh, SoftLimiter, Table

__all__ = ["Amplifier", "Custom", "Ghorbani", "Polynomial", "Rapp", "Saleh", "SoftLimiter", "Table"]
