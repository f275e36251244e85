"""The OFDM Modulator block."""

import numpy as np
import pmt

from .common.waveform import OFDM_LENGTH, OfdmBlock
from .runtime.block import Buffers


class ofdm_modulator(OfdmBlock):
    """Turn each `ofdm.subcarriers` vectors of symbols into one OFDM symbol, for a precoder.

    `ofdm` is a `core.Ofdm`, by default NR's 5 MHz. A tag on the j-th subcarrier moves to the j-th
    sample of its OFDM symbol. A burst or a finite stream leaves whole, filled up with empty
    subcarriers and faded out. `tx_eob` moves to its last sample, and `length_tag` counts samples.
    """

    def _forget(self) -> None:
        self._index = 0  # of the next OFDM symbol, in its burst
        self._announced = 0
        self._held = np.empty((0, self._users), np.complex64)
        self._fading = np.zeros((self.ofdm.taper, self._users), np.complex64)

    def feed(self, inputs: Buffers, space: int) -> int:
        ofdm, first, full = self.ofdm, self.position(), self.emitted + space
        stop = first + min(len(inputs[0]), (ofdm.index(space) + 1) * ofdm.subcarriers)
        for run in self._framer.runs(first, stop, self.tags(first, stop)):
            if run.opens:
                self.finish()  # a burst that never closed must not spill into this one
            if run.length is not None:
                samples = ofdm.start(-(-run.length // ofdm.subcarriers)) + ofdm.taper
                run.tags.append(self._framer.length_tag(samples))
                self._announce(run.length)
            self.tag(self.emitted + len(self._held), run.tags)
            (symbols,) = self._screen(inputs[0][run.start - first : run.stop - first])
            self._held = np.concatenate([self._held, symbols])
            self._modulate(len(self._held) - len(self._held) % ofdm.subcarriers)
            if run.closes:
                self.finish()
                self.tag(self.emitted - 1, run.closing_tags)
            if self.emitted >= full:
                return run.stop - first
        return stop - first

    def _announce(self, symbols: int) -> None:
        if symbols % self.ofdm.subcarriers and symbols != self._announced:
            self._announced = symbols
            self.add_tag(self.emitted, OFDM_LENGTH, pmt.from_long(symbols))

    def _modulate(self, count: int) -> None:
        if count:
            samples = self.ofdm.modulate(self._held[:count], self._index)
            samples[: self.ofdm.taper] += self._fading
            ready, self._fading = np.split(samples, [len(samples) - self.ofdm.taper])
            self.emit(ready)
            self._held = self._held[count:]
            self._index += -(-count // self.ofdm.subcarriers)

    def finish(self) -> bool:
        if len(self._held):
            self._announce(self._index * self.ofdm.subcarriers + len(self._held))
            self._modulate(len(self._held))
        if self._index:
            self.emit(self._fading)
        self._forget()
        return True
