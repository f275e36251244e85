"""Which channel matrix applies to which vector."""

import bisect
import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

MAX_ENTRIES = 16384
MAX_BYTES = 32 << 20
_MIN_ENTRIES = 8


def capacity(antennas: int, users: int) -> int:
    """Return how many matrices of this size a precoder queues."""
    return max(_MIN_ENTRIES, min(MAX_ENTRIES, MAX_BYTES // (8 * antennas * users)))


class Schedule:
    """CSI that waits for its vectors, and the span of the CSI in force.

    A span runs from `offset` up to, not including, `end`, which may be infinite. A span without a
    matrix stands for CSI that was refused: the last good matrix covers it, so the stream goes on.
    `report(counter, message)` hears of CSI that is discarded.
    """

    def __init__(self, limit: int, report: Callable[[str, str], None]) -> None:
        self.limit = limit
        self._report = report
        self._offsets: list[int] = []  # sorted
        self._entries: dict[int, tuple[float, NDArray[Any] | None]] = {}
        self._dropped: tuple[float, float] = (math.inf, 0)  # one span around all that overflowed
        self._start = 0
        self._end: float = 0

    def __len__(self) -> int:
        return len(self._offsets)

    def add(self, offset: int, end: float, channel: NDArray[Any] | None) -> None:
        """Queue a span. Of two with one offset, the newer good one wins."""
        if offset not in self._entries:
            bisect.insort(self._offsets, offset)
        elif channel is None:
            return
        self._entries[offset] = end, channel
        while len(self._offsets) > self.limit:
            farthest = self._offsets.pop()
            end, _ = self._entries.pop(farthest)
            self._dropped = min(self._dropped[0], farthest), max(self._dropped[1], end)
            self._report(
                "dropped_csi",
                f"dropped the CSI for vector {farthest}: the queue holds {self.limit} matrices; "
                "send CSI less far ahead of the stream",
            )

    def advance(self, position: int) -> NDArray[Any] | None:
        """Move on to a vector, and return the matrix that comes into force there, if one does."""
        fresh = None
        while self._offsets and self._offsets[0] <= position:
            offset = self._offsets.pop(0)
            end, channel = self._entries.pop(offset)
            if end <= position or (offset < self._start and position < self._end):
                self._report(
                    "late_csi", f"ignored the CSI for vector {offset}: the stream is at {position}"
                )
            elif channel is None:
                self._end = max(self._end, end)
            else:
                fresh, self._start, self._end = channel, offset, end
        return fresh

    def covers(self, position: int) -> bool:
        """Tell whether the vector that we have advanced to may be precoded."""
        return position < self._end or self._dropped[0] <= position < self._dropped[1]

    def next_change(self, position: int) -> float:
        """Return the next vector at which `advance` or `covers` may have news."""
        edges = (self._end, *self._dropped, *self._offsets[:1])
        return min((edge for edge in edges if edge > position), default=math.inf)

    def restart(self) -> None:
        """Count from vector 0 again. Only CSI that holds until it is replaced stays in force."""
        self._offsets.clear()
        self._entries.clear()
        self._dropped = math.inf, 0
        self._start, self._end = 0, self._end if math.isinf(self._end) else 0
