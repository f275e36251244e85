"""The OFDM Demodulator block."""

import sys
from typing import Any

import numpy as np
import pmt

from .common.tags import PRECODING
from .common.waveform import OFDM_LENGTH, OfdmBlock
from .runtime.block import Buffers


class ofdm_demodulator(OfdmBlock):
    """Undo an `ofdm_modulator` with the same settings: output i is its symbol i, with its tags.

    Timing is taken from the first sample of the stream and of each burst. There is no equaliser,
    since the precoder has made each user's channel flat.
    """

    def _forget(self) -> None:
        self._index = 0  # of the next OFDM symbol, in its burst
        self._held = np.empty((0, self._users), np.complex64)  # from its first sample on
        self._origin, self._length = self.emitted, sys.maxsize  # of the burst's output
        self._in_burst = False
        self._waiting = []

    def feed(self, inputs: Buffers, space: int) -> int:
        ofdm, first = self.ofdm, self.position()
        stop = first + min(len(inputs[0]), ofdm.start(space // ofdm.subcarriers + 1))
        for run in self._framer.runs(first, stop, self.tags(first, stop)):
            if run.opens:
                self._demodulate(len(self._held))
                self._next_burst()
                self._in_burst = True
            for tag in run.tags:
                if pmt.eq(tag.key, OFDM_LENGTH) and pmt.is_integer(tag.value):
                    self._length = max(pmt.to_long(tag.value), 0)
                else:
                    self._waiting.append((self._symbol_for(tag), tag))
            if run.length is not None:
                symbols = min(ofdm.index(run.length) * ofdm.subcarriers, self._length)
                self._waiting.append((self._origin, self._framer.length_tag(symbols)))
            (samples,) = self._screen(inputs[0][run.start - first : run.stop - first])
            self._held = np.concatenate([self._held, samples])
            if run.closes:
                self._close(run.closing_tags)
            else:  # a burst's last symbol must still be here when its closing tags come
                self._demodulate(len(self._held) - (ofdm.taper + 1) * self._in_burst)
        return stop - first

    def finish(self) -> bool:
        self._demodulate(len(self._held))
        return True

    def _symbol_for(self, tag: Any) -> int:
        """Return the output index for a tag on the next sample."""
        ofdm = self.ofdm
        sample = ofdm.start(self._index) + len(self._held)
        index = ofdm.index(sample)
        if pmt.eq(tag.key, PRECODING):  # pilots must come from an FFT that has only the new gain
            return self._origin + (index + (sample > ofdm.window(index))) * ofdm.subcarriers
        subcarrier = min(sample - ofdm.start(index), ofdm.subcarriers - 1)
        return self._origin + index * ofdm.subcarriers + subcarrier

    def _demodulate(self, samples: int) -> int:
        """Emit the whole OFDM symbols in so many of the held samples, and count the outputs."""
        ofdm, before = self.ofdm, self._index
        symbols = ofdm.demodulate(self._held[: max(samples, 0)], before)
        self._index += len(symbols) // ofdm.subcarriers
        self._held = self._held[ofdm.start(self._index) - ofdm.start(before) :]
        symbols = symbols[: max(self._length - before * ofdm.subcarriers, 0)]
        self._emit_tagged(symbols)
        return len(symbols)

    def _close(self, closing_tags: list[Any]) -> None:
        emitted = self._demodulate(len(self._held))
        if len(self._held) > self.ofdm.taper or not emitted:
            self.log.once(
                "short",
                f"dropped the last {len(self._held)} samples of a burst, which are no whole OFDM "
                "symbol; give the modulator and the demodulator the same settings",
            )
        if emitted:
            in_tail = [tag for _, tag in self._waiting if not pmt.eq(tag.key, PRECODING)]
            self.tag(self.emitted - 1, in_tail + closing_tags)
        self._next_burst()

    def _next_burst(self) -> None:
        gains = [tag for _, tag in self._waiting if pmt.eq(tag.key, PRECODING)]
        self._forget()
        self._waiting = [(self.emitted, tag) for tag in gains[-1:]]
