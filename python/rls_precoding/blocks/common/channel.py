"""What the flat and the multipath channel share: fading, the users' clocks, noise and CSI."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core import checks
from ...core.channels.fading import Fading
from ...core.channels.offsets import UserDelays, UserOscillators
from ...core.randomness import Noise
from ..csi.announcer import Announcer
from ..csi.message import csi_message
from ..runtime.block import Block, Buffers, setter, vector
from .screen import Screen

_MAX_POWER = 1e12

Path = Callable[[NDArray[np.complex64], NDArray[np.complex64]], object]  # (sent, out)


class ChannelBlock(Block):
    """Sends each `coherence` vectors through the next channel of `fading`."""

    def __init__(
        self,
        name: str,
        fading: Fading,
        *,
        coherence: int,
        noise_power: float,
        csi_error: float,
        delay: ArrayLike,
        frequency_offset: ArrayLike,
        seed: int,
        uplink: bool,
        buffer_vectors: int | None,
    ) -> None:
        antennas, users = fading.shape[-2:]
        self._fading = fading
        self._noise_power = checks.real("noise_power", noise_power, 0, _MAX_POWER)
        self._csi_error = checks.real("csi_error", csi_error, 0, _MAX_POWER)
        self._delays = UserDelays(users, delay)
        self._oscillators = UserOscillators(users, frequency_offset)
        self._uplink = checks.flag("uplink", uplink)
        self._noise = Noise(seed, "uplink noise" if uplink else "noise")
        sent, received = (users, antennas) if uplink else (antennas, users)
        super().__init__(
            name,
            [vector(sent)],
            [vector(received)] * 2,
            optional_outputs=1,
            buffer_vectors=buffer_vectors,
        )
        self._screen = Screen(self.log)
        self._publish = self.message_output("csi")
        self._announcer = Announcer(self._publish, self._estimate, fading.shape, coherence)
        echoes = math.prod(fading.shape[:-2]) > 1
        self.csi_depends_on_rate = not uplink and (coherence > 0 or echoes)
        self._announced: dict[int, NDArray[np.complex64]] = {}  # saves drawing each H twice

    def _new_path(self, channel: NDArray[np.complex64], previous: Any) -> Path:
        """Return the way through a channel whose last two axes are (sent, received).

        `previous` is the path that it replaces, or None at the start.
        """
        raise NotImplementedError

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`."""
        return {"invalid": self._screen.count}

    @setter
    def set_noise_power(self, noise_power: float) -> None:
        self._noise_power = checks.real("noise_power", noise_power, 0, _MAX_POWER)

    @setter
    def set_csi_error(self, csi_error: float) -> None:
        """Takes effect on the channels not yet announced, or at once if there is only one."""
        self._csi_error = checks.real("csi_error", csi_error, 0, _MAX_POWER)
        if not self._announcer.coherence:
            self._publish(csi_message(self._fading.estimate(0, self._csi_error)))

    @setter
    def set_frequency_offset(self, frequency_offset: ArrayLike) -> None:
        self._oscillators.tune(frequency_offset)

    def reset(self) -> None:
        self._index = -1
        self._path: Path | None = None
        self._delays.reset()
        self._oscillators.reset()
        self._announced.clear()
        self._announcing = self.has_listeners("csi")
        if self._announcing:
            self._announcer.restart()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        (w,), y, clean = self._screen(input_items[0]), output_items[0], output_items[-1]
        position, coherence = self.position(), self._announcer.coherence
        if self._announcing:
            self._announcer.advance(position + len(w))
        if self._uplink:
            w = self._oscillators(self._delays(w))
        start = 0
        while start < len(w):
            index = self._announcer.index(position + start)
            stop = min((index + 1) * coherence - position, len(w)) if coherence else len(w)
            self._path_of(index)(w[start:stop], clean[start:stop])
            start = stop
        if not self._uplink and (heard := self._oscillators(self._delays(clean))) is not clean:
            clean[:] = heard
        if noise_power := self._noise_power:
            self._noise.add(clean, y, position, noise_power)
        elif clean is not y:
            y[:] = clean
        return len(w)

    def _estimate(self, index: int) -> NDArray[Any]:
        h = self._announced[index] = self._fading[index]
        return self._fading.estimate(index, self._csi_error) if self._csi_error else h

    def _path_of(self, index: int) -> Path:
        if self._path is None or index != self._index:
            h = self._announced.pop(index) if self._announcing else self._fading[index]
            self._index = index
            self._path = self._new_path(h.swapaxes(-1, -2) if self._uplink else h, self._path)
        return self._path
