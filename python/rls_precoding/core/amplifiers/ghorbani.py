"""Ghorbani's model of a FET amplifier."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from .back_projection import Complexes, Reals
from .base import Amplifier


@dataclass(frozen=True)
class Ghorbani(Amplifier):
    """f_A and f_Φ (radians) are each c₁·r^c₂ / (1 + c₃·r^c₂) + c₄·r, with four coefficients.

    The defaults are the GaAs FET of Ghorbani and Sheikhan (1991). An amplitude curve with c₄ ≥ 0
    never stops rising, and needs `max_input`.
    """

    amplitude: Sequence[float] = (8.1081, 1.5413, 6.5202, -0.0718)
    phase: Sequence[float] = (4.6645, 2.0965, 10.88, -0.003)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            amplitude=_coefficients("amplitude", self.amplitude),
            phase=_coefficients("phase", self.phase),
        )
        checks.real("amplitude[0]", self.amplitude[0], above=0)
        if self.max_input is None and math.isinf(self._input_limit()):
            raise ValueError("this amplitude curve never stops rising; give max_input")

    def response(self, amplitude: Reals) -> Complexes:
        # The linear term takes the bare formula below zero, at both ends.
        output = np.maximum(_curve(self.amplitude, amplitude), 0)
        return np.asarray(output * np.exp(1j * _curve(self.phase, amplitude)))

    def _input_limit(self) -> float:
        c1, _, c3, c4 = self.amplitude
        return c1 / (c3 * -c4) if c3 > 0 > c4 else math.inf  # f_A is zero from here on


def _curve(coefficients: Sequence[float], r: Reals) -> Reals:
    c1, c2, c3, c4 = coefficients
    power = r**c2
    return np.asarray(c1 * power / (1 + c3 * power) + c4 * r)


def _coefficients(name: str, values: Sequence[float]) -> tuple[float, ...]:
    if checks.numeric(name, values).shape != (4,):
        raise ValueError(f"{name} must be four coefficients, not {values!r}")
    return (
        checks.real(f"{name}[0]", values[0]),
        checks.real(f"{name}[1]", values[1], above=0),
        checks.real(f"{name}[2]", values[2], 0),
        checks.real(f"{name}[3]", values[3]),
    )
