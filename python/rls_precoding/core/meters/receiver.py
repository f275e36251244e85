"""What the users do: learn their gain from pilots, correct it, decide, and count errors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from ..waveforms.modulation import Modulation

Symbols = NDArray[np.complex64]
Gain = float | NDArray[np.complex64]  # one for all users, or one for each


def estimate_gain(received: Symbols, sent: Symbols) -> NDArray[np.complex128]:
    """Return each user's least-squares g in y = g·s, from rows of known symbols."""
    corrector = GainCorrector(sent.shape[1], len(sent))
    corrector.learn(checks.dense(received, np.complex64), checks.dense(sent, np.complex64), None)
    return corrector.gain()


def sounding(sent: Symbols) -> NDArray[np.bool_]:
    """Return `sent != 0` for contiguous rows, several times as fast."""
    return np.asarray((sent.view(np.float32) != 0).view(np.uint16) != 0)


def all_sounding(sent: Symbols) -> bool:
    """Return `sounding(sent).all()`, faster still."""
    return np.count_nonzero((sent.view(np.float32) != 0).view(np.uint16)) == sent.size


class Residuals(NamedTuple):
    """Each user's Σ|error|² and Σ|s|², and the largest |error|² of all."""

    error_energy: NDArray[np.float64]
    symbol_energy: NDArray[np.float64]
    largest: float


def residuals(received: Symbols, sent: Symbols, gain: Gain, amplitude: float = 1.0) -> Residuals:
    """Measure the error gain·y − amplitude·s, on rows of y and s."""
    sums = np.zeros((2, sent.shape[1]))
    y, s = checks.dense(received, np.complex64), checks.dense(sent, np.complex64)
    largest = _native.compare(y, s, np.full(sent.shape[1], gain, np.complex64), amplitude, sums)
    return Residuals(sums[0], sums[1], largest)


class GainCorrector:
    """Learns `inverse`, 1 over each user's gain, from the first `pilots` vectors.

    A user who is silent in some of them makes up for that with its next symbols.
    Only the past is used, so the result does not depend on how the stream is cut into pieces.
    """

    def __init__(self, users: int, pilots: int) -> None:
        self._users = users
        self._pilots = checks.integer("pilots", pilots, 0)
        self.restart()

    def restart(self, nominal_gain: ArrayLike = 1.0) -> None:
        """Forget the gain. Without pilots, `nominal_gain` takes its place."""
        self.pilots_left = self._pilots
        self.missing = np.full(self._users, self._pilots)  # pilots that each user has yet to get
        self._correlation = np.zeros(self._users, np.complex128)
        self._energy = np.zeros(self._users)
        gain = np.full(self._users, nominal_gain, float)
        self.inverse = np.divide(1, gain, out=gain, where=gain != 0).astype(np.complex64)

    def learn(self, received: Symbols, sent: Symbols, out: Symbols | None) -> None:
        """Take at most `pilots_left` pilots. `out` gets each, by the estimate up to itself."""
        _native.learn(received, sent, self._correlation, self._energy, self.inverse, out)
        self.pilots_left -= len(received)
        self.missing -= np.count_nonzero(sounding(sent), axis=0)

    def catch_up(self, received: Symbols, sent: Symbols, out: Symbols | None) -> NDArray[np.bool_]:
        """Take the `missing` pilots from later rows, and return which symbols those were.

        `out` gets all rows, as from `learn`.
        """
        sounds = sounding(sent)
        learning = np.cumsum(sounds, axis=0) - sounds < self.missing
        pilots = sounds & learning
        _native.learn(received, sent * pilots, self._correlation, self._energy, self.inverse, out)
        self.missing -= np.count_nonzero(pilots, axis=0)
        if out is not None:
            np.copyto(out, received * self.inverse, where=~learning)
        return np.asarray(pilots)

    def gain(self) -> NDArray[np.complex128]:
        """Return the estimate so far, which is 0 for a user that has been sent nothing."""
        return np.asarray(self._correlation / np.where(self._energy > 0, self._energy, 1))


class Errors(NamedTuple):
    """Sums over some vectors, one for each user."""

    error_energy: NDArray[np.float64]
    symbol_energy: NDArray[np.float64]
    symbol_errors: NDArray[np.float64]
    bit_errors: NDArray[np.float64]


def count_errors(
    modulation: Modulation, received: Symbols, sent: Symbols, gain: Gain = 1.0
) -> Errors:
    """Compare rows of gain·y with the symbols that were sent."""
    users = sent.shape[1]
    error_energy, symbol_energy, largest = residuals(received, sent, gain)
    wrong: NDArray[Any] = np.zeros(users)
    flipped = wrong
    # Deciding costs more than all the rest, and only a large error can change a decision.
    if modulation.bits and largest >= modulation.safe_error**2:
        corrected = np.multiply(received, gain, dtype=np.complex64, order="C")
        error = np.subtract(corrected, sent, dtype=np.complex64, order="C")
        large = np.abs(error.view(np.float32)) >= modulation.safe_error
        suspects = np.flatnonzero(large.view(np.uint16) != 0)  # either part of a symbol
        if suspects.size:
            labels = (modulation.decide(each.take(suspects)) for each in (sent, corrected))
            bits = modulation.bit_errors(*labels)
            user = suspects % users
            wrong, flipped = np.bincount(user, bits > 0, users), np.bincount(user, bits, users)
    return Errors(error_energy, symbol_energy, wrong, flipped)
