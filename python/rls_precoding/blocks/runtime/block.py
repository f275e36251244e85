"""The base of every block: all protection against GNU Radio's traps for Python blocks."""

import functools
import inspect
import math
import mmap
import operator
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat, takewhile
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

from ...core import checks
from . import thread_state
from .flowgraph import Context, connect_arguments, end
from .log import Log
from .memory import view

Buffers = list[NDArray[Any]]

DONE = -1  # what `work` returns to end the stream

DEFAULT_BUFFER_VECTORS = 8192
_DEFAULT_BUFFER_BYTES = 16 << 20  # caps the default for long vectors
_MAX_BUFFER_BYTES = 512 << 20
STOCK_BUFFER_BYTES = 64 << 10  # what GNU Radio allocates unless told otherwise

_is_message = functools.partial(operator.is_not, None)


def vector(length: int, dtype: DTypeLike = np.complex64) -> np.dtype[Any]:
    """Return the item type of a port whose arrays have the shape (n, length), even for length 1."""
    return np.dtype((dtype, (length,)))


class Block(gr.sync_block):
    """A fixed-rate block that cannot hang or crash its flowgraph.

    Subclasses write `work` as for any sync block, and `reset`, `on_start` and `on_stop` in place
    of `start` and `stop`. An exception in any of these, or in a message handler, is logged, kept in
    `error`, and ends the flowgraph. Inputs are read-only, and only input 0 passes its tags on.

    The last `optional_outputs` outputs may stay unconnected. `buffer_vectors` is the size of each
    output buffer; None or 0 picks one large enough for the full rate. For every `decimation` items
    that the block takes it makes `interpolation` items.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[DTypeLike] = (),
        outputs: Sequence[DTypeLike] = (),
        *,
        optional_outputs: int = 0,
        buffer_vectors: int | None = None,
        interpolation: int = 1,
        decimation: int = 1,
    ) -> None:
        self._input_types = [np.dtype(item) for item in inputs]
        self._output_types = [np.dtype(item) for item in outputs]
        self._buffer_sizes = [
            _buffer_size(buffer_vectors, self._default_buffer(), item.itemsize, interpolation)
            for item in self._output_types
        ]
        required = len(outputs) - optional_outputs
        super().__init__(
            name, self._input_types, gr.py_io_signature(required, len(outputs), self._output_types)
        )
        self.log = Log(self.gateway)
        self.error: BaseException | None = None
        self.context = Context(self.gateway)
        self._wrappers: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        self._setter_lock = threading.RLock()
        self._interpolation, self._decimation = interpolation, decimation
        if interpolation != decimation:
            self.gateway.set_relative_rate(interpolation, decimation)
        if interpolation > 1:
            self.gateway.set_output_multiple(interpolation)
        self._copies_tags = len(inputs) > 1
        if self._copies_tags:
            self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        for port in range(len(outputs)):
            self._request_buffer(port)

    def reset(self) -> None:
        """Go back to vector 0, as GNU Radio's own counters do on `start` and on `unlock`."""

    def on_start(self) -> None:
        """Called on the block's thread whenever it starts, after any `reset`."""

    def on_stop(self) -> None:
        """Called on the block's thread whenever it stops, on `lock` too."""

    def _default_buffer(self) -> int:
        """Return the vectors in an output buffer, unless they are very short or very long."""
        return DEFAULT_BUFFER_VECTORS

    def position(self) -> int:
        """Return the index of the next item on input 0, or for a source on output 0."""
        if self._input_types:
            return int(self.gateway.nitems_read(0))
        try:
            return int(self.gateway.nitems_written(0))
        except ValueError:  # no output is connected
            return 0

    def tags(self, start: int, stop: int, key: Any = None) -> Sequence[Any]:
        """Return the tags on items `start` to `stop` of input 0; with `key`, only those."""
        keys = () if key is None else (key,)
        found: Sequence[Any] = self.gateway.get_tags_in_range(0, start, stop, *keys)
        return found

    def add_tag(self, index: int, key: Any, value: Any) -> None:
        """Tag item `index` of output 0."""
        self.gateway.add_item_tag(0, index, key, value)

    def post(self, port: Any, message: Any) -> None:
        """Queue a message for one of this block's own inputs. Any thread may."""
        self.gateway._post(port, message)

    def take_messages(self, port: Any, most: int) -> Iterator[Any]:
        """Yield the messages that are queued on an input, which its handler then never sees."""
        # A loop in Python would share the GIL with a sender, and might never find the end.
        return takewhile(_is_message, map(self.gateway.delete_head_nowait, repeat(port, most)))

    def end(self) -> None:
        """End this block, which has no streams and would otherwise keep its flowgraph running."""
        end(self.gateway)

    def message_input(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message port. `handler` runs on the block's thread, between calls of `work`."""
        key, name = pmt.intern(port), f"_on_{port}_message"
        if not self.gateway.has_msg_port(key):
            self.gateway.message_port_register_in(key)
        setattr(self, name, functools.partial(self._guarded, handler))
        self.gateway.set_msg_handler_pybind(key, name)

    def message_output(self, port: str) -> Callable[[Any], None]:
        """Add a message port, and return the function that publishes on it."""
        key = pmt.intern(port)
        self.gateway.message_port_register_out(key)
        return functools.partial(self.gateway.message_port_pub, key)

    def has_listeners(self, port: str) -> bool:
        """Tell whether a message output is connected. Known once the flowgraph has started."""
        return not pmt.is_null(self.gateway.message_subscribers(pmt.intern(port)))

    # GNU Radio calls the rest.

    def to_basic_block(self) -> Any:
        frame = inspect.currentframe()
        call = connect_arguments(frame and frame.f_back)
        del frame  # it refers to itself, and would hold the flowgraph until the next collection
        self.context.attach(self, call)
        if "points" not in call:  # as `connect` and `disconnect` name their arguments
            return self.gateway.to_basic_block()
        # Each owner gets its own, since a hierarchical block can have only one parent.
        if (wrapper := self._wrappers.get(call["self"]) or self._wrap()) is None:
            return self.gateway.to_basic_block()
        self._wrappers[call["self"]] = wrapper
        self._on_connect(wrapper, call["points"])
        return wrapper.to_basic_block()

    def _wrap(self) -> Any:
        """Return a hierarchical block that holds this one and its helpers, if it has any."""

    def _on_connect(self, wrapper: Any, points: Sequence[Any]) -> None:
        """Called with the arguments of each `connect` or `disconnect` of a wrapped block."""

    def start(self) -> bool:
        thread_state.hold()
        np.seterr(all="ignore")  # on this thread: NaN in a stream is data, not a fault of ours
        self.error = None
        self._guarded(self.context.started)
        self._guarded(self._start)
        return True

    def stop(self) -> bool:
        self._guarded(self.context.stopped)
        self._guarded(self.on_stop)
        self.context.running = False
        thread_state.release()
        return True

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # If we ask for more, the scheduler halves its offer and asks again, taking the GIL.
        return [self._decimation] * ninputs

    def handle_general_work(
        self, space: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        if self.error is None:
            try:
                return self._work(space, available, inputs, outputs)
            except BaseException as error:
                self._fail(error)
        return DONE

    def _work(
        self, space: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        up, down = self._interpolation, self._decimation
        steps = min(available) // down if inputs else space // up
        if outputs:
            steps = min(steps, space // up)
        taken = [steps * down] * len(inputs)
        produced = int(self.work(*self._views(inputs, taken, outputs, steps * up)))
        if produced > 0 and inputs:
            consumed = produced // up * down
            if self._copies_tags and outputs:
                self._copy_tags(consumed, len(outputs))
            self.gateway.consume_each(consumed)
        return produced

    def _views(
        self, inputs: list[object], counts: list[int], outputs: list[object], space: int
    ) -> tuple[Buffers, Buffers]:
        readable = zip(inputs, self._input_types, counts, strict=True)
        writable = zip(outputs, self._output_types, strict=False)
        return (
            [view(capsule, item, count, writable=False) for capsule, item, count in readable],
            [view(capsule, item, space, writable=True) for capsule, item in writable],
        )

    def _copy_tags(self, consumed: int, outputs: int) -> None:
        for tag in self.gateway.get_tags_in_window(0, 0, consumed):
            tag.offset = tag.offset * self._interpolation // self._decimation
            for port in range(outputs):
                self.gateway.add_item_tag(port, tag)

    def _start(self) -> None:
        for port, size in enumerate(self._buffer_sizes):
            # GNU Radio notes the size it allocated as a maximum, and then ignores our minimum.
            if self.gateway.max_output_buffer(port) == size:
                self._request_buffer(port)
        if self.position() == 0:
            self.reset()
        self.on_start()

    def _request_buffer(self, port: int) -> None:
        size = self._buffer_sizes[port]
        small = size * self._output_types[port].itemsize < STOCK_BUFFER_BYTES
        self.gateway.set_max_output_buffer(port, size if small else -1)
        self.gateway.set_min_output_buffer(port, -1 if small else size)

    def _guarded(self, function: Callable[..., None], *arguments: object) -> None:
        try:
            function(*arguments)
        except BaseException as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        if self.error is None:
            trace = "".join(traceback.format_exception(error)).rstrip()
            self.log.error(f"stopping the flowgraph: {type(error).__name__}: {error}\n{trace}")
            self.error = error.with_traceback(None)  # its frames hold views of the buffers
            self.context.stop_flowgraph()


_B = TypeVar("_B", bound=Block)
_P = ParamSpec("_P")


def setter(method: Callable[Concatenate[_B, _P], None]) -> Callable[Concatenate[_B, _P], bool]:
    """Make a setter log an invalid value and return False: raising would abort a Qt program.

    Setters run on the caller's thread, in the middle of `work`. So `method` must validate first,
    and then publish its result with one assignment.
    """

    @functools.wraps(method)
    def guarded(self: _B, /, *arguments: _P.args, **keywords: _P.kwargs) -> bool:
        with self._setter_lock:
            try:
                method(self, *arguments, **keywords)
            except Exception as error:  # a user's function may raise anything
                cause = error if isinstance(error, ValueError) else repr(error)
                self.log.warn("setter", f"{method.__name__} keeps the old value: {cause}")
                return False
        return True

    return guarded


def _buffer_size(vectors: int | None, default: int, item_bytes: int, multiple: int) -> int:
    """Return a size that fills whole pages, so that GNU Radio neither rounds it nor warns."""
    size = checks.integer(
        "buffer_vectors", 0 if vectors is None else vectors, 0, _MAX_BUFFER_BYTES // item_bytes
    )
    if size == 0:
        size = min(default, _DEFAULT_BUFFER_BYTES // item_bytes)
        size = max(size, 4 * STOCK_BUFFER_BYTES // item_bytes)
    page = mmap.ALLOCATIONGRANULARITY
    step = math.lcm(page // math.gcd(page, item_bytes), multiple)
    return math.ceil(max(size, 4 * multiple) / step) * step
