"""The base of blocks that hold items back, and must send them when their input ends.

GNU Radio ends a block without a word if it asks for more than a finished input has left. So such
a block never asks. It connects a second reader to its input, which does ask, and is told by that
reader when items come and when the input has ended.

It waits for that in `forecast`. While a block is in `work`, GNU Radio keeps the block upstream from
going on once that has found its buffer full, so waiting there would hold up the very items.
"""

import threading
from typing import Any

from gnuradio import gr
from numpy.typing import DTypeLike

from .block import Block, Buffers
from .variable_rate import VariableRateBlock

_IDLE_SECONDS = 0.02  # then the scheduler gets its turn, to deliver messages and notice `stop`


class FlushingBlock(VariableRateBlock):
    """A `VariableRateBlock` with one input, whose `finish` is called when that input has ended.

    `feed` is also called now and then with no items, so that it can act on a message.
    """

    def __init__(
        self, name: str, item_in: DTypeLike, item_out: DTypeLike, *, buffer_vectors: int | None
    ) -> None:
        super().__init__(name, [item_in], item_out, buffer_vectors=buffer_vectors)
        self._watcher = _InputWatcher(item_in)
        self._input_ended = self._idle = False
        self._ended_after_wait: bool | None = None  # None unless this call's `forecast` waited

    def finish(self) -> bool:
        """Emit what was held back, now that `feed` has taken the last item, and return True.

        Return False to be called again, for example after a short wait for a message.
        Neither `stop` nor `lock` leads here.
        """
        raise NotImplementedError

    def _wrap(self) -> Any:
        ours = self.gateway
        pair = gr.hier_block2(ours.name(), ours.input_signature(), ours.output_signature())
        pair.connect(pair, ours, pair)
        pair.connect(pair, self._watcher.gateway)
        return pair

    def _start(self) -> None:
        self._input_ended, self._idle, self._ended_after_wait = False, False, None
        super()._start()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._idle:
            self._idle, self._ended_after_wait = False, self._watcher.wait()
        return [0]

    def _refill(self, inputs: Buffers, space: int) -> None:
        # Only an end that was known before GNU Radio counted the items proves that none is left.
        if self._input_ended and not len(inputs[0]):
            self._last_items = self.finish()
            return
        super()._refill(inputs, space)
        if self._ended_after_wait is None:
            self._idle = not (len(inputs[0]) or self._queue or self._last_items)
        else:  # these items were counted before the wait
            self._input_ended, self._ended_after_wait = self._ended_after_wait, None


class _InputWatcher(Block):
    def __init__(self, item: DTypeLike) -> None:
        super().__init__("input_watcher", [item])
        self._news = threading.Event()

    def wait(self) -> bool:
        """Sleep until items come, but not for long, and tell whether the input has ended."""
        if not self.context.ended and self._news.wait(_IDLE_SECONDS):
            self._news.clear()
        return self.context.ended

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        self._news.set()
        return len(input_items[0])

    def on_stop(self) -> None:
        self._news.set()
