"""The Predistorter block."""

from functools import partial
from typing import Any

from .. import core
from .common.array_filter import ArrayFilter
from .common.files import amplifier_model
from .common.pa_message import Models, PaInput
from .runtime.block import setter


class predistorter(ArrayFilter):
    """Maps w, what the amplifiers should emit, to their input x. See `core.Predistorter`.

    `pa` is a model from `core`, one model for each antenna, or the path of a saved model. None is
    the paper's Saleh amplifier. New models come by `set_pa` or on the port `pa`, and fade in.
    """

    def __init__(
        self,
        antennas: int,
        pa: Any = None,
        *,
        length_tag: str = "packet_len",
        buffer_vectors: int | None = None,
    ) -> None:
        self._build = partial(core.Predistorter, antennas=antennas)
        first = self._build(amplifier_model(pa))
        super().__init__("predistorter", first, length_tag, buffer_vectors)
        self._port = PaInput(self, first.pa, self._build, partial(setattr, self, "_map"))

    def models(self) -> Models:
        """Return each antenna's latest model."""
        return self._port.models

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`, and how many `models` came or were `rejected`."""
        port = self._port
        return {"invalid": self._screen.count, "models": port.accepted, "rejected": port.rejected}

    @setter
    def set_pa(self, pa: Any) -> None:
        self._map = new = self._build(amplifier_model(pa))
        self._port.models = new.pa
