"""What the blocks between symbols and samples share."""

from typing import Any

import pmt
from numpy.typing import NDArray

from ...core import checks
from ...core.waveforms import Ofdm, Pulse
from ..runtime.block import vector
from ..runtime.flushing import FlushingBlock
from ..runtime.variable_rate import VariableRateBlock
from .bursts import Framer
from .screen import Screen

# How many symbols a burst holds, if they do not fill its last OFDM symbol.
OFDM_LENGTH = pmt.intern("ofdm_length")
_MAX_OFDM_SAMPLES = 1 << 24  # in one OFDM symbol of all users


class WaveformBlock(VariableRateBlock):
    """A block over all users, which starts afresh with each burst."""

    def _prepare(self, users: int, length_tag: str) -> None:
        self._users = users
        self._framer = Framer(length_tag, self.log)
        self._screen = Screen(self.log)
        # At a receiver, tags wait for their symbol: one in a burst's tail has none of its own.
        self._waiting: list[tuple[int, Any]] = []
        self._forget()

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`."""
        return {"invalid": self._screen.count}

    def reset(self) -> None:
        super().reset()
        self._framer.reset()
        self._forget()

    def on_stop(self) -> None:
        if self.context.ended:
            self._framer.stream_ended()

    def _emit_tagged(self, symbols: NDArray[Any]) -> None:
        """Emit `symbols`, with the waiting tags that belong on them."""
        self.emit(symbols)
        for index, tag in self._waiting:
            if index < self.emitted:
                self.tag(index, [tag])
        self._waiting = [entry for entry in self._waiting if entry[0] >= self.emitted]

    def _forget(self) -> None:
        """Empty the block's memory."""
        raise NotImplementedError


class PulseFilter(WaveformBlock):
    """The base of the Pulse Shaper and the Matched Filter."""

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
        users = checks.integer("users", users, 1, checks.MAX_USERS)
        self._pulse = Pulse(samples_per_symbol, rolloff=rolloff, span=span)
        item = vector(users)
        super().__init__(type(self).__name__, [item], item, buffer_vectors=buffer_vectors)
        self._prepare(users, length_tag)


class OfdmBlock(WaveformBlock, FlushingBlock):
    """The base of the OFDM Modulator and Demodulator."""

    def __init__(
        self,
        users: int,
        ofdm: Ofdm | None = None,
        *,
        length_tag: str = "packet_len",
        buffer_vectors: int | None = None,
    ) -> None:
        if not isinstance(ofdm, Ofdm | None):
            raise ValueError(f"ofdm must be a core.Ofdm, such as core.Ofdm.nr(5, 15), not {ofdm!r}")
        self.ofdm = ofdm or Ofdm.nr()
        most = min(checks.MAX_USERS, _MAX_OFDM_SAMPLES // self.ofdm.fft_size)
        users = checks.integer("users", users, 1, most)
        item = vector(users)
        FlushingBlock.__init__(self, type(self).__name__, item, item, buffer_vectors=buffer_vectors)
        self._prepare(users, length_tag)
