"""The support of phase shifters with a finite number of steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import checks
from .base import MAX_POINTS, Support


@dataclass(frozen=True)
class Psk(Support):
    """Every antenna sends at its peak, with one of the phases 2πk / `order`."""

    order: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checks.integer("order", self.order, 2, MAX_POINTS))

    def points(self) -> NDArray[np.complex128]:
        return np.asarray(np.exp(2j * np.pi * np.arange(self.order) / self.order))
