"""The air between the antennas and the users."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import core
from ..core import checks
from ..core.channels.fading import BlockFading
from ..core.randomness import Noise
from .common.files import channel_matrices
from .common.screen import Screen
from .csi.announcer import Announcer
from .csi.message import csi_message
from .runtime.block import Block, Buffers, setter, vector

_MAX_POWER = 1e12


class mimo_channel(Block):
    """y = Hᵀw + z, with a new H every `coherence` vectors, or for 0 never.

    H is Rayleigh, or cycles through `channels`: an array (M, K) or (n, M, K), or a file that
    `core.load_channel` reads with `variable` and `axes`. The i-th H depends only on `seed` and i.
    The optional second output is y without z. The port `csi` announces each H ahead of its vectors,
    with an error of `csi_error` times its power. `uplink` turns the block round: y = Hs + z.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        *,
        channels: ArrayLike | os.PathLike[str] | None = None,
        coherence: int = 1000,
        path_loss_db: ArrayLike = 0.0,
        noise_power: float = 0.0,
        csi_error: float = 0.0,
        seed: int = 0,
        uplink: bool = False,
        variable: str | None = None,
        axes: str | None = None,
        buffer_vectors: int | None = None,
    ) -> None:
        antennas, users = checks.array_size(antennas, users)
        channels = channel_matrices(channels, antennas, users, variable, axes)
        self._fading = BlockFading(
            antennas, users, channels=channels, path_loss_db=path_loss_db, seed=seed
        )
        self._noise_power = checks.real("noise_power", noise_power, 0, _MAX_POWER)
        self._csi_error = checks.real("csi_error", csi_error, 0, _MAX_POWER)
        self._uplink = checks.flag("uplink", uplink)
        self._noise = Noise(seed, "uplink noise" if uplink else "noise")
        sent, received = (users, antennas) if uplink else (antennas, users)
        super().__init__(
            "mimo_channel",
            [vector(sent)],
            [vector(received)] * 2,
            optional_outputs=1,
            buffer_vectors=buffer_vectors,
        )
        self._screen = Screen(self.log)
        self._publish = self.message_output("csi")
        self._announcer = Announcer(self._publish, self._estimate, (antennas, users), coherence)
        self._announced: dict[int, NDArray[np.complex64]] = {}  # saves drawing each H twice

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`."""
        return {"invalid": self._screen.count}

    @setter
    def set_noise_power(self, noise_power: float) -> None:
        self._noise_power = checks.real("noise_power", noise_power, 0, _MAX_POWER)

    @setter
    def set_csi_error(self, csi_error: float) -> None:
        """Takes effect on the matrices not yet announced, or at once if H never changes."""
        self._csi_error = checks.real("csi_error", csi_error, 0, _MAX_POWER)
        if not self._announcer.coherence:
            self._publish(csi_message(self._fading.estimate(0, self._csi_error)))

    def reset(self) -> None:
        self._index = -1
        self._announced.clear()
        self._announcing = self.has_listeners("csi")
        if self._announcing:
            self._announcer.restart()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        (w,), y, clean = self._screen(input_items[0]), output_items[0], output_items[-1]
        position, coherence = self.position(), self._announcer.coherence
        if self._announcing:
            self._announcer.advance(position + len(w))
        start = 0
        while start < len(w):
            index = self._announcer.index(position + start)
            stop = min((index + 1) * coherence - position, len(w)) if coherence else len(w)
            self._product(index)(w[start:stop], out=clean[start:stop])
            start = stop
        if noise_power := self._noise_power:
            self._noise.add(clean, y, position, noise_power)
        elif clean is not y:
            y[:] = clean
        return len(w)

    def _estimate(self, index: int) -> NDArray[Any]:
        h = self._announced[index] = self._fading[index]
        return self._fading.estimate(index, self._csi_error) if self._csi_error else h

    def _product(self, index: int) -> core.MatrixProduct:
        if index != self._index:
            h = self._announced.pop(index) if self._announcing else self._fading[index]
            self._index, self._current = index, core.MatrixProduct(h.T if self._uplink else h)
        return self._current
