"""Saleh's model of a travelling-wave tube."""

import math
from dataclasses import dataclass

import numpy as np

from .. import checks
from .back_projection import Complexes, Reals
from .base import Amplifier


@dataclass(frozen=True)
class Saleh(Amplifier):
    """f_A(r) = α_A·r / (1 + β_A·r²) and f_Φ(r) = α_Φ·r² / (1 + β_Φ·r²), in radians.

    The curve folds back past r = 1/√β_A. The defaults are those of the paper's Fig. 2.
    `phase_offset` adds a constant to f_Φ, as the cables of a measured amplifier do.
    """

    alpha_a: float = 2.159
    beta_a: float = 1.152
    alpha_phi: float = 4.003
    beta_phi: float = 9.104
    phase_offset: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            alpha_a=checks.real("alpha_a", self.alpha_a, above=0),
            beta_a=checks.real("beta_a", self.beta_a, 0),
            alpha_phi=checks.real("alpha_phi", self.alpha_phi),
            beta_phi=checks.real("beta_phi", self.beta_phi, 0),
            phase_offset=checks.real("phase_offset", self.phase_offset),
        )

    def response(self, amplitude: Reals) -> Complexes:
        power = amplitude**2
        output = self.alpha_a * amplitude / (1 + self.beta_a * power)
        phase = self.alpha_phi * power / (1 + self.beta_phi * power)
        return np.asarray(output * np.exp(1j * (self.phase_offset + phase)))

    def _input_limit(self) -> float:
        return self.beta_a**-0.5 if self.beta_a else math.inf

    def _lowest_input(self, target: Reals, limit: float) -> Reals:
        # The smaller root of β·w·r² − α·r + w = 0, in the form that is stable near w = 0.
        root = np.sqrt(np.maximum(self.alpha_a**2 - 4 * self.beta_a * target**2, 0))
        return np.asarray(np.minimum(2 * target / (self.alpha_a + root), limit))
