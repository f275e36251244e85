"""Publishes block-fading CSI ahead of a stream."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ...core import checks
from ..runtime.block import DEFAULT_BUFFER_VECTORS
from .message import csi_message
from .schedule import capacity

# The precoder runs up to a few buffers ahead of the channel, and should not have to wait.
_LEAD_VECTORS = 3 * DEFAULT_BUFFER_VECTORS
_MAX_LEAD_MATRICES = 256


class Announcer:
    """Sends `matrix(i)` for the vectors from i·coherence on. Coherence 0 is one matrix for ever."""

    def __init__(
        self,
        publish: Callable[[Any], None],
        matrix: Callable[[int], NDArray[Any]],
        shape: tuple[int, ...],
        coherence: int,
    ) -> None:
        self.coherence = checks.integer("coherence", coherence, 0, 2**48)
        self._publish = publish
        self._matrix = matrix
        most = min(_MAX_LEAD_MATRICES, capacity(math.prod(shape[:-1]), shape[-1]) // 2)
        self._lead = min(most, 2 + _LEAD_VECTORS // self.coherence) if self.coherence else 1
        self._next = 0

    def index(self, position: int) -> int:
        """Return the index of the matrix for a vector."""
        return position // self.coherence if self.coherence else 0

    def restart(self) -> None:
        """Announce the start of the stream."""
        self._next = 0
        self.advance(0)

    def advance(self, position: int) -> None:
        """Announce the matrix for this vector and those soon after, unless that has been done."""
        for index in range(self._next, self.index(position) + self._lead):
            offset, length = index * self.coherence, self.coherence or None
            self._publish(csi_message(self._matrix(index), offset=offset, length=length))
            self._next = index + 1
