"""Power amplifiers, one for each antenna."""

from typing import Any

from .. import core
from ..core import checks
from ..core.amplifiers.stream import ArrayMap, Vectors
from ..core.randomness import Noise
from .common.array_filter import ArrayFilter
from .common.files import amplifier_model
from .runtime.block import setter

_MAX_EPSILON = 1e12


class amplifier(ArrayFilter):
    """w = f(x) + e on each antenna, with e ~ CN(0, epsilon): the paper's model error ε.

    `pa` is a model from `core`, one model for each antenna, or the path of a saved model. None is
    the paper's Saleh amplifier. With memory too, output vector n belongs to input vector n.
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
        bank = self._make_bank(pa)
        self._epsilon = checks.real("epsilon", epsilon, 0, _MAX_EPSILON)
        self._model_error = Noise(seed, "model error")
        super().__init__(type(self).__name__, bank, "", buffer_vectors)

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`."""
        return {"invalid": self._screen.count}

    @setter
    def set_pa(self, pa: Any) -> None:
        self._map = self._make_bank(pa)

    @setter
    def set_epsilon(self, epsilon: float) -> None:
        self._epsilon = checks.real("epsilon", epsilon, 0, _MAX_EPSILON)

    def _make_bank(self, pa: Any) -> core.AmplifierBank:
        return core.AmplifierBank(amplifier_model(pa), self._antennas)

    def _change(self, wanted: ArrayMap) -> None:
        if self._stream.delay or wanted.delay:
            super()._change(wanted)
        else:
            self._begin(wanted)  # a curve changes at once, as a knob does

    def _send(self, vectors: Vectors) -> None:
        if (epsilon := self._epsilon) and len(vectors):
            self._model_error.add(vectors, vectors, self.emitted, epsilon)
        self.emit(vectors)
