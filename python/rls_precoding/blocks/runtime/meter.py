"""The base of blocks that measure: they print a summary at the end, and feed Qt sinks."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ...core import checks
from .block import DONE, Block, Buffers, vector

_READINGS_PER_SECOND = 20
_MAX_AHEAD_VECTORS, _MAX_AHEAD_BYTES = 1 << 16, 128 << 20


class Readout(NamedTuple):
    """An output of `length` floats, which `read` returns on another thread."""

    read: Callable[[], ArrayLike]
    length: int = 1


class Meter(Block):
    """A block with optional `outputs`, and then one more for each of its `readouts`.

    Any of them may be connected without the others. `work` sees only `outputs`. Readouts come from
    a thread of their own, so a sink that mixes meters of different rates cannot stall them: 20
    readings per second once there is one, and the final reading when the stream ends.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[DTypeLike],
        outputs: Sequence[DTypeLike] = (),
        *,
        readouts: Sequence[Readout],
        summary: bool,
        buffer_vectors: int | None = None,
        interpolation: int = 1,
    ) -> None:
        self._prints = checks.flag("summary", summary)
        self._readouts, self._streams = readouts, len(outputs)
        super().__init__(
            name,
            inputs,
            [*outputs, *(vector(each.length, np.float32) for each in readouts)],
            optional_outputs=len(outputs) + len(readouts),
            buffer_vectors=buffer_vectors,
            interpolation=interpolation,
        )
        self._stopped = threading.Event()
        self._display = _Display(readouts, self._stopped)

    def summary(self) -> str:
        """Return the present results in one line."""
        raise NotImplementedError

    def stop(self) -> bool:
        super().stop()
        self._stopped.set()
        if self._prints and self.error is None:
            self._guarded(self._print_summary)
        return True

    def _start(self) -> None:
        self._stopped.clear()
        super()._start()

    def _print_summary(self) -> None:
        named = vars(self.context.top) if self.context.top else {}  # Companion's IDs
        name = next((key for key in list(named) if named[key] is self), self.gateway.alias())
        sys.stderr.write(f"{name}: {self.summary()}\n")  # a program's stdout may be its data

    def _wrap(self) -> Any:
        return _Wrapper(self, self._display)

    def _on_connect(self, wrapper: Any, points: Sequence[Any]) -> None:
        for point in points[:-1]:  # the senders
            if isinstance(point, tuple | list) and point[0] is self:
                wrapper.fill_gaps_below(point[1])


class _Wrapper(gr.hier_block2):
    """A meter and its display, which the flowgraph sees as one block."""

    def __init__(self, meter: Meter, display: "_Display") -> None:
        ours, sizes = meter.gateway, [item.itemsize for item in meter._output_types]
        outputs = gr.io_signature.makev(len(sizes), len(sizes), sizes)
        super().__init__(ours.name(), ours.input_signature(), outputs)
        self._sizes = sizes
        self._ports = [(ours, port) for port in range(meter._streams)]
        self._ports += [(display.gateway, port) for port in range(len(meter._readouts))]
        self._filled: set[int] = set()
        for port in range(len(meter._input_types)):
            self.connect((self, port), (ours, port))
        for port, inner in enumerate(self._ports):
            self.connect(inner, (self, port))
        if meter._interpolation > 1:
            # GNU Radio ends a sink whose finished input holds less than its output multiple.
            self.connect(self._ports[0], blocks.null_sink(sizes[0]))

    def fill_gaps_below(self, port: int) -> None:
        """GNU Radio refuses to start a block whose connected outputs do not begin at 0."""
        if 0 <= port < len(self._ports):
            for lower in set(range(port - self._ports[port][1], port)) - self._filled:
                self.connect(self._ports[lower], blocks.null_sink(self._sizes[lower]))
                self._filled.add(lower)


class _Display(Block):
    def __init__(self, readouts: Sequence[Readout], meter_stopped: threading.Event) -> None:
        outputs = [vector(each.length, np.float32) for each in readouts]
        super().__init__("readouts", [], outputs, optional_outputs=len(outputs), buffer_vectors=64)
        self._readouts, self._meter_stopped = readouts, meter_stopped

    def on_start(self) -> None:
        self._since, self._sent, self._ended = time.monotonic(), 0, False

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        if self._ended:
            return DONE
        self._ended = self._meter_stopped.wait(1 / _READINGS_PER_SECOND)
        readings = [each.read() for each in self._readouts[: len(output_items)]]
        # A NaN would stay in a Number Sink's average for ever.
        if all(np.isnan(each).all() for each in readings) and not self._sent:
            return 0
        # All displays keep the same count, so that a sink which takes several shows none late.
        due = int((time.monotonic() - self._since) * _READINGS_PER_SECOND) - self._sent
        count = min(max(due, self._ended), len(output_items[0]))
        for out, reading in zip(output_items, readings, strict=True):
            out[: count + 1] = reading  # the stock Vector Sink draws the item after its first
        self._sent += count
        return count


class ReferenceMeter(Meter):
    """A meter of y on input 0, against the symbols that were sent on input 1.

    The chain that makes y holds symbols back. If their source's buffer is smaller than that, and
    this block left them in it, each would wait for the other. So it stores them while y is late.
    """

    def _start(self) -> None:
        if self.position() == 0:  # GNU Radio has emptied its buffers too
            self._ahead: deque[NDArray[Any]] = deque()
            self._room = min(_MAX_AHEAD_VECTORS, _MAX_AHEAD_BYTES // self._input_types[1].itemsize)
        super()._start()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # A forecast cannot say "either input". But the scheduler halves its offer until it is
        # met, so we answer every other offer for the reference alone; never the last one.
        halvings = (noutput_items // self._interpolation).bit_length() - 1
        return [0, 2] if halvings % 2 and self._room > 0 else [1, 1]

    def _work(
        self, space: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        up = self._interpolation
        (received, sent), out = self._views(inputs, available, outputs, space)
        if not len(received):
            # One stays, since GNU Radio ends a sink as soon as any finished input is empty.
            self._ahead.append(sent[:-1][: self._room].copy())
            self._room -= len(self._ahead[-1])
            self.gateway.consume(1, len(self._ahead[-1]))
            return 0
        sent = self._ahead[0] if self._ahead else sent
        count = min(len(received), len(sent), space // up if outputs else len(sent))
        self.work([received[:count], sent[:count]], [each[: count * up] for each in out])
        if outputs:
            self._copy_tags(count, len(outputs))
        self.gateway.consume(0, count)
        if not self._ahead:
            self.gateway.consume(1, count)
        else:
            self._room += count
            self._ahead[0] = sent[count:]
            if count == len(sent):
                self._ahead.popleft()
        return count * up
