"""The users' receivers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.meters.receiver import GainCorrector, Symbols, all_sounding, count_errors, sounding
from ..core.meters.synchronisation import SEARCH_VECTORS, Aligner, PhaseTracker
from ..core.waveforms.modulation import Modulation, ModulationLike
from .common.reference import AlphabetCheck, DelaySearch, ReferenceCheck, Remedies
from .common.screen import Screen
from .common.tags import tagged_spans
from .common.tally import Tally, decibels, ratio
from .runtime.block import Buffers, setter, vector
from .runtime.meter import Readout, ReferenceMeter

_FEW_DATA = 100  # so many estimates in a row without data between them deserve a hint
_MAX_HELD_SYMBOLS = 1 << 22  # limits `max_delay` and `tracking`, times the users
# A channel that delays each user differently cannot move the tags along. So pilots wait for the
# latest user, but no longer than this: a stock Delay block does move them.
_MAX_SETTLING = 64
_REMEDIES = Remedies(
    delay="raise max_delay (Largest delay), and the receiver finds the delay itself",
    drift="set tracking (Phase tracking) to 32 or so; behind OFDM, remove any delay first",
    gain="set pilots above 0",
)


class _Sums(NamedTuple):
    """`Errors`, and how many `symbols` they cover, and how many `strays` the reference had."""

    error_energy: NDArray[np.float64]
    symbol_energy: NDArray[np.float64]
    symbol_errors: NDArray[np.float64]
    bit_errors: NDArray[np.float64]
    symbols: NDArray[np.float64]
    strays: NDArray[np.float64]


class user_receiver(ReferenceMeter):
    """Corrects each user's gain and phase, decides, and measures EVM, SER and BER.

    Input 0 is y and input 1 the symbols that were sent. Each user learns its gain from the first
    `pilots` vectors after each of the precoder's tags, and again every `interval` vectors if that
    is above 0. With no pilots, the gain is the one that the tag promises. Statistics cover the
    whole run, or with `window` above 0 the last so many vectors. They leave out pilots, and the
    zeros of a silent user.

    With `max_delay` above 0, each user first finds how far y is behind or ahead of its reference.
    With `tracking` above 0, it updates its phase and frequency every so many vectors.

    The optional outputs are the corrected symbols and their labels: vectors, or with `serial` one
    user after the other, as Qt sinks want them. Two more show `evm_db` and `ber` on a Number Sink.
    With `summary` the results are printed at the end. Getters return NaN before there is data.
    """

    def __init__(
        self,
        users: int,
        modulation: ModulationLike = "qam16",
        *,
        pilots: int = 32,
        interval: int = 0,
        window: int = 0,
        serial: bool = False,
        max_delay: int = 0,
        tracking: int = 0,
        summary: bool = True,
        buffer_vectors: int | None = None,
    ) -> None:
        self._users = users = checks.integer("users", users, 1, checks.MAX_USERS)
        self._modulation = Modulation(modulation)
        self._corrector = GainCorrector(users, pilots)
        self._pilots = self._corrector.pilots_left
        self._interval = checks.integer("interval", interval, 0) or math.inf
        if self._interval <= pilots:
            raise ValueError(f"interval must be 0 or more than the {pilots} pilots, not {interval}")
        self._max_delay = checks.integer("max_delay", max_delay, 0, _MAX_HELD_SYMBOLS // users // 4)
        self._tracking = checks.integer("tracking", tracking, 0, _MAX_HELD_SYMBOLS // users)
        self._tally = Tally((len(_Sums._fields), users), window)
        length = 1 if checks.flag("serial", serial) else users
        self._items_per_vector = users // length
        super().__init__(
            "user_receiver",
            [vector(users)] * 2,
            [vector(length), vector(length, np.uint8)],
            readouts=[Readout(self.evm_db), Readout(self.ber)],
            summary=summary,
            buffer_vectors=buffer_vectors,
            interpolation=self._items_per_vector,
        )
        self._screen = Screen(self.log)
        self.reset()

    def evm_db(self) -> float:
        """Return the error's energy over the symbols', for all users together."""
        sums = self._sums()
        return float(decibels(ratio(sums.error_energy.sum(), sums.symbol_energy.sum())))

    def evm_db_per_user(self) -> NDArray[np.float64]:
        sums = self._sums()
        return decibels(ratio(sums.error_energy, sums.symbol_energy))

    def ser(self) -> float:
        """Return the symbol error rate; NaN for Gaussian symbols, or those of another alphabet."""
        sums = self._sums()
        return float(ratio(sums.symbol_errors.sum(), self._decisions(sums).sum()))

    def ser_per_user(self) -> NDArray[np.float64]:
        sums = self._sums()
        return ratio(sums.symbol_errors, self._decisions(sums))

    def ber(self) -> float:
        """Return the bit error rate; NaN where `ser` is."""
        sums = self._sums()
        bits = self._decisions(sums).sum() * self._modulation.bits
        return float(ratio(sums.bit_errors.sum(), bits))

    def ber_per_user(self) -> NDArray[np.float64]:
        sums = self._sums()
        return ratio(sums.bit_errors, self._decisions(sums) * self._modulation.bits)

    def delays(self) -> list[int] | None:
        """Return by how many vectors each y is behind its reference; None until that is found."""
        found = self._search.delays
        return None if found is None else list(map(int, found))

    def counters(self) -> dict[str, int]:
        """Return how many `vectors` the statistics cover, and how many of all were `invalid`."""
        return {"vectors": self._tally.result.vectors, "invalid": self._screen.count}

    def summary(self) -> str:
        if not self._sums().symbols.any():
            searching = self._max_delay and self._aligner is None
            needed = SEARCH_VECTORS + 2 * self._max_delay
            return f"no delay found; a search takes {needed} vectors" if searching else "no data"
        each, ber = self.evm_db_per_user(), self.ber()
        line = f"EVM {self.evm_db():.1f} dB"
        if self._users > 1:
            line += f" (worst: user {np.nanargmax(each)}, {np.nanmax(each):.1f} dB)"
        if not math.isnan(ber):
            line += f", SER {self.ser():.2g}, BER {ber:.2g}"
        line += f" over {self._tally.result.vectors} vectors"
        return line + (f", at delays of {self.delays()}" if self._aligner else "")

    @setter
    def set_modulation(self, modulation: ModulationLike) -> None:
        """Decide for another alphabet, and start the statistics again."""
        self._modulation = Modulation(modulation)

    def _sums(self) -> _Sums:
        return _Sums(*self._tally.result.totals)

    def _decisions(self, sums: _Sums) -> NDArray[np.float64]:
        return np.where((sums.strays == 0) & (self._modulation.bits > 0), sums.symbols, np.nan)

    def reset(self) -> None:
        self._tally.clear()
        self._alphabet = AlphabetCheck(self.log, self._modulation, self._tally.window)
        self._search = DelaySearch(self.log, self._max_delay)
        self._aligner: Aligner | None = None
        self._tracker = PhaseTracker(self._users, self._tracking) if self._tracking else None
        self._check = ReferenceCheck(self.log, _REMEDIES, 0 if self._tracker else self._interval)
        self._check.assumed_gain = None if self._pilots or self._tracker else 1.0
        self._nominal_gain: ArrayLike = 1.0
        self._estimates_without_data = self._settling = 0
        self._restart_estimate()

    def on_stop(self) -> None:
        self._check.finish()
        self._alphabet.finish()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        received, sent = self._screen(*input_items)
        if self._alphabet.modulation is not self._modulation:
            self._alphabet.change(self._modulation)
            self._tally.clear()
        corrected = output_items[0].reshape(sent.shape) if output_items else None
        received, sent, searched = self._align(received, sent)
        if corrected is not None:
            corrected[:searched] = 0
        for span, gains in tagged_spans(self, len(sent), self._users):
            if gains is not None:
                self._nominal_gain = math.sqrt(gains[0]) * gains[1]
                self._check.assumed_gain = None
                self._restart_estimate()
                if self._aligner and span.start >= searched:
                    self._settling = min(self._aligner.longest, _MAX_SETTLING)
            start = max(span.start, searched)
            while start < span.stop:
                start = self._receive(received, sent, corrected, start, span.stop)
        self._check.add(received[searched:], sent[searched:])
        if corrected is not None and len(output_items) > 1:
            modulation = self._alphabet.modulation
            labels = modulation.decide(corrected) if modulation.bits else 0
            output_items[1].reshape(sent.shape)[:] = labels
        return len(sent) * self._items_per_vector

    def _align(self, received: Symbols, sent: Symbols) -> tuple[Symbols, Symbols, int]:
        """Return y and s lined up, and how many of their rows the search for the delay took."""
        searched = 0
        if self._max_delay and self._aligner is None:
            searched = self._search.add(received, sent)
            if self._search.delays is None:
                return received, sent, searched
            self._aligner = Aligner(self._search.delays, *self._search.searched)
        if self._aligner:
            received, sent = self._aligner(received[searched:], sent[searched:])
        if searched:
            received, sent = (np.pad(each, [(searched, 0), (0, 0)]) for each in (received, sent))
        return received, sent, searched

    def _restart_estimate(self) -> None:
        self._corrector.restart(self._nominal_gain)
        if self._tracker:
            self._tracker.restart(self._pilots)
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
        tracker, pilots = self._tracker, self._corrector.pilots_left
        data = min(self._until_estimate, self._tally.room(), tracker.room if tracker else math.inf)
        stop = int(min(stop, start + (self._settling or pilots or data)))
        y, s = received[start:stop], sent[start:stop]
        out = None if corrected is None else corrected[start:stop]
        if tracker:
            y = tracker.turn_back(y)
        if self._settling:
            self._settling -= len(y)
            if out is not None:
                out[:] = y * self._corrector.inverse
            return stop
        if pilots:
            self._learn(y, s, out)
        else:
            self._count(y, s, out, self._screen.valid(start, stop))
            if tracker:
                tracker.learn(y, s, self._corrector.inverse)
        self._until_estimate -= len(y)
        return stop

    def _learn(self, y: Symbols, s: Symbols, out: Symbols | None) -> None:
        corrector = self._corrector
        corrector.learn(y, s, out)
        if not corrector.pilots_left and corrector.missing.max() == self._pilots:
            self.log.once(
                "silent",
                f"user {corrector.missing.argmax()} is silent during the pilots, so its next "
                f"{self._pilots} symbols serve as pilots and are not counted; send it symbols "
                "from the start and after each new H, or set pilots to 0",
            )

    def _count(self, y: Symbols, s: Symbols, out: Symbols | None, vectors: int) -> None:
        corrector, modulation = self._corrector, self._alphabet.modulation
        counted = None if modulation.has_zero or all_sounding(s) else sounding(s)
        if np.count_nonzero(corrector.missing):
            data = ~corrector.catch_up(y, s, out)
            counted = data if counted is None else counted & data
        elif out is not None:
            np.multiply(y, corrector.inverse, out=out)
        symbols = np.full(self._users, vectors)
        if counted is not None:
            y, s, symbols = y * counted, s * counted, np.minimum(counted.sum(axis=0), vectors)
        strays = self._alphabet.count_strays(s)
        if strays is None:
            self._tally.clear()
        else:
            errors = count_errors(modulation, y, s, corrector.inverse)
            self._tally.add([*errors, symbols, strays], vectors)
        self._estimates_without_data = 0
