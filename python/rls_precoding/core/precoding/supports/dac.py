"""The support of low-resolution converters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import checks
from .base import Support


@dataclass(frozen=True)
class Dac(Support):
    """I and Q each take one of the evenly spaced levels ±1, ±3, …, ±(2^`bits` − 1)."""

    bits: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "bits", checks.integer("bits", self.bits, 1, 8))

    def points(self) -> NDArray[np.complex128]:
        levels = np.linspace(-1, 1, 2**self.bits) / np.sqrt(2)
        return np.asarray(levels[:, None] + 1j * levels).ravel()
