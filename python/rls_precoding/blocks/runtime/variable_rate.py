"""The base of blocks whose output is not a fixed multiple of their input."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

from .block import DONE, Block, Buffers


class VariableRateBlock(Block):
    """A block with one output, whose `feed` may `emit` any number of items at a time.

    What does not fit the output buffer leaves later, whether or not more input arrives, and also
    after the input has ended. No tag passes by itself.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[DTypeLike],
        output: DTypeLike,
        *,
        buffer_vectors: int | None,
    ) -> None:
        super().__init__(name, inputs, [output], buffer_vectors=buffer_vectors)
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self._queue: deque[NDArray[Any]] = deque()
        self.emitted = 0  # the output index of the next item
        self._last_items = False  # the stream ends once the queue is empty

    def feed(self, inputs: Buffers, space: int) -> int:
        """Emit about `space` items if the inputs allow, and return how many they gave for it.

        Return 0 to get the same items again, after a short sleep if it is a message that is
        missing. Return `DONE` to end the stream after what has been emitted.
        """
        raise NotImplementedError

    def emit(self, items: NDArray[Any]) -> None:
        """Queue `items`, which must not be a view of an input."""
        if len(items):
            self._queue.append(items)
            self.emitted += len(items)

    def tag(self, index: int, tags: Iterable[Any]) -> None:
        """Put copies of `tags` on output item `index`, which must not have left yet."""
        for tag in tags:
            self.gateway.add_item_tag(0, index, tag.key, tag.value, tag.srcid)

    def reset(self) -> None:
        self._queue.clear()
        self.emitted = 0

    def _start(self) -> None:
        self._last_items = False
        super()._start()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._queue or self._last_items else 1] * ninputs

    def _work(
        self, space: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        input_items, (out,) = self._views(inputs, available, outputs, space)
        if not (self._queue or self._last_items):
            self._refill(input_items, space)
        if self._last_items and not self._queue:
            return DONE
        produced = 0
        while self._queue and produced < space:
            piece = self._queue.popleft()
            count = min(len(piece), space - produced)
            out[produced : produced + count] = piece[:count]
            produced += count
            if count < len(piece):
                self._queue.appendleft(piece[count:])
        return produced

    def _refill(self, inputs: Buffers, space: int) -> None:
        taken = self.feed(inputs, space)
        if taken == DONE:
            self._last_items = True
        else:
            self.gateway.consume_each(taken)
