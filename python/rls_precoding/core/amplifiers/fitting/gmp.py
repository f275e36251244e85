"""The fit of an amplifier with memory, whose size is chosen by its error on held-out samples."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...inner_product import inner
from ..back_projection import Complexes, Reals
from ..filters import delayed, filtered
from ..gmp import MAX_LAG, MAX_ORDER, Gmp
from .cascade import Filters, fit_filters
from .regression import chebyshev, decibels, energy

Orders = Mapping[str, Sequence[int]]  # the sizes to choose from, rising, by the names of Gmp.orders
Columns = NDArray[np.bool_]
Slope = Callable[[Reals], Complexes]

CHOICES: Orders = {
    "filters": (1, 5, 9),
    "taps": (1, 5, 9, 17, 33, 49, 65),
    "cross": (0, 1, 2),
    "memory": (0, 1, 2, 4),
    "order": (3, 5, 7, 9, 11),
}
_LEGAL = {
    "order": (2, MAX_ORDER),
    "memory": (0, 8),
    "cross": (0, 3),
    "taps": (1, 2 * MAX_LAG + 1),
    "filters": (1, 17),
}
_MEMORY_ORDER = 5  # the highest power in the terms with a lag
_MIN_ROWS = 1000
_MOST_ROWS = 1 << 16
_MOST_FILTER_ROWS = 1 << 14
_BLOCKS, _FOLDS = 40, 5  # neighbouring samples are correlated, so they are held out together
_CHUNK = 4096
# A smaller model wins unless it adds 0.04 dB to the error; below −70 dB no error counts.
_TOLERANCE, _NEGLIGIBLE = 1.01, 1e-7
# Keeps the terms with a lag from growing to cancel each other, which would show outside the band.
_RIDGE = 1e-5
_PRIOR_WEIGHT = 1e-4  # of the curve past the capture: enough to steady it, and to bend nothing else
_LEVELLING = 4  # there, the slope falls with this power of the input, as in a Rapp curve's knee


def fit_gmp(
    x: Complexes,
    y: Complexes,
    *,
    order: int | None = None,
    memory: int | None = None,
    cross: int | None = None,
    taps: int | None = None,
    filters: int | None = None,
    valid: NDArray[np.bool_] | None = None,
) -> Gmp:
    """Fit aligned signals. A size that is None is chosen by the error on a held-out fifth.

    order: the highest power of the input.
    memory: the largest lag of a nonlinear term, either way.
    cross: the largest lag between such a term's sample and its envelope, either way.
    taps, filters: the number of linear taps, and of taps in each filter; both are odd.
    valid: the samples of y that may be used.
    """
    given = {"order": order, "memory": memory, "cross": cross, "taps": taps, "filters": filters}
    choices = dict(CHOICES)
    for name, size in given.items():
        if size is not None:
            choices[name] = (checks.integer(name, size, *_LEGAL[name]),)
            if name in ("taps", "filters") and size % 2 == 0:
                raise ValueError(f"{name} must be odd, not {size}")
    return fit_among(choices, x, y, valid)


def fit_among(
    choices: Orders,
    x: Complexes,
    y: Complexes,
    valid: NDArray[np.bool_] | None,
    *,
    start: Filters | None = None,
    beyond: tuple[float, Slope | None] | None = None,
) -> Gmp:
    """Return the smallest model that does as well as the largest.

    start: filters near the right ones.
    beyond: a `max_input` past the capture's, and the slope that the curve is to have up to there;
        with None it levels off.
    """
    reach = max(choices["taps"][-1] // 2, choices["memory"][-1] + choices["cross"][-1])
    x, y, rows = _usable(x, y, valid, reach + choices["filters"][-1])
    input_scale = beyond[0] if beyond else float(np.abs(x).max())
    output_scale = float(np.abs(y[rows]).max())
    x, y = x / input_scale, y / output_scale
    held = np.arange(len(rows)) * _BLOCKS // len(rows) % _FOLDS == _FOLDS // 2
    # No model is used beyond its range, so the highest peaks are never held out.
    held &= np.abs(x[rows]) < np.sort(np.abs(x[rows]))[-8]
    taught, judged = rows[~held], rows[held]

    before, after = _best_filters(choices["filters"], x, y, taught, judged, start)
    terms = _Terms(filtered(before, x), after, {name: sizes[-1] for name, sizes in choices.items()})
    (gram, aim), (held_gram, held_aim) = terms.moments(y, taught), terms.moments(y, judged)
    gram = terms.regularised(gram)
    if beyond:
        a = np.linspace(min(np.abs(x[rows]).max(), 1), 1, 32)
        prior = terms.derivatives(a, 1)
        if not beyond[1]:
            prior = terms.derivatives(a, 2) + _LEVELLING / a * prior
        weight = _PRIOR_WEIGHT * energy(x[taught]) * (1 - a[0]) / len(a)
        gram += weight * prior @ prior.T
        if beyond[1]:
            wanted = beyond[1](a * input_scale) * input_scale / output_scale
            aim += weight * prior @ wanted / (before.sum() * after.sum())

    def held_out(used: Columns) -> float:
        c = _solve(gram, aim, used)
        explained = 2 * inner(c, held_aim).real - inner(c, held_gram @ c).real
        return max(1 - float(explained) / energy(y[judged]), 1e-15)

    orders = dict(terms.orders)
    least = held_out(terms.within(orders))
    for name in ("taps", "cross", "memory", "order"):
        errors = {each: held_out(terms.within(orders | {name: each})) for each in choices[name]}
        least = min(least, *errors.values())
        orders[name] = _smallest(errors, least)
    used = terms.within(orders)
    if all(len(choices[name]) > 1 for name in ("taps", "cross", "memory")):
        # Every tap and term slows the predistorter, and few of those within the orders are needed.
        enough = _TOLERANCE * held_out(used) + _NEGLIGIBLE
        while (fewer := terms.without_weakest(gram, aim, used)).any() and held_out(fewer) <= enough:
            used = fewer
    coefficients = _solve(gram + held_gram, aim + held_aim, used) * output_scale
    model = terms.model(coefficients, used, before, input_scale)
    return replace(model, bandwidth=_bandwidth(x), nmse_db=decibels(held_out(used)))


def _solve(gram: Complexes, aim: Complexes, used: Columns) -> Complexes:
    """Return the best coefficients of these columns, and zeros for the others."""
    coefficients = np.zeros_like(aim)
    coefficients[used] = np.linalg.solve(gram[np.ix_(used, used)], aim[used])
    return coefficients


def _usable(
    x: Complexes, y: Complexes, valid: NDArray[np.bool_] | None, reach: int
) -> tuple[Complexes, Complexes, NDArray[np.intp]]:
    """Return the part of the capture to fit, and the rows of it whose neighbours are all known."""
    usable = x != 0 if valid is None else (x != 0) & valid
    usable[:reach] = usable[len(x) - reach :] = False
    rows = np.flatnonzero(usable)
    if len(rows) < _MIN_ROWS:
        raise ValueError(
            f"a model with memory needs a capture of at least {_MIN_ROWS + 2 * reach} samples with "
            f"a signal in them, not {len(rows)}; capture more, or choose a memoryless model"
        )
    # Of a long capture, the part round its highest peak.
    first = np.clip(np.abs(x[rows]).argmax() - _MOST_ROWS // 2, 0, max(len(rows) - _MOST_ROWS, 0))
    rows = rows[first:][:_MOST_ROWS]
    part = slice(rows[0] - reach, rows[-1] + reach + 1)
    return x[part], y[part], rows - part.start


def _smallest(errors: Mapping[int, float], least: float) -> int:
    enough = _TOLERANCE * least + _NEGLIGIBLE
    return next(size for size, error in errors.items() if error <= enough)


def _best_filters(
    lengths: Sequence[int],
    x: Complexes,
    y: Complexes,
    taught: NDArray[np.intp],
    judged: NDArray[np.intp],
    start: Filters | None,
) -> Filters:
    taught = taught[:: math.ceil(len(taught) / _MOST_FILTER_ROWS)]
    found: dict[int, Filters] = {}
    errors = {}
    for length in lengths:
        shorter = found[max(found)] if found else None
        filters, residual = fit_filters(x, y, taught, length, start or shorter)
        if found and not filters.are_plausible(x):
            break
        found[length], errors[length] = filters, energy(residual[judged]) / energy(y[judged])
    return found[_smallest(errors, min(errors.values()))]


def _bandwidth(x: Complexes) -> float:
    """Return the width round 0 Hz that holds 99% of the power, up to a third of the sample rate."""
    power = np.abs(np.fft.fft(x)) ** 2
    inside = np.cumsum(power[np.argsort(np.abs(np.fft.fftfreq(len(x), 1.0)))])
    return float(np.clip(np.searchsorted(inside, 0.99 * inside[-1]) / len(x), 0.01, 1 / 3))


def _shapes(count: int) -> Reals:
    """Return 1 and a·Tₖ(2a − 1), which are far from parallel on 0 ≤ a ≤ 1, as powers of a."""
    shapes = np.eye(count)
    for power in range(2, count):
        shifted = chebyshev.Chebyshev.basis(power - 1, [0, 1])
        shapes[power, 1 : power + 1] = shifted.convert(kind=np.polynomial.Polynomial).coef
    return shapes


class _Terms:
    """The columns after ∗ (v[n − lag] · shape(|v[n − lag − cross]|)) of the largest model."""

    def __init__(self, v: Complexes, after: Complexes, orders: Mapping[str, int]) -> None:
        self.orders, self._after = orders, after
        taps, memory, cross = orders["taps"] // 2, orders["memory"], orders["cross"]
        columns = [(lag, 0, 0) for lag in range(-taps, taps + 1)] + [
            (lag, offset, power)
            for lag in range(-memory, memory + 1)
            for offset in range(-cross, cross + 1)
            for power in range(1, orders["order"])
            if power < _MEMORY_ORDER or lag == offset == 0
        ]
        self._linear = taps  # the column of v itself
        self.lags, self._power = np.array(columns).T[:2], np.array(columns).T[2]
        # Which tap or term each column belongs to: only its first power starts a new one.
        self._part = np.cumsum(self._power <= 1)
        a = np.abs(v)
        shapes = [np.ones_like(a), *a * chebyshev.chebvander(2 * a - 1, orders["order"] - 2).T]
        signals = {
            (offset, power): filtered(after, v * delayed(shapes[power], offset))
            for offset, power in {column[1:] for column in columns}
        }
        self._columns = [(signals[column[1:]], column[0]) for column in columns]

    def moments(self, y: Complexes, rows: NDArray[np.intp]) -> tuple[Complexes, Complexes]:
        """Return AᴴA and Aᴴy on these rows."""
        from scipy.linalg.blas import zherk

        upper = np.zeros((len(self._columns) + 1,) * 2, complex)
        for part in np.array_split(rows, math.ceil(len(rows) / _CHUNK)):
            block = np.array([signal[part - lag] for signal, lag in [*self._columns, (y, 0)]])
            upper += zherk(1, block.T, trans=2)
        whole = upper + np.triu(upper, 1).conj().T
        return whole[:-1, :-1], whole[:-1, -1]

    def regularised(self, gram: Complexes) -> Complexes:
        """Return AᴴA with a price on each coefficient that has a lag."""
        price = np.where(self.lags.any(axis=0), _RIDGE, 1e-12)
        return np.asarray(gram + np.diag(price * gram[self._linear, self._linear]))

    def derivatives(self, a: Reals, count: int) -> Reals:
        """Return a derivative of each column's static curve, without the filters."""
        curves = [np.r_[shape[::-1], 0] for shape in _shapes(self.orders["order"])]
        values = np.array([np.polyval(np.polyder(curve, count), a) for curve in curves])
        return np.asarray(values[self._power])

    def without_weakest(self, gram: Complexes, aim: Complexes, used: Columns) -> Columns:
        """Leave out the lagged tap or term that does least per coefficient; all, if none lags."""
        inverse = np.linalg.inv(gram[np.ix_(used, used)])
        coefficients, loss = inverse @ aim[used], {}
        for part in np.unique(self._part[used & self.lags.any(axis=0)]):
            own = np.flatnonzero(self._part[used] == part)
            c, block = coefficients[own], inverse[np.ix_(own, own)]
            loss[part] = inner(c, np.linalg.solve(block, c)).real / len(own)
        return used & (self._part != min(loss, key=loss.__getitem__)) if loss else used & False

    def model(self, coefficients: Complexes, used: Columns, before: Complexes, unit: float) -> Gmp:
        """Return the model for an input that is `unit` times v's."""
        shapes, gains = _shapes(self.orders["order"]), defaultdict(list)
        for column in np.flatnonzero(used & (self._power > 0)):
            lag, offset = self.lags[:, column].tolist()
            gains[lag, lag + offset].append(coefficients[column])
        terms = []
        for (lag, envelope_lag), gain in gains.items():
            powers = np.arange(1, len(gain) + 1)
            raw = gain @ shapes[np.ix_(powers, powers)] / unit ** (powers + 1)
            terms.append((lag, envelope_lag, raw.tolist()))
        reach = np.abs(self.lags[0, used & (self._power == 0)]).max()
        taps = coefficients[self._linear - reach : self._linear + reach + 1] / unit
        return Gmp(taps.tolist(), terms, before.tolist(), self._after.tolist(), max_input=unit)

    def within(self, orders: Mapping[str, int]) -> Columns:
        lag, offset = np.abs(self.lags)
        bent = (lag <= orders["memory"]) & (offset <= orders["cross"])
        straight = lag <= orders["taps"] // 2
        return np.where(self._power > 0, bent & (self._power < orders["order"]), straight)
