"""Power amplifiers, one for each antenna."""

from typing import Any

from .. import core
from ..core import checks
from ..core.randomness import Noise
from .common.files import amplifier_model
from .common.screen import Screen
from .runtime.block import Block, Buffers, setter, vector

_MAX_EPSILON = 1e12


class amplifier(Block):
    """w = f(x) + e on each antenna, with e ~ CN(0, epsilon): the paper's model error ε.

    `pa` is a model from `core`, one model for each antenna, or the path of a saved model. None is
    the paper's Saleh amplifier.
    """

    def __init__(
        self,
        antennas: int,
        pa: Any = None,
        *,
        epsilon: float = 0.0,
        seed: int = 0,
        buffer_vectors: int | None = None,
    ) -> None:
        self._antennas = checks.integer("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._bank = self._make_bank(pa)
        self._epsilon = checks.real("epsilon", epsilon, 0, _MAX_EPSILON)
        self._model_error = Noise(seed, "model error")
        port = [vector(self._antennas)]
        super().__init__(type(self).__name__, port, port, buffer_vectors=buffer_vectors)
        self._screen = Screen(self.log)

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`."""
        return {"invalid": self._screen.count}

    @setter
    def set_pa(self, pa: Any) -> None:
        self._bank = self._make_bank(pa)

    @setter
    def set_epsilon(self, epsilon: float) -> None:
        self._epsilon = checks.real("epsilon", epsilon, 0, _MAX_EPSILON)

    def _make_bank(self, pa: Any) -> core.AmplifierBank:
        return core.AmplifierBank(
            core.Saleh() if pa is None else amplifier_model(pa), self._antennas
        )

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        (x,), w = self._screen(input_items[0]), output_items[0]
        self._bank(x, out=w)
        if epsilon := self._epsilon:
            self._model_error.add(w, w, self.position(), epsilon)
        return len(w)
