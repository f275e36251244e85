"""The Uplink Pilot Source block."""

import numpy as np

from ..core import checks
from ..core.channels.estimation import pilots
from .runtime.block import Buffers, vector
from .runtime.variable_rate import VariableRateBlock


class pilot_source(VariableRateBlock):
    """Send the users' orthogonal pilots, one sequence of `pilot_length` vectors after another.

    With `coherence` above 0 the block has an input, for the vectors that go to the precoder, and
    sends one sequence as each `coherence` of them begin. A simulated uplink so keeps in step
    with its downlink, and ends with it.
    """

    def __init__(
        self,
        users: int,
        pilot_length: int,
        *,
        coherence: int = 0,
        buffer_vectors: int | None = None,
    ) -> None:
        self._pilots = pilots(users, pilot_length)
        self._coherence = checks.integer("coherence", coherence, 0)
        item = vector(self._pilots.shape[1])
        super().__init__(
            "pilot_source", [item] if coherence else [], item, buffer_vectors=buffer_vectors
        )

    def feed(self, inputs: Buffers, space: int) -> int:
        sequences, taken = max(space // len(self._pilots), 1), 0
        if inputs:
            starts = range(-self.position() % self._coherence, len(inputs[0]), self._coherence)
            taken = starts[sequences] if sequences < len(starts) else len(inputs[0])
            sequences = min(sequences, len(starts))
        self.emit(np.tile(self._pilots, (sequences, 1)))
        return taken
