"""What the flat and the wideband pilot source share."""

import numpy as np
from numpy.typing import NDArray

from ...core import checks
from ..runtime.block import Buffers, vector
from ..runtime.variable_rate import VariableRateBlock


class PilotBlock(VariableRateBlock):
    """Repeats `pilots`: without end, or once as each `coherence` vectors of its input begin."""

    def __init__(
        self, name: str, pilots: NDArray[np.complex64], coherence: int, buffer_vectors: int | None
    ) -> None:
        self._pilots = pilots
        self._coherence = checks.integer("coherence", coherence, 0)
        item = vector(self._pilots.shape[1])
        super().__init__(name, [item] if coherence else [], item, buffer_vectors=buffer_vectors)

    def feed(self, inputs: Buffers, space: int) -> int:
        sequences, taken = max(space // len(self._pilots), 1), 0
        if inputs:
            starts = range(-self.position() % self._coherence, len(inputs[0]), self._coherence)
            taken = starts[sequences] if sequences < len(starts) else len(inputs[0])
            sequences = min(sequences, len(starts))
        self.emit(np.tile(self._pilots, (sequences, 1)))
        return taken
