"""Where bursts begin and end, by the tags that UHD and Soapy sinks read."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..runtime.log import Log

_START, _END = pmt.intern("tx_sob"), pmt.intern("tx_eob")
_TIME, _FREQUENCY = pmt.intern("tx_time"), pmt.intern("tx_freq")
_LONGEST = 1 << 48  # items; what shaping makes of it still fits a tag


def length_key(length_tag: str, *, required: bool = False) -> Any:
    """Return the key of the tag with this name. No tag has the key of an empty name."""
    if not isinstance(length_tag, str) or (required and not length_tag):
        legal = "a tag's name" if required else "a tag's name, or empty"
        raise ValueError(f"length_tag must be {legal}, not {length_tag!r}")
    return pmt.intern(length_tag) if length_tag else pmt.PMT_NIL


class Run(NamedTuple):
    """Consecutive items, with no edge of a burst between them."""

    start: int
    stop: int
    opens: bool  # a burst begins with the first item
    closes: bool  # a burst ends with the last item
    length: int | None  # of the burst that opens, if a tag gives it
    tags: list[Any]  # all but the length tag and the closing ones
    closing_tags: list[Any]  # these belong on the burst's last item, whatever the rate


class Framer:
    """Cuts a stream into runs.

    A burst opens at `tx_sob` or a length tag. It closes when its length is up, or without a
    length at `tx_eob`.
    """

    def __init__(self, length_tag: str, log: Log) -> None:
        self._length_key = length_key(length_tag)
        self._log, self._any_closed = log, False
        self.reset()

    def reset(self) -> None:
        """Forget any open burst."""
        self._burst_start: int | None = None
        self._burst_stop: int | None = None
        self._end_tag: Any = None

    def length_tag(self, length: int) -> Any:
        """Return the tag that announces a burst of `length` items."""
        tag = gr.tag_t()
        tag.key, tag.value, tag.srcid = self._length_key, pmt.from_long(length), pmt.PMT_F
        return tag

    def runs(self, start: int, stop: int, tags: Sequence[Any]) -> Iterator[Run]:
        """Yield the items from `start` to `stop`, which carry `tags`. The caller may stop early."""
        on_item: dict[int, list[Any]] = {}
        for tag in tags:
            on_item.setdefault(tag.offset, []).append(tag)
        tagged = sorted(on_item, reverse=True)
        while start < stop:
            here = on_item[tagged.pop()] if tagged and tagged[-1] == start else []
            run = self._run(start, tagged[-1] if tagged else stop, here)
            yield run
            start = run.stop

    def stream_ended(self) -> None:
        """Warn if the only burst fell short of its length. A Head block may cut a later one."""
        if self._burst_stop is not None and not self._any_closed:
            self._warn("the stream ended before its burst had the length that the tag gives")

    def _run(self, start: int, stop: int, tags: list[Any]) -> Run:
        """The run from `start`, which alone has `tags`, to `stop` at most."""
        opens, length, end_tag = False, None, None
        kept: list[Any] = []
        for tag in tags:
            key = tag.key
            if pmt.eq(key, self._length_key):
                length = length or self._length(tag.value)
            elif pmt.eq(key, _END) and pmt.is_true(tag.value):
                end_tag = tag
            elif not (_is_unique(key) and any(pmt.eq(key, other.key) for other in kept)):
                opens |= pmt.eq(key, _START) and pmt.is_true(tag.value)
                kept.append(tag)

        if opens := opens or length is not None:
            if self._burst_start is not None:
                items = start - self._burst_start
                self._warn(f"a burst opened before the last one closed, after {items} vectors")
            self.reset()
            self._burst_start = start
            self._burst_stop = None if length is None else start + length
        if end_tag is not None:
            self._end_tag = end_tag
            if self._burst_stop is None:
                self._burst_stop = start + 1
        if self._burst_stop is None or stop < self._burst_stop:
            return Run(start, stop, opens, False, length, kept, [])

        stop, closing = self._burst_stop, [] if self._end_tag is None else [self._end_tag]
        if self._burst_start != start == stop - 1:  # UHD retunes after a burst that ends in tx_freq
            closing = [tag for tag in kept if pmt.eq(tag.key, _FREQUENCY)] + closing
            kept = [tag for tag in kept if not pmt.eq(tag.key, _FREQUENCY)]
        self.reset()
        self._any_closed = True
        return Run(start, stop, opens, True, length, kept, closing)

    def _warn(self, fault: str) -> None:
        remedy = (
            f"{self._length_key} must count vectors, and Stream to Vector does not scale it: put "
            "a Tagged Stream Multiply Length Tag of 1/users behind that block"
            if self._burst_stop is not None
            else "put tx_eob on each burst's last vector. Stream to Vector can move it onto the "
            "next one, so tag the vectors, or the first user's symbol"
        )
        self._log.once("open burst", f"{fault}; {remedy}")

    def _length(self, value: Any) -> int | None:
        length = 0
        if pmt.is_integer(value):
            length = pmt.to_long(value)
        elif pmt.is_uint64(value):
            length = pmt.to_uint64(value)
        if 0 < length <= _LONGEST:
            return length
        self._log.warn("length", f"dropped a {self._length_key} tag that is not a positive integer")
        return None


class LengthWatch:
    """Warns once if the signal goes on past the length that its burst's tag gave."""

    _SHARE = 0.25  # of the burst's energy: more than any filter's tail

    def __init__(self, length_tag: str, log: Log) -> None:
        self._length_tag, self._log = length_tag, log
        self._warned = False
        self.reset()

    def reset(self) -> None:
        """Forget any open burst."""
        self._length: int | None = None
        self._closed, self._inside, self._outside = False, 0.0, 0.0

    def see(self, run: Run, samples: NDArray[np.complex64]) -> None:
        """Take the next run, and its samples."""
        if run.opens:
            self.reset()
            self._length = run.length
        if self._length is None or self._warned:
            return
        energy = float(np.square(samples.view(np.float32)).sum())
        if not self._closed:
            self._inside, self._closed = self._inside + energy, run.closes
            return
        self._outside += energy
        if self._outside > self._SHARE * self._inside:
            self._warned = True
            self._log.once(
                "long burst",
                f"the signal goes on past the {self._length} vectors that its tag "
                f"{self._length_tag} gives, and is cut there by two ramps. A resampler does not "
                "scale that tag: add a Tagged Stream Multiply Length Tag, or empty length_tag "
                "(Length tag)",
            )


def _is_unique(key: Any) -> bool:
    return bool(pmt.eq(key, _START) or pmt.eq(key, _TIME))
