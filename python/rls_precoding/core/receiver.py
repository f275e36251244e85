"""What the users do: learn their gain from pilots, correct it, decide, and count errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _checks
from .modulation import Modulation

Symbols = NDArray[np.complex64]


def estimate_gain(received: Symbols, sent: Symbols) -> NDArray[np.complex128]:
    """Return each user's least-squares g in y = g·s, from rows of known symbols."""
    return _ratio(*_correlations(received, sent).sum(axis=1))


def energy(x: Symbols) -> NDArray[np.float64]:
    """Return Σ|x|² down each column of contiguous x."""
    parts = x.view(np.float32)
    sums = np.einsum("ij,ij->j", parts, parts).astype(np.float64)
    return np.asarray(sums[::2] + sums[1::2])


class GainCorrector:
    """Divides each user's samples by its gain, as learnt from the first `pilots` vectors.

    Only the past is used, so the result does not depend on how the stream is cut into pieces.
    """

    def __init__(self, users: int, pilots: int) -> None:
        self._users = users
        self._pilots = _checks.integer("pilots", pilots, 0)
        self.restart()

    def restart(self, nominal_gain: float = 1.0) -> None:
        """Forget the gain. Without pilots, `nominal_gain` takes its place."""
        self.pilots_left = self._pilots
        self._sums = np.zeros((2, 1, self._users), np.complex128)
        self._inverse = np.full(self._users, 1 / nominal_gain if nominal_gain else 0, np.complex64)

    def learn(self, received: Symbols, sent: Symbols, out: Symbols) -> None:
        """Take at most `pilots_left` pilots, and correct each by the estimate up to itself."""
        terms = _correlations(received, sent)
        terms[:, :1] += self._sums
        sums = terms.cumsum(axis=1)
        inverse = _ratio(sums[1], sums[0])
        np.multiply(received, inverse, out=out, casting="same_kind")
        self._sums, self._inverse = sums[:, -1:], inverse[-1].astype(np.complex64)
        self.pilots_left -= len(received)

    def correct(self, received: Symbols, out: Symbols) -> None:
        """Correct data vectors."""
        np.multiply(received, self._inverse, out=out)


class Errors(NamedTuple):
    """Sums over some vectors, one for each user."""

    error_energy: NDArray[np.float64]
    symbol_energy: NDArray[np.float64]
    symbol_errors: NDArray[np.float64]
    bit_errors: NDArray[np.float64]


def count_errors(modulation: Modulation, corrected: Symbols, sent: Symbols) -> Errors:
    """Compare rows of gain-corrected symbols with those that were sent."""
    users = sent.shape[1]
    error = corrected - sent
    wrong = flipped = np.zeros(users)
    if modulation.bits:
        # Deciding costs more than all the rest, and only a large error can change a decision.
        parts = error.view(np.float32)
        large = np.abs(parts) >= modulation.safe_error
        suspects = np.flatnonzero(large.view(np.uint16) != 0)  # either part of a symbol
        if suspects.size:
            labels = (modulation.decide(each.take(suspects)) for each in (sent, corrected))
            bits = modulation.bit_errors(*labels)
            user = suspects % users
            wrong, flipped = np.bincount(user, bits > 0, users), np.bincount(user, bits, users)
    return Errors(energy(error), energy(sent), wrong, flipped)


def _correlations(received: Symbols, sent: Symbols) -> NDArray[np.complex128]:
    """Return y·s* and |s|², stacked."""
    return np.asarray(np.array([received, sent], np.complex128) * sent.conj())


def _ratio(top: NDArray[np.complex128], bottom: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0))
