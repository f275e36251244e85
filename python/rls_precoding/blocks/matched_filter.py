"""The Matched Filter block."""

import math
from typing import Any

import numpy as np
import pmt

from .common.tags import PRECODING
from .common.waveform import PulseFilter
from .runtime.block import Buffers


class matched_filter(PulseFilter):
    """Undo a `pulse_shaper` with the same settings: output i is its symbol i, with its tags.

    Symbol timing is taken from the first sample of the stream and of each burst. A burst comes
    out whole; an unframed stream stays `span` symbols behind.
    """

    def _forget(self) -> None:
        # From the next symbol's first sample on.
        self._held = np.empty((0, self._users), np.complex64)
        self._waiting = []

    def feed(self, inputs: Buffers, space: int) -> int:
        sps, first = self._pulse.samples_per_symbol, self.position()
        stop = first + min(len(inputs[0]), space * sps)
        for run in self._framer.runs(first, stop, self.tags(first, stop)):
            if run.opens:
                self._forget()
            if run.length is not None:
                symbols = math.ceil(run.length / sps) - self._pulse.span
                run.tags.append(self._framer.length_tag(symbols))
            self._waiting += [(self._symbol_for(tag), tag) for tag in run.tags]
            (samples,) = self._screen(inputs[0][run.start - first : run.stop - first])
            self._held = np.concatenate([self._held, samples])
            if run.closes:
                self._finish(run.closing_tags)
            else:
                self._match()
        return stop - first

    def _symbol_for(self, tag: Any) -> int:
        """Return the output index for a tag on the next sample."""
        ahead = len(self._held) // self._pulse.samples_per_symbol
        if pmt.eq(tag.key, PRECODING):  # a new gain reaches the pulses that peak from here on
            ahead = max(ahead - self._pulse.span // 2, 0)
        return self.emitted + ahead

    def _match(self) -> int:
        symbols = self._pulse.match(self._held)
        self._held = self._held[len(symbols) * self._pulse.samples_per_symbol :]
        self._emit_tagged(symbols)
        return len(symbols)

    def _finish(self, closing_tags: list[Any]) -> None:
        missing = -len(self._held) % self._pulse.samples_per_symbol
        self._held = np.pad(self._held, [(0, missing), (0, 0)])
        if self._match():
            in_tail = [tag for _, tag in self._waiting]
            self.tag(self.emitted - 1, in_tail + closing_tags)
        else:
            self.log.warn("short", "dropped a burst shorter than one pulse; check span")
        self._forget()
