"""Known channels, from a file or an array, as CSI messages."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..core import checks
from ..core.channels.fading import BlockFading
from ..core.channels.response import Channel, FrequencyResponse, checked_channel, entries
from .common.files import any_channels
from .csi.announcer import Announcer
from .csi.message import csi_message
from .runtime.block import Block, Buffers, setter, vector


class csi_source(Block):
    """Publishes on `csi` the channels in `channels`, beginning with number `index`.

    `channels` holds matrices, (M, K) or (n, M, K); or taps, (n, L, M, K); or one
    `core.FrequencyResponse` or a list of them. A file is read as by `core.load_channel`, or by
    `core.load_wideband_channel` if it holds taps or `spacing` or `sample_rate` is given.

    With `coherence` 0 the block has no input: it sends one channel when the flowgraph starts, and
    another on each `set_index`. Otherwise it cycles through the channels, one for every
    `coherence` vectors, and counts those on an input from the precoder's output.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        channels: ArrayLike | FrequencyResponse | Sequence[FrequencyResponse] | os.PathLike[str],
        *,
        index: int = 0,
        coherence: int = 0,
        variable: str | None = None,
        axes: str | None = None,
        spacing: float | None = None,
        sample_rate: float | None = None,
    ) -> None:
        antennas, users = checks.array_size(antennas, users)
        options = {
            "variable": variable,
            "axes": axes,
            "spacing": spacing,
            "sample_rate": sample_rate,
        }
        self._channels = _listed(
            any_channels(channels, antennas, users, **options), antennas, users
        )
        self._count = len(self._channels)
        self._index = checks.integer("index", index, 0, self._count - 1)
        super().__init__("csi_source", [vector(antennas)] if coherence else [])
        self._publish = self.message_output("csi")
        shape = max(entries(channel).shape for channel in self._channels)
        self._announcer = Announcer(self._publish, self._channel, shape, coherence)
        self.csi_depends_on_rate = coherence > 0

    @setter
    def set_index(self, index: int) -> None:
        """Takes effect at once, or with a coherence on the channels not yet announced."""
        self._index = checks.integer("index", index, 0, self._count - 1)
        if not self._announcer.coherence:
            self._publish(csi_message(self._channel(0)))

    def reset(self) -> None:
        if self._announcer.coherence:
            self._announcer.restart()

    def on_start(self) -> None:
        if not self._announcer.coherence:
            with self._setter_lock:  # so that this cannot overtake a newer index
                self._publish(csi_message(self._channel(0)))
            self.end()  # setters need no thread

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        vectors = len(input_items[0])
        self._announcer.advance(self.position() + vectors)
        return vectors

    def _channel(self, step: int) -> Any:
        return self._channels[(self._index + step) % self._count]


def _listed(channels: Any, antennas: int, users: int) -> list[Channel]:
    if isinstance(channels, FrequencyResponse):
        channels = [channels]
    if not (
        isinstance(channels, list | tuple)
        and channels
        and isinstance(channels[0], FrequencyResponse)
    ):
        channels = checks.numeric("channels", channels)
        if channels.ndim != 4 or not channels.size:
            matrices = BlockFading(antennas, users, channels=channels)
            return [matrices[index] for index in range(channels.size // (antennas * users))]
        channels = channels.copy()  # the caller may go on to change its array
    return [checked_channel(channel, (antennas, users)) for channel in channels]
