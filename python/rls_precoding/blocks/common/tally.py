"""Sums over a stream, which another thread may read at any time."""

import math
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from ...core import checks


class Sums(NamedTuple):
    """Per-user totals over so many vectors."""

    totals: NDArray[np.float64]
    vectors: int


class Tally:
    """Adds up the whole run or, with `window` above 0, each so many vectors.

    `result` is the last full window, or all there is so far. It is replaced, never changed.
    """

    def __init__(self, shape: tuple[int, ...], window: int) -> None:
        self.window = checks.integer("window", window, 0)
        self._empty = Sums(np.zeros(shape), 0)
        self.clear()

    def clear(self) -> None:
        """Start again."""
        self.result = self._open = self._empty

    def room(self) -> float:
        """Return how many more vectors the window takes."""
        return self.window - self._open.vectors if self.window else math.inf

    def add(self, totals: ArrayLike, vectors: int) -> bool:
        """Add the totals of at most `room` vectors, and tell whether that fills the window."""
        sums = Sums(
            self._open.totals + np.asarray(totals, np.float64), self._open.vectors + vectors
        )
        full = 0 < self.window == sums.vectors
        if sums.vectors > self.result.vectors or full:
            self.result = sums
        self._open = self._empty if full else sums
        return full


def report(values: NDArray[Any], **keys: float) -> Any:
    """Return the PDU in which a probe publishes its result."""
    return pmt.cons(pmt.to_pmt(keys), pmt.init_f32vector(len(values), values.tolist()))


def ratio(top: ArrayLike, bottom: ArrayLike) -> NDArray[np.float64]:
    """Return top / bottom, which is NaN before anything has been counted."""
    with np.errstate(all="ignore"):
        return np.asarray(np.divide(top, bottom))


def decibels(power: ArrayLike) -> NDArray[np.float64]:
    """Return 10·log10(power), which is −∞ for 0."""
    with np.errstate(all="ignore"):
        return np.asarray(10 * np.log10(power))
