"""The filters before and after an amplifier's curve, by Gauss-Newton steps.

A memory polynomial can only expand the filter before the curve to first order. Fitting that filter
itself takes fewer coefficients, holds for signals that the capture lacked, and is cheap to undo.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..back_projection import Complexes, Reals
from ..filters import delayed, filtered
from .regression import Projection, chebyshev, energy, moving_mean, widened

_DEGREE = 8
_MOST_STEPS = 12
_SETTLED = 0.98  # a step that leaves more of the error than this is the last
# A capture hardly shows a filter outside the signal's band, so taps are drawn towards zero: each
# must pay for itself with this share of the error, times |tap|²·lag⁴.
_TAP_PRICE = 0.03
_MOST_LIFT = 2.5
_EXCERPT, _RINGING = 4096, 32  # samples on which a delay is tried, and those spoilt at an edge
# A delay must leave less than this share of the error. Long filters can make a wrong one look a
# little better, so in an aligned capture it must do much more.
_WORTHWHILE, _COMPELLING = 0.98, 0.7


class Filters(NamedTuple):
    before: Complexes
    after: Complexes

    def are_plausible(self, x: Complexes) -> bool:
        """A filter that lifts some frequency far over the signal only mimics other memory."""
        return all(
            np.abs(np.fft.fft(taps, 64)).max() ** 2 * energy(x)
            <= _MOST_LIFT**2 * energy(filtered(taps, x))
            for taps in self
        )


def fit_filters(
    x: Complexes, y: Complexes, rows: NDArray[np.intp], length: int, start: Filters | None = None
) -> tuple[Filters, Complexes]:
    """Return the filters of y ≈ after ∗ g(before ∗ x) on these rows, and the error on all rows.

    x should peak at 1. `before` keeps that peak, and `after` has a middle tap of 1.
    """
    half = length // 2
    lags = np.r_[-half:0, 1 : half + 1]
    free = np.arange(length) != half
    unit = (~free).astype(complex)
    before, after = (_resized(taps, half) for taps in start or (unit, unit))
    best = _Trial(x, y, rows, before, after)
    for _ in range(_MOST_STEPS if half else 0):
        weight = _TAP_PRICE * best.error * lags**4.0
        step = best.step(lags, np.r_[best.before[free], best.after[free]], np.r_[weight, weight])
        for share in (1, 0.5, 0.2):
            before, after = best.before.copy(), best.after.copy()
            before[free] += share * step[: 2 * half]
            after[free] += share * step[2 * half :]
            trial = _Trial(x, y, rows, before, after)
            if trial.error < best.error:
                break
        settled = trial.error > _SETTLED * best.error
        best = min(best, trial, key=lambda each: each.error)
        if settled:
            break
    return Filters(best.before * np.abs(x).max() / best.peak, best.after), best.residual


def best_delay(x: Complexes, y: Complexes, valid: NDArray[np.bool_], aligned: bool) -> float:
    """Return the delay of y, within a sample or so, at which short filters explain it best.

    A filter could take up a receiver's delay in the channel, but not in all the band that the
    distortion fills. The fit would mend the rest with terms that hold only for this signal.

    aligned: y came without a delay, which is seldom an accident.
    """
    from scipy import fft

    load = moving_mean(np.abs(x) ** 2 * valid, _EXCERPT)
    part = slice(first := max(int(load.argmax()) - _EXCERPT // 2, 0), first + _EXCERPT)
    rows = _RINGING + np.flatnonzero(~widened(~valid[part], _RINGING)[_RINGING:-_RINGING])
    if len(rows) < _EXCERPT // 8 or not x[part][rows].any():
        return 0.0
    x, spectrum = x[part] / np.abs(x[part]).max(), fft.fft(y[part])

    @cache
    def fitted(delay: float) -> tuple[Filters, Complexes]:
        early = fft.ifft(spectrum * np.exp(2j * np.pi * fft.fftfreq(len(x)) * delay))
        return fit_filters(x, early, rows, 5)

    def error(delay: float) -> float:
        filters, residual = fitted(delay)
        return energy(residual[rows]) if filters.are_plausible(x) else math.inf

    best = min((0.0, -0.25, 0.25, -0.5, 0.5), key=error)
    # The amplifier's own delay may have rounded y's to the wrong sample.
    best = best if aligned else min((best, best - 1, best + 1), key=error)
    if math.isinf(error(best)):
        return 0.0
    for step in 1 / 8, 1 / 32:
        left, middle, right = (error(best + each) for each in (-step, 0, step))
        if 0 < (bend := left - 2 * middle + right) < math.inf:
            best += step * min(max((left - right) / (2 * bend), -2), 2)
    # What linear taps would mend as well is no reason to move.
    taps = Projection(x[rows[:, None] - np.arange(-16, 17)])
    moved, kept = (energy(taps.residual(fitted(each)[1][rows])) for each in (best, 0.0))
    return best if moved < (_COMPELLING if aligned else _WORTHWHILE) * kept else 0.0


def _resized(taps: Complexes, half: int) -> Complexes:
    middle = len(taps) // 2 + half
    return np.asarray(np.pad(taps, half)[middle - half : middle + half + 1] / taps[len(taps) // 2])


class _Trial:
    """A pair of filters, with the curve g(v) = v·G(|v|) that is best between them."""

    def __init__(
        self,
        x: Complexes,
        y: Complexes,
        rows: NDArray[np.intp],
        before: Complexes,
        after: Complexes,
    ) -> None:
        self.before, self.after, self._x, self._rows = before, after, x, rows
        self._v = filtered(before, x)
        self.peak = float(np.abs(self._v).max())
        self._t: Reals = 2 * np.abs(self._v) / self.peak - 1
        self._shapes = chebyshev.chebvander(self._t, _DEGREE).T
        terms = np.array([filtered(after, self._v * shape) for shape in self._shapes])
        self._terms = terms[:, rows]
        gram = self._terms.conj() @ self._terms.T
        gram += 1e-10 * gram[0, 0] * np.eye(len(gram))
        self._gain = np.linalg.solve(gram, self._terms.conj() @ y[rows])
        self.residual = y - self._gain @ terms
        self.error = energy(self.residual[rows])

    def step(self, lags: NDArray[np.intp], taps: Complexes, weight: Reals) -> Complexes:
        """Return the change of `taps` that minimises the linearised error plus Σ weight·|tap|²."""
        v, rows = self._v, self._rows
        gain = self._gain @ self._shapes
        bend = (chebyshev.chebder(self._gain) @ self._shapes[:-1]) * (self._t + 1) / 2
        # dg = (G + |v|·G′/2)·dv + |v|·G′/2 · (v/|v|)²·conj(dv): linear only over the reals.
        direct, mirrored = gain + bend, bend * v**2 / np.maximum(np.abs(v) ** 2, 1e-30)
        moved = [delayed(self._x, lag) for lag in lags]
        plain = np.array([filtered(self.after, direct * each)[rows] for each in moved])
        image = np.array([filtered(self.after, mirrored * each.conj())[rows] for each in moved])
        others = np.vstack([(gain * v)[rows - lags[:, None]], self._terms])
        jacobian = np.vstack([plain + image, others, 1j * (plain - image), 1j * others]).view(float)

        pull = np.r_[weight, np.zeros(_DEGREE + 1)]
        now = np.r_[taps, np.zeros(_DEGREE + 1)]
        gram = jacobian @ jacobian.T
        gram += np.diag(np.r_[pull, pull] + 1e-10 * gram.diagonal().max())
        slope = jacobian @ self.residual[rows].view(float) - np.r_[pull * now.real, pull * now.imag]
        real, imag = np.linalg.solve(gram, slope).reshape(2, -1)
        return np.asarray(real + 1j * imag)[: len(taps)]
