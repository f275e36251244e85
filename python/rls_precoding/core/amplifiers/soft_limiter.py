"""The ideal clipping amplifier."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from .back_projection import Complexes, Reals
from .base import Amplifier


@dataclass(frozen=True)
class SoftLimiter(Amplifier):
    """f_A(r) = min(gain·r, saturation); no AM/PM."""

    gain: float = 1.0
    saturation: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            gain=checks.real("gain", self.gain, above=0),
            saturation=checks.real("saturation", self.saturation, above=0),
        )

    def response(self, amplitude: Reals) -> Complexes:
        return np.asarray(np.minimum(self.gain * amplitude, self.saturation), np.complex128)

    def _input_limit(self) -> float:
        return self.saturation / self.gain
