"""What the Pulse Shaper and the Matched Filter share."""

from ...core import checks
from ...core.waveforms.pulse import Pulse
from ..runtime.block import vector
from ..runtime.variable_rate import VariableRateBlock
from .bursts import Framer
from .screen import Screen


class PulseFilter(VariableRateBlock):
    """A filter over all users, which starts afresh with each burst."""

    def __init__(
        self,
        users: int,
        samples_per_symbol: int = 4,
        *,
        rolloff: float = 0.25,
        span: int = 32,
        length_tag: str = "packet_len",
        buffer_vectors: int | None = None,
    ) -> None:
        self._users = checks.integer("users", users, 1, checks.MAX_USERS)
        self._pulse = Pulse(samples_per_symbol, rolloff=rolloff, span=span)
        item = vector(self._users)
        super().__init__(type(self).__name__, [item], item, buffer_vectors=buffer_vectors)
        self._framer = Framer(length_tag, self.log)
        self._screen = Screen(self.log)
        self._forget()

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`."""
        return {"invalid": self._screen.count}

    def reset(self) -> None:
        super().reset()
        self._framer.reset()
        self._forget()

    def _forget(self) -> None:
        """Empty the filter's memory."""
        raise NotImplementedError
