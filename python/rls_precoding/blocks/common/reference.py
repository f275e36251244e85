"""Whether a meter's reference belongs to its y, at which delay, and on which alphabet."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.inner_product import inner
from ...core.meters.receiver import Symbols
from ...core.meters.synchronisation import MIN_SEARCH_VECTORS, SEARCH_VECTORS, match
from ...core.waveforms.modulation import Modulation
from ..runtime.log import Log

_CHECKED_DELAY = 256
_CHECKED_USERS = 16
_GAIN_TOLERANCE = 0.3
_CAUSES = "s is not what was sent, the link is broken, or noise drowns it"


class _Recording:
    """The first so many vectors of y and s."""

    def __init__(self, vectors: int) -> None:
        self.room = vectors
        self._pieces: list[NDArray[np.complex64]] = []

    def add(self, received: Symbols, sent: Symbols) -> None:
        self._pieces.append(np.stack([received[: self.room], sent[: self.room]]))
        self.room -= self._pieces[-1].shape[1]

    def take(self) -> NDArray[np.complex64]:
        """Return (y, s), and record no more."""
        pieces, self._pieces, self.room = self._pieces, [], 0
        return np.concatenate(pieces, axis=1) if pieces else np.empty((2, 0, 0), np.complex64)


class Remedies(NamedTuple):
    """What the user of one kind of meter can do about each fault."""

    delay: str
    drift: str
    gain: str


class ReferenceCheck:
    """Looks at the start of the streams, and warns once if they do not line up.

    A drift is reported if it comes to a radian in `drift_vectors`.

    Attributes:
        assumed_gain: what the meter takes y/s to be for want of a tag; None if it need not guess.
    """

    def __init__(self, log: Log, remedies: Remedies, drift_vectors: float = math.inf) -> None:
        self._log, self._remedies = log, remedies
        self.assumed_gain: float | None = None
        self._drift_vectors = min(drift_vectors, SEARCH_VECTORS)
        self._recording = _Recording(SEARCH_VECTORS + 2 * _CHECKED_DELAY)

    def add(self, received: Symbols, sent: Symbols) -> None:
        if self._recording.room:
            self._recording.add(received, sent)
            if not self._recording.room:
                self.finish()

    def finish(self) -> None:
        """Judge by what has come so far."""
        received, sent = self._recording.take()
        reach = min(_CHECKED_DELAY, (len(sent) - MIN_SEARCH_VECTORS) // 4)
        if reach < 0:
            return
        # Silence proves nothing: a precoder may be sending zeros until its CSI comes.
        middle = slice(reach, len(sent) - reach)
        active = np.minimum(*(np.mean(each[middle] != 0, axis=0) for each in (received, sent)))
        for user in np.flatnonzero(active > 0.5)[:_CHECKED_USERS]:
            if fault := self._fault(received[:, user], sent[:, user], reach):
                self._log.once("reference", f"for user {user}, {fault}")

    def _fault(self, y: Symbols, s: Symbols, reach: int) -> str | None:
        best, middle = match(y, s, reach), slice(reach, len(s) - reach)
        if not best.significant:
            return (
                f"y does not resemble the reference s, so the results mean nothing: {_CAUSES}. "
                f"Or they are more than {reach} vectors apart; then {self._remedies.delay}"
            )
        as_given = match(y[middle], s[middle], 0)
        if as_given.share < best.share / 2:
            return (
                f"y is {abs(best.delay)} vectors {'behind' if best.delay > 0 else 'ahead of'} the "
                f"reference s, so the results mean nothing; {self._remedies.delay}"
            )
        if as_given.share > 0.5 and abs(as_given.drift) * self._drift_vectors > 1:
            return (
                f"the phase of y drifts by {as_given.drift / (2 * math.pi):.2g} cycles per vector, "
                f"which spoils the results; {self._remedies.drift}"
            )
        gain, assumed = inner(s, y) / inner(s, s), self.assumed_gain
        if assumed and as_given.share > 0.5 and abs(gain / assumed - 1) > _GAIN_TOLERANCE:
            return (
                f"y is {gain:.2g} times s, but without a `precoding` tag {assumed:.2g} is assumed; "
                f"let the precoder's tags through, or {self._remedies.gain}"
            )
        return None


class DelaySearch:
    """Takes vectors until it has found `delays`, one for each user."""

    def __init__(self, log: Log, max_delay: int) -> None:
        self._log, self._max_delay = log, max_delay
        self._recording = _Recording(SEARCH_VECTORS + 2 * max_delay)
        self.delays: NDArray[np.int64] | None = None

    def add(self, received: Symbols, sent: Symbols) -> int:
        """Return how many of these rows the search has taken."""
        taken = 0
        while self.delays is None and taken < len(sent):
            rest, taken = taken, min(taken + self._recording.room, len(sent))
            self._recording.add(received[rest:], sent[rest:])
            if not self._recording.room:
                self.searched = self._recording.take()
                self._recording.room = self.searched.shape[1]
                self._search(*self.searched)
        return taken

    def _search(self, received: Symbols, sent: Symbols) -> None:
        found = [match(y, s, self._max_delay) for y, s in zip(received.T, sent.T, strict=True)]
        delays = np.array([each.delay for each in found])
        sure = np.array([each.significant for each in found])
        if sure.any():  # a silent user most likely has the delay of the others
            self.delays = np.where(sure, delays, int(np.median(delays[sure])))
        if len(lost := np.flatnonzero(~sure & sent.any(axis=0) & received.any(axis=0))):
            self._log.once(
                "reference",
                f"for user {lost[0]}, y does not resemble the reference s at any delay up to "
                f"{self._max_delay}: raise max_delay, unless {_CAUSES}",
            )


class AlphabetCheck:
    """Checks now and then that a reference is on the alphabet of `modulation`."""

    _FIRST, _STRIDE = 256, 8192  # vectors: the first so many, and then one in so many
    _IN_FLIGHT = 1 << 17  # vectors of the old alphabet that buffers may hold after a change
    _GRACE = 1.0  # seconds in which our own setter may follow the sender's

    def __init__(self, log: Log, modulation: Modulation, window: int) -> None:
        self._log, self.modulation = log, modulation
        self._stride = min(window or self._STRIDE, self._STRIDE)
        self._seen = self._tolerated = 0
        self._stray: tuple[complex, float] | None = None  # the first, and when it came

    def change(self, modulation: Modulation) -> None:
        self.modulation, self._tolerated = modulation, self._seen + self._IN_FLIGHT
        self._stray = None

    def finish(self) -> None:
        """Warn of any strays that no `change` has explained."""
        if self._stray is not None:
            self._log.once(
                "alphabet",
                f"the reference s holds {self._stray[0]:.3g}, which is no point of "
                f"{self.modulation.name}, so there is no SER or BER; set the modulation to the "
                "sender's, or to its constellation object, or to gaussian for the EVM alone",
            )

    def count_strays(self, sent: Symbols) -> NDArray[np.int64] | None:
        """Count each user's strays in some of these rows. None if they predate a `change`."""
        if self._stray is not None and time.monotonic() > self._stray[1] + self._GRACE:
            self.finish()
        first, self._seen = self._seen, self._seen + len(sent)
        changing = first < self._tolerated
        if not changing:
            head = max(self._FIRST - first, 0)
            spots = sent[head + -(first + head) % self._stride :: self._stride]
            sent = np.concatenate([sent[:head], spots]) if head else spots
        if not (self.modulation.bits and len(sent)):
            return np.zeros(sent.shape[1], np.int64)
        strays = self.modulation.strays(sent)
        if strays.any():
            if changing:
                return None
            self._stray = self._stray or (sent[strays][0], time.monotonic())
        return np.asarray(strays.sum(axis=0))
