"""The base of blocks whose output is not a fixed multiple of their input."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

from .block import Block, Buffers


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

    def feed(self, inputs: Buffers, space: int) -> int:
        """Emit about `space` items if the inputs allow, and return how many they gave for it."""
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

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._queue else 1] * ninputs

    def _work(
        self, space: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        input_items, (out,) = self._views(inputs, available, outputs, space)
        if not self._queue:
            self.gateway.consume_each(self.feed(input_items, space))
        produced = 0
        while self._queue and produced < space:
            piece = self._queue.popleft()
            count = min(len(piece), space - produced)
            out[produced : produced + count] = piece[:count]
            produced += count
            if count < len(piece):
                self._queue.appendleft(piece[count:])
        return produced
