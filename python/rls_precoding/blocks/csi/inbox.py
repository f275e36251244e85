"""A precoder's side of the CSI contract: messages and tags in, a schedule out."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.channels.response import entries
from ..runtime.block import Block
from ..runtime.flowgraph import SYSTEM_PORT
from . import message as csi
from .schedule import MAX_ENTRIES, Schedule, capacity

BAD_CSI = "ignored bad CSI, so the last good H, if any, stays"

_LARGEST_BATCH = 1 << 18
_FLOOD = 64  # in a batch larger than this, messages that cannot win are not even read

# Handlers run on the thread of `work`, so `work` cannot block on a message and has to poll. The
# pause grows with the wait: a short wait ends promptly, and a long one costs next to no CPU.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_PER_WAIT = 20e-6, 1e-3, 1 / 256
_POLL_SECONDS = 0.02  # then the scheduler gets its turn, to notice `stop`


class CsiInput:
    """Collects the CSI that reaches `block` on its port `csi` and in the tags of its input.

    `position` is the index of the next vector as the sender of CSI counts it. Taps and
    responses are bad CSI, unless the precoder handles `multipath`.
    """

    def __init__(
        self,
        block: Block,
        shape: tuple[int, int],
        report: Callable[[str, str], None],
        *,
        multipath: bool = False,
    ) -> None:
        self.schedule = Schedule(capacity(*shape), report)
        self.position = 0
        self.unscheduled: Any = None  # the newest channel that came in a message without an offset
        self._block = block
        self._shape = shape
        self._report = report
        self._multipath = multipath
        self._unread: list[Any] = []
        self._tags: deque[tuple[int, Any]] = deque()
        self._tags_read = 0  # in the stream's count
        self._origin = 0  # `position` of the stream's item 0
        self._senders_ended = 0
        block.message_input("csi", self._on_message)
        block.message_input("system", self._on_sender_ended)

    def reset(self) -> None:
        """Follow a stream that is back at item 0.

        Our own blocks start again from offset 0. Other senders do not hear of a restart, so for
        them we count on, until they send offset 0.
        """
        self._tags.clear()
        self._tags_read = 0
        self._origin = self.position
        senders = self._block.context.senders
        if self._origin and senders and all(isinstance(sender, Block) for sender in senders):
            self._count_from_zero()

    def start(self) -> None:
        """Forget the senders that ended in an earlier run."""
        self._senders_ended = 0
        for _ in self._block.take_messages(SYSTEM_PORT, _LARGEST_BATCH):
            pass

    def look_ahead(self, vectors: int) -> None:
        """Take in all CSI that has come for the next so many vectors."""
        if self._unread:
            self._read_messages()
        end = self.position - self._origin + vectors
        if end > self._tags_read:
            tags = self._block.tags(self._tags_read, end, csi.CSI)
            self._tags.extend((tag.offset, tag.value) for tag in tags)
            self._tags_read = end

    def advance(self) -> Any:
        """Return the matrix that comes into force at `position`, if one does."""
        while self._tags and self._tags[0][0] + self._origin <= self.position:
            self._accept(self._tags.popleft()[1], tagged=True)
        return self.schedule.advance(self.position)

    def vectors_to_next_change(self) -> float:
        """Return for how many vectors `advance` can have no news, if no message comes."""
        change = self.schedule.next_change(self.position)
        if self._tags:
            change = min(change, self._tags[0][0] + self._origin)
        return change - self.position

    def only_a_later_tag(self) -> bool:
        """Tell whether CSI is tagged further down the input, and no block sends messages."""
        return bool(self._tags) and not self._block.context.senders

    def exhausted(self) -> bool:
        """Tell whether every sender has ended, and all that they sent has been read."""
        senders = max(1, len(self._block.context.senders))
        return self._senders_ended >= senders and not self._collect()

    def wait(self, since: float) -> bool:
        """Sleep until a message is there, but not for long, and tell whether one is."""
        deadline = time.monotonic() + _POLL_SECONDS
        while not self._collect():
            if (now := time.monotonic()) > deadline:
                return False
            time.sleep(min(max((now - since) * _PAUSE_PER_WAIT, _SHORTEST_PAUSE), _LONGEST_PAUSE))
        return True

    def _on_sender_ended(self, _message: Any) -> None:
        self._senders_ended += 1

    def _on_message(self, message: Any) -> None:
        self._unread.append(message)
        self._collect()
        self._read_messages()
        self._collect()  # GNU Radio calls `work` only once it finds the queue empty

    def _collect(self) -> bool:
        self._unread.extend(self._block.take_messages(csi.CSI, _LARGEST_BATCH))
        return bool(self._unread)

    def _read_messages(self) -> None:
        batch, self._unread = self._unread, []
        if len(batch) > _FLOOD:
            batch = self._without_superseded(batch)
        for message in batch:
            self._accept(message)

    def _without_superseded(self, batch: list[Any]) -> list[Any]:
        for newest in reversed(range(len(batch))):
            if not csi.is_scheduled(batch[newest]):
                try:
                    self._usable(csi.read_csi(batch[newest], *self._shape).channel)
                except ValueError:
                    continue
                # Looking at every message could take longer than sending it, and never catch up.
                recent = batch[max(newest - MAX_ENTRIES, 0) : newest]
                return [*filter(csi.is_scheduled, recent), *batch[newest:]]
        return batch

    def _accept(self, message: Any, tagged: bool = False) -> None:
        offset = length = channel = None
        try:
            keys, samples = csi.split(message)
            offset, length = csi.read_span(keys)
            channel = self._usable(csi.read_channel(keys, samples, *self._shape))
        except ValueError as error:
            self._report("bad_csi", f"{BAD_CSI}: {error}")
        if offset is None:
            if channel is None and length is None:
                return
            offset = self.position
            if not tagged and length is None:
                self.unscheduled = channel
        elif offset == 0 and self._origin:
            self._count_from_zero()
        self.schedule.add(offset, offset + length if length else math.inf, channel)

    def _usable(self, channel: Any) -> Any:
        if self._multipath:
            self.schedule.limit = capacity(entries(channel).size, 1)
            return channel
        if getattr(channel, "ndim", None) == 2:
            return channel
        if isinstance(channel, np.ndarray) and len(channel) == 1:
            return channel[0]
        raise ValueError("this precoder needs a flat H; for multipath, use the Wideband Precoder")

    def _count_from_zero(self) -> None:
        self.position -= self._origin
        self._origin = 0
        self.schedule.restart()
