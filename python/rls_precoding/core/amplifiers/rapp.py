"""Rapp's model of a solid-state amplifier."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from .back_projection import Complexes, Reals
from .base import Amplifier

# The curve only nears its saturation, so a precoder stops at this share of it.
_USABLE_SHARE = 0.99


@dataclass(frozen=True)
class Rapp(Amplifier):
    """f_A(r) = g·r / (1 + (g·r / saturation)^(2p))^(1/2p), p being `smoothness`.

    f_Φ is the constant `phase_offset`. The most that it gives is 99% of the amplitude
    `saturation`, or its output at `max_input` where that is less.
    """

    gain: float = 1.0
    saturation: float = 1.0
    smoothness: float = 2.0
    phase_offset: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            gain=checks.real("gain", self.gain, above=0),
            saturation=checks.real("saturation", self.saturation, above=0),
            smoothness=checks.real("smoothness", self.smoothness, 0.1, 1000),
            phase_offset=checks.real("phase_offset", self.phase_offset),
        )

    def response(self, amplitude: Reals) -> Complexes:
        drive, order = self.gain * amplitude / self.saturation, 2 * self.smoothness
        larger = np.maximum(drive, 1)  # factored out, so that a sharp knee cannot overflow
        knee = larger * (1 + (np.minimum(drive, 1) / larger) ** order) ** (1 / order)
        return np.asarray(self.saturation * drive / knee * np.exp(1j * self.phase_offset))

    def _input_limit(self) -> float:
        order = 2 * self.smoothness
        drive = _USABLE_SHARE / (1 - _USABLE_SHARE**order) ** (1 / order)
        return float(drive * self.saturation / self.gain)
