"""Known channel matrices, from a file or an array, as CSI messages."""

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.channels.fading import BlockFading
from .common.files import channel_matrices
from .csi.announcer import Announcer
from .csi.message import csi_message
from .runtime.block import Block, Buffers, setter, vector


class csi_source(Block):
    """Publishes on `csi` the matrices in `channels`, beginning with number `index`.

    `channels` is an array (M, K) or (n, M, K), or a file that `core.load_channel` reads with
    `variable` and `axes`. With `coherence` 0 the block has no input: it sends one matrix when the
    flowgraph starts, and another on each `set_index`. Otherwise it cycles through the matrices,
    one for every `coherence` vectors, and counts those on an input from the precoder's output.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        channels: ArrayLike | os.PathLike[str],
        *,
        index: int = 0,
        coherence: int = 0,
        variable: str | None = None,
        axes: str | None = None,
    ) -> None:
        antennas, users = checks.array_size(antennas, users)
        channels = channel_matrices(channels, antennas, users, variable, axes)
        self._count = checks.numeric("channels", channels).size // (antennas * users)
        self._matrices = BlockFading(antennas, users, channels=channels)
        self._index = checks.integer("index", index, 0, self._count - 1)
        super().__init__("csi_source", [vector(antennas)] if coherence else [])
        self._publish = self.message_output("csi")
        self._announcer = Announcer(self._publish, self._matrix, (antennas, users), coherence)

    @setter
    def set_index(self, index: int) -> None:
        """Takes effect at once, or with a coherence on the matrices not yet announced."""
        self._index = checks.integer("index", index, 0, self._count - 1)
        if not self._announcer.coherence:
            self._publish(csi_message(self._matrix(0)))

    def reset(self) -> None:
        if self._announcer.coherence:
            self._announcer.restart()

    def on_start(self) -> None:
        if not self._announcer.coherence:
            with self._setter_lock:  # so that this cannot overtake a newer index
                self._publish(csi_message(self._matrix(0)))
            self.end()  # setters need no thread

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        vectors = len(input_items[0])
        self._announcer.advance(self.position() + vectors)
        return vectors

    def _matrix(self, step: int) -> NDArray[np.complex64]:
        return self._matrices[self._index + step]
