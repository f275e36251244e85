"""Maps of an array's signal that look some samples back and ahead, whole or in pieces."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks

Vectors = NDArray[np.complex64]

# A raised cosine this long spreads the difference of two maps by under 1% of the sample rate.
FADE_SAMPLES = 256
_FADE = np.sin(np.linspace(0, np.pi / 2, FADE_SAMPLES + 2, dtype=np.float32)[1:-1, None]) ** 2


class ArrayMap(ABC):
    """Output vector n is a function of the input vectors from n − `delay` to n + `delay`."""

    antennas: int
    delay: int

    @abstractmethod
    def fill(self, window: Vectors, out: Vectors) -> None:
        """Write to `out`, from an input with `delay` more vectors at each end."""

    def __call__(self, x: ArrayLike, out: Vectors | None = None) -> Vectors:
        """Map a whole signal, (n, antennas), with silence before and after it."""
        vectors = checks.vectors("x", x, self.antennas)
        out = checks.output(out, vectors.shape)
        window = vectors.reshape(-1, self.antennas)
        if self.delay or np.may_share_memory(vectors, out):
            window = np.pad(window, ((self.delay, self.delay), (0, 0)))
        self.fill(window, out.reshape(-1, self.antennas))
        return out

    def stream(self) -> "Stream":
        """Return an object that maps a signal piece by piece."""
        return Stream(self)


class Stream:
    """What `push` and `flush` return, joined, is the map of the whole signal, to the last bit."""

    _window: Vectors
    _started: bool

    def __init__(self, first: ArrayMap) -> None:
        self._wanted = first
        self._rest()

    @property
    def delay(self) -> int:
        """How many vectors `push` holds back."""
        return max(self._current.delay, self._coming.delay)

    @property
    def held(self) -> int:
        """How many vectors `flush` would return."""
        return len(self._window) - self._next

    def change(self, other: ArrayMap) -> None:
        """Cross-fade to another map, from the next vector that leaves or after a running fade."""
        if other.antennas != self._wanted.antennas:
            raise ValueError(
                f"the stream has {self._wanted.antennas} antennas, not {other.antennas}"
            )
        self._wanted = other
        if not self._started:
            self._rest()
        elif self._coming is self._current:
            self._begin_fade(self._current.delay)

    def push(self, x: ArrayLike, out: Vectors | None = None) -> Vectors:
        """Take the next vectors, and return those whose output is now known.

        They are written to the start of `out`, if that is given. It needs room for `held` more
        than x has, and must not overlap x.
        """
        antennas = self._current.antennas
        vectors = checks.vectors("x", x, antennas).reshape(-1, antennas)
        if out is not None:
            out = checks.output(
                out[: self.held + len(vectors)], (self.held + len(vectors), antennas)
            )
        self._started |= len(vectors) > 0
        self._window = np.concatenate([self._window, vectors]) if len(self._window) else vectors
        known = self._advance(False, out)
        self._window = self._window.copy()  # the caller may reuse its array
        return known

    def flush(self) -> Vectors:
        """Return the vectors that were held back, and start again from rest."""
        tail = self._advance(True, None)
        self._rest()
        return tail

    def _rest(self) -> None:
        self._current = self._coming = self._wanted
        self._next = self._current.delay  # the row of `_window` whose output comes next
        self._window = np.zeros((self._next, self._current.antennas), np.complex64)
        self._started = False
        self._faded = 0  # vectors into the fade; negative while it waits

    def _begin_fade(self, known: int) -> None:
        # A map that looks back further than the `known` vectors waits until there are enough.
        self._coming, self._faded = self._wanted, min(known - self._wanted.delay, 0)

    def _advance(self, ending: bool, room: Vectors | None) -> Vectors:
        if room is None:
            room = np.empty((self.held, self._current.antennas), np.complex64)
        done = 0
        while (count := self.held - (0 if ending else self.delay)) > 0:
            fading = self._coming is not self._current
            if fading:
                count = min(count, -self._faded if self._faded < 0 else FADE_SAMPLES - self._faded)
            out = self._mapped(self._current, room[done : done + count])
            if fading and self._faded >= 0:
                coming = self._mapped(self._coming, np.empty_like(out))
                out += _FADE[self._faded :][:count] * (coming - out)
            done += count
            self._next += count
            self._faded += count
            if fading and self._faded == FADE_SAMPLES:
                self._current = self._coming
                self._begin_fade(self._current.delay)
        spent = max(self._next - self.delay, 0)
        self._window, self._next = self._window[spent:], self._next - spent
        return room[:done]

    def _mapped(self, by: ArrayMap, out: Vectors) -> Vectors:
        count = len(out)
        window = self._window[self._next - by.delay : self._next + count + by.delay]
        if missing := count + 2 * by.delay - len(window):
            window = np.pad(window, ((0, missing), (0, 0)))
        by.fill(window, out)
        return out
