"""Lines up what the users receive with the symbols that were sent, in time and in phase."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .receiver import Symbols

SEARCH_VECTORS = 1024  # of the reference, which a search for its delay compares
_SEGMENT = 64  # vectors that add up coherently: few, so that a change of phase does little harm
MIN_SEARCH_VECTORS = 2 * _SEGMENT


class Match(NamedTuple):
    """How one user's y fits its reference s."""

    delay: int  # y[n] fits s[n − delay] best
    share: float  # of y's power that s explains at this delay
    significant: bool  # unrelated streams would not give such a share
    drift: float  # of y's phase, in radians per vector


def match(received: Symbols, sent: Symbols, max_delay: int) -> Match:
    """Compare one user's streams, which must be 2·max_delay longer than the part compared."""
    from scipy import fft

    count, lags = (len(sent) - 2 * max_delay) // _SEGMENT, 2 * max_delay + 1
    s = sent[max_delay:][: count * _SEGMENT].reshape(count, _SEGMENT).astype(complex)
    y = np.array([received[i * _SEGMENT :][: _SEGMENT + lags - 1] for i in range(count)], complex)
    size = fft.next_fast_len(y.shape[1])
    correlation = fft.ifft(fft.fft(y, size) * fft.fft(s, size).conj())[:, :lags]
    running = np.pad(np.cumsum(np.abs(y) ** 2, axis=1), [(0, 0), (1, 0)])
    bound = np.sum(np.abs(s) ** 2, axis=1) @ (running[:, _SEGMENT:] - running[:, :lags])
    # Where y is all but silent, a few samples would fit anything.
    shares = np.sum(np.abs(correlation) ** 2, axis=0) / np.maximum(bound, bound.max() / 4 or 1)
    ties = np.flatnonzero(shares >= (1 - 1e-6) * shares.max())  # a reference may repeat
    best = ties[np.abs(ties - max_delay).argmin()]
    steps = np.angle(correlation[1:, best] * correlation[:-1, best].conj())
    # By chance, the share is a mean of `count` exponential variables of mean 1/_SEGMENT. Fewer
    # than one delay in 10⁸ passes this.
    significant = shares[best] > (4 + 16 / count) / _SEGMENT
    return Match(int(best - max_delay), shares[best], significant, np.median(steps) / _SEGMENT)


class Aligner:
    """Delays each user's reference by its `delays`, or its y where that is negative."""

    def __init__(self, delays: NDArray[np.int64], received: Symbols, sent: Symbols) -> None:
        """`received` and `sent` are the streams so far."""
        self.longest = int(np.abs(delays).max())
        self._lines = _Delay(np.maximum(-delays, 0), received), _Delay(np.maximum(delays, 0), sent)

    def __call__(self, received: Symbols, sent: Symbols) -> tuple[Symbols, Symbols]:
        return self._lines[0](received), self._lines[1](sent)


class _Delay:
    def __init__(self, delays: NDArray[np.int64], past: Symbols) -> None:
        self._past = past[len(past) - delays.max() :]
        self._groups = [(delays.max() - each, delays == each) for each in np.unique(delays)]

    def __call__(self, x: Symbols) -> Symbols:
        if not len(self._past):
            return x
        stream, out = np.concatenate([self._past, x]), np.empty_like(x)
        for start, users in self._groups:
            np.copyto(out, stream[start : start + len(x)], where=users)
        self._past = stream[len(x) :]
        return out


class PhaseTracker:
    """Follows each user's gain, phase and frequency, with one step for each `length` known symbols.

    It is an alpha-beta filter: a least-squares line through the first measurements, whose gains
    then stay. It turns each symbol by what it has learned from earlier ones only.
    """

    _MEMORY = 8  # measurements

    def __init__(self, users: int, length: int) -> None:
        self._level, self._phase, self._frequency = np.zeros((3, users))
        self._time = 0  # since `_phase` held
        self._products = np.empty((length, 2, users), np.complex64)  # y·s* and |s|²
        self._measurements = 1  # the pilots are the first
        self.restart(0)

    def restart(self, pilots: int) -> None:
        """Note that so many pilots will set the phase anew. The frequency stays."""
        self.room = len(self._products)  # vectors to the next step
        self._spacing = (pilots + self.room) / 2  # from the last measurement to the next

    def turn_back(self, received: Symbols) -> Symbols:
        """Return the next rows, without their expected phase."""
        time = self._time + np.arange(len(received))[:, np.newaxis]
        self._time += len(received)
        gain = np.exp(self._level + 1j * (self._phase + self._frequency * time))
        return np.asarray(received / gain, np.complex64)

    def learn(self, turned: Symbols, sent: Symbols, inverse: Symbols) -> None:
        """Take at most `room` rows from `turn_back`, for which `inverse` undoes the gain."""
        length = len(self._products)
        products = np.stack([turned, sent], axis=1) * sent.conj()[:, np.newaxis]
        self._products[length - self.room :][: len(sent)] = products
        self.room -= len(sent)
        if self.room:
            return
        correlation, energy = self._products.sum(axis=0, dtype=complex)
        correlation *= inverse
        left = np.divide(correlation, energy, out=np.ones_like(energy), where=correlation != 0)
        error = np.angle(left)  # in the middle of these vectors
        n = self._measurements = min(self._measurements + 1, self._MEMORY)
        alpha, beta = (4 * n - 2) / (n * n + n), 6 / (n * n + n)
        step = beta * error / self._spacing
        self._phase += self._frequency * self._time + alpha * error + step * (length + 1) / 2
        self._frequency += step
        self._level += alpha * np.log(np.abs(left))  # pilots that turn give too small a gain
        self._time, self._spacing, self.room = 0, length, length
