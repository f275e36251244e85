"""The users' receivers."""

import math

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.meters.receiver import Errors, GainCorrector, Symbols, count_errors
from ..core.waveforms.modulation import Modulation
from .common.screen import Screen
from .common.tags import tagged_spans
from .common.tally import Tally, decibels, ratio
from .runtime.block import Block, Buffers, setter, vector

_FEW_DATA = 100  # so many estimates in a row without data between them deserve a hint


class user_receiver(Block):
    """Corrects each user's gain and phase, decides, and measures EVM, SER and BER.

    Input 0 is y and input 1 the symbols that were sent. Each user learns its gain from the first
    `pilots` vectors after each of the precoder's tags, and again every `interval` vectors if that
    is above 0. Pilots are left out of the statistics. With no pilots, the gain is the one that the
    tag promises. Statistics cover the whole run, or with `window` above 0 the last so many vectors.

    The optional outputs are the corrected symbols and their labels: vectors, or with `serial` one
    user after the other, as Qt sinks want them. Getters return NaN before there is data.
    """

    def __init__(
        self,
        users: int,
        modulation: str = "qam16",
        *,
        pilots: int = 32,
        interval: int = 0,
        window: int = 0,
        serial: bool = False,
        buffer_vectors: int | None = None,
    ) -> None:
        users = checks.integer("users", users, 1, checks.MAX_USERS)
        self._modulation = Modulation(modulation)
        self._corrector = GainCorrector(users, pilots)
        self._interval = checks.integer("interval", interval, 0) or math.inf
        if self._interval <= pilots:
            raise ValueError(f"interval must be 0 or more than the {pilots} pilots, not {interval}")
        self._tally = Tally((len(Errors._fields), users), window)
        length = 1 if checks.flag("serial", serial) else users
        self._items_per_vector = users // length
        super().__init__(
            "user_receiver",
            [vector(users)] * 2,
            [vector(length), vector(length, np.uint8)],
            optional_outputs=1 if serial else 2,
            buffer_vectors=buffer_vectors,
            interpolation=self._items_per_vector,
        )
        self._screen = Screen(self.log)

    def evm_db(self) -> float:
        """Return the error's energy over the symbols', for all users together."""
        errors, _ = self._errors()
        return float(decibels(ratio(errors.error_energy.sum(), errors.symbol_energy.sum())))

    def evm_db_per_user(self) -> NDArray[np.float64]:
        errors, _ = self._errors()
        return decibels(ratio(errors.error_energy, errors.symbol_energy))

    def ser(self) -> float:
        """Return the symbol error rate; NaN for Gaussian symbols."""
        return float(self.ser_per_user().mean())

    def ser_per_user(self) -> NDArray[np.float64]:
        errors, vectors = self._errors()
        return ratio(errors.symbol_errors, vectors if self._modulation.bits else 0)

    def ber(self) -> float:
        """Return the bit error rate; NaN for Gaussian symbols."""
        return float(self.ber_per_user().mean())

    def ber_per_user(self) -> NDArray[np.float64]:
        errors, vectors = self._errors()
        return ratio(errors.bit_errors, vectors * self._modulation.bits)

    def counters(self) -> dict[str, int]:
        """Return how many `vectors` the statistics cover, and how many of all were `invalid`."""
        return {"vectors": self._tally.result.vectors, "invalid": self._screen.count}

    @setter
    def set_modulation(self, modulation: str) -> None:
        """Decide for another alphabet, and start the statistics again."""
        self._modulation = Modulation(modulation)

    def _errors(self) -> tuple[Errors, int]:
        totals, vectors = self._tally.result
        return Errors(*totals), vectors

    def reset(self) -> None:
        self._tally.clear()
        self._counting = self._modulation
        self._nominal_gain = 1.0
        self._estimates_without_data = 0
        self._restart_estimate()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        received, sent = self._screen(*input_items)
        if self._counting is not self._modulation:
            self._counting = self._modulation
            self._tally.clear()
        corrected = output_items[0].reshape(sent.shape) if output_items else None
        for span, gains in tagged_spans(self, len(sent)):
            if gains is not None:
                self._nominal_gain = math.sqrt(gains[0]) * gains[1]
                self._restart_estimate()
            start = span.start
            while start < span.stop:
                start = self._receive(received, sent, corrected, start, span.stop)
        if corrected is not None and len(output_items) > 1:
            labels = self._counting.decide(corrected) if self._counting.bits else 0
            output_items[1].reshape(sent.shape)[:] = labels
        return len(sent) * self._items_per_vector

    def _restart_estimate(self) -> None:
        self._corrector.restart(self._nominal_gain)
        self._until_estimate = self._interval
        self._estimates_without_data += 1
        if self._estimates_without_data == _FEW_DATA:
            self.log.once("pilots", "H changes before the pilots end; use fewer pilots, or 0")

    def _receive(
        self, received: Symbols, sent: Symbols, corrected: Symbols | None, start: int, stop: int
    ) -> int:
        """Take rows up to the next change between pilots and data, and return where that is."""
        if self._until_estimate == 0:
            self._restart_estimate()
        pilots = self._corrector.pilots_left
        stop = int(min(stop, start + (pilots or min(self._until_estimate, self._tally.room()))))
        y, s = received[start:stop], sent[start:stop]
        out = None if corrected is None else corrected[start:stop]
        if pilots:
            self._corrector.learn(y, s, out)
        else:
            if out is not None:
                np.multiply(y, self._corrector.inverse, out=out)
            errors = count_errors(self._counting, y, s, self._corrector.inverse)
            self._tally.add(errors, self._screen.valid(start, stop))
            self._estimates_without_data = 0
        self._until_estimate -= stop - start
        return stop
