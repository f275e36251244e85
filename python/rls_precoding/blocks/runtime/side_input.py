"""The base of sinks with two inputs, neither of which may ever wait for the other."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr
from numpy.typing import DTypeLike

from .block import Block, Buffers


class SideInputBlock(Block):
    """`work` gets input 0. Input 1 goes to `side`, a block with a thread of its own.

    GNU Radio would call one block only while both inputs have items, and end it with either.
    """

    def __init__(self, name: str, item: DTypeLike, side_item: DTypeLike) -> None:
        super().__init__(name, [item])
        self.side = _Side(f"{name}_side", side_item, self.side_work, self.on_side_stop)

    def side_work(self, items: Any) -> int:
        """Return how many of these items of input 1 were used. `side` has their place and tags."""
        raise NotImplementedError

    def on_side_stop(self) -> None:
        """Called on the side's thread whenever that stops."""

    def in_sig(self) -> Any:
        return gr.py_io_signature(2, 2, [*self._input_types, *self.side._input_types])

    def _wrap(self) -> Any:
        inputs = gr.io_signature.makev(2, 2, [item.itemsize for item in self.in_sig()])
        pair = gr.hier_block2(self.gateway.name(), inputs, gr.io_signature(0, 0, 0))
        pair.connect((pair, 0), self.gateway)
        pair.connect((pair, 1), self.side.gateway)
        return pair


class _Side(Block):
    def __init__(
        self, name: str, item: DTypeLike, work: Callable[[Any], int], on_stop: Callable[[], None]
    ) -> None:
        super().__init__(name, [item])
        self._take, self._stopping = work, on_stop

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        return self._take(input_items[0])

    def on_stop(self) -> None:
        self._stopping()
