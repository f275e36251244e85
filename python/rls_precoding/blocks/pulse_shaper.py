"""The Pulse Shaper block."""

import numpy as np
from numpy.typing import NDArray

from .common.waveform import PulseFilter
from .runtime.block import Buffers


class pulse_shaper(PulseFilter):
    """Turn each vector of symbols into `samples_per_symbol` vectors of samples, for a precoder.

    A tag moves to its symbol's first sample. A burst of n symbols leaves whole, as
    (n + span) · samples_per_symbol samples: `tx_eob` moves to the last of them, and the tag
    `length_tag` counts them.
    """

    def _forget(self) -> None:
        self._past = self._silence = np.zeros((self._pulse.span, self._users), np.complex64)

    def feed(self, inputs: Buffers, space: int) -> int:
        sps, first, full = self._pulse.samples_per_symbol, self.position(), self.emitted + space
        stop = first + min(len(inputs[0]), max(space // sps, 1))
        for run in self._framer.runs(first, stop, self.tags(first, stop)):
            if run.opens:
                self._finish()  # a burst that never closed must not spill into this one
            if run.length is not None:
                run.tags.append(self._framer.length_tag((run.length + self._pulse.span) * sps))
            self.tag(self.emitted, run.tags)
            self._shape(*self._screen(inputs[0][run.start - first : run.stop - first]))
            if run.closes:
                self._finish()
                self.tag(self.emitted - 1, run.closing_tags)
            if self.emitted >= full:
                break
        return run.stop - first

    def _shape(self, symbols: NDArray[np.complex64]) -> None:
        stream = np.concatenate([self._past, symbols])
        self.emit(self._pulse.interpolate(stream))
        self._past = stream[len(symbols) :]

    def _finish(self) -> None:
        if self._past is not self._silence:
            self._shape(self._silence)
            self._past = self._silence
