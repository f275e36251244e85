"""What the users' own clocks add to a link: a delay and a frequency offset for each."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from .delays import PRECURSOR, WIDTH, delay_taps, samples

MAX_DELAY = 1 << 16


class UserDelays:
    """Delay column k of a stream by `delay[k]` samples, from rest."""

    def __init__(self, users: int, delay: ArrayLike) -> None:
        given = checks.one_each("delay", delay, users, "user").tolist()
        self._lines: list[tuple[int, NDArray[np.float32]]] = []  # the first tap's lag, and the taps
        for each in (samples("delay", each, MAX_DELAY) for each in given):
            whole, fraction = divmod(each, 1)
            if fraction and whole < PRECURSOR:
                raise ValueError(
                    f"a delay between samples must be above {PRECURSOR}, for its interpolator, "
                    f"not {each:g}; add {PRECURSOR} to every user's delay, or round it"
                )
            lag, length = (int(whole) - PRECURSOR, WIDTH) if fraction else (int(whole), 1)
            self._lines.append((lag, delay_taps(each - lag, length).astype(np.float32)))
        self._memory = max(lag + len(taps) - 1 for lag, taps in self._lines)
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._past = np.zeros((len(self._lines), self._memory), np.complex64)

    def __call__(self, x: NDArray[np.complex64]) -> NDArray[np.complex64]:
        if not self._memory:
            return x
        streams, count = np.hstack([self._past, x.T]), len(x)
        self._past = streams[:, count:]
        y = np.empty_like(x)
        for user, (lag, taps) in enumerate(self._lines):
            starts = self._memory - lag - np.arange(len(taps))
            pieces = (streams[user, start : start + count] for start in starts)
            y[:, user] = sum(map(np.multiply, taps, pieces))
        return y


class UserOscillators:
    """Turn column k of a stream by `frequency_offset[k]` cycles per sample, from phase 0."""

    def __init__(self, users: int, frequency_offset: ArrayLike) -> None:
        self._users = users
        self.tune(frequency_offset)
        self.reset()

    def tune(self, frequency_offset: ArrayLike) -> None:
        """Change the offsets, with no jump in phase. Any thread may."""
        given = checks.one_each("frequency_offset", frequency_offset, self._users, "user").tolist()
        name = "frequency_offset (in hertz over the sample rate)"
        self._wanted = np.array([checks.real(name, each, -0.5, 0.5) for each in given])

    def reset(self) -> None:
        """Go back to phase 0."""
        self._offsets, self._origin, self._elapsed = self._wanted, np.zeros(self._users), 0

    def __call__(self, x: NDArray[np.complex64]) -> NDArray[np.complex64]:
        if (wanted := self._wanted) is not self._offsets:
            self._origin = (self._origin + self._elapsed * self._offsets) % 1
            self._offsets, self._elapsed = wanted, 0
        if not (wanted.any() or self._origin.any()):
            return x
        cycles = np.outer(np.arange(self._elapsed, self._elapsed + len(x)), wanted) + self._origin
        self._elapsed += len(x)
        phase = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        return np.asarray(x * np.cos(phase) + 1j * x * np.sin(phase), np.complex64)
