"""Fits a complex curve by a complex polynomial over a real one, for the kernels to evaluate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .back_projection import Complexes, Reals

_REWEIGHTINGS = 3
# Directions that the curve hardly needs are left out. They would add a pole and a zero that cancel.
_NEGLIGIBLE = 3e-7
_POLE_CLEARANCE = 0.005  # as a share of the span of t
_ROUNDING = 4e-7  # what float32 may add to a polynomial, as a share of its terms' magnitudes


class Ratio(NamedTuple):
    """The coefficients of t⁰, t¹, …"""

    numerator: Complexes
    denominator: Reals

    def __call__(self, t: Reals) -> Complexes:
        return np.asarray(_value(t, self.numerator) / _value(t, self.denominator))

    def largest_in_float32(self, t: Reals) -> Reals:
        """Return the most that rounding can make of the magnitude."""
        above, below = (_ROUNDING * _value(np.abs(t), np.abs(terms)) for terms in self)
        top = np.abs(_value(t, self.numerator)) + above
        return np.asarray(top / np.abs(np.abs(_value(t, self.denominator)) - below))


def fit_ratio(t: Reals, values: Complexes, degree: int) -> Ratio | None:
    """Fit with a denominator of this degree, and a numerator of one less. None if a pole is near.

    P - values Q is linear in the coefficients. Divided by the last Q, it tends to the true error.
    """
    reach, size = np.abs(t).max(), np.abs(values).max()
    if size == 0:
        return None
    powers = np.vander(t / reach, degree + 1, increasing=True)
    target, above = values / size, powers[:, :-1]
    system = np.c_[above, 1j * above, -target[:, None] * powers[:, 1:], target]
    denominator = np.eye(degree + 1)[0]
    for _ in range(_REWEIGHTINGS):
        weighted = system / np.maximum(np.abs(powers @ denominator), _NEGLIGIBLE)[:, None]
        rows = np.r_[weighted.real, weighted.imag]
        real, imaginary, denominator[1:] = np.split(
            np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=_NEGLIGIBLE)[0], 3
        )
    poles = reach * np.roots(denominator[::-1])
    if np.any(np.abs(poles - np.clip(poles.real, t.min(), t.max())) < _POLE_CLEARANCE * np.ptp(t)):
        return None
    scales = reach ** -np.arange(degree + 1.0)
    return Ratio(size * (real + 1j * imaginary) * scales[:-1], denominator * scales)


def _value(t: Reals, terms: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.polyval(terms[::-1], t))
