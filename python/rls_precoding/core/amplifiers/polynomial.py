"""The memoryless baseband polynomial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from .back_projection import Complexes, Reals
from .base import Amplifier


@dataclass(frozen=True)
class Polynomial(Amplifier):
    """f(x) = c₁·x + c₃·x|x|² + c₅·x|x|⁴ + …, with complex `coefficients` (c₁, c₃, c₅, …).

    A polynomial means nothing outside the range that it was fitted on, so `max_input` is required,
    and the output holds its last value beyond it.
    """

    coefficients: Sequence[complex]

    def __post_init__(self) -> None:
        super().__post_init__()
        values = checks.numeric("coefficients", self.coefficients)
        if values.ndim != 1 or not np.isfinite(values).all() or not values.any():
            raise ValueError("coefficients must be a list of finite numbers, not all zero")
        if self.max_input is None:
            raise ValueError("a Polynomial needs max_input, the end of the range where it holds")
        self._set(coefficients=tuple(values.astype(complex).tolist()))

    def response(self, amplitude: Reals) -> Complexes:
        r = np.clip(amplitude, 0, self.max_input)
        return np.asarray(r * np.polyval(self.coefficients[::-1], r**2))
