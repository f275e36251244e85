"""An amplifier with memory: the generalised memory polynomial, between two filters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from . import gmp_inverse
from .back_projection import Complexes, Reals
from .base import Amplifier, in_precision_of
from .filters import clipped, delayed, filtered
from .table import Table

Term = tuple[int, int, Sequence[complex]]

MAX_LAG = 64
MAX_ORDER = 13  # beyond it, float32 no longer holds the sum of the powers
_MAX_TERMS = 1024


@dataclass(frozen=True)
class Gmp(Amplifier):
    """The generalised memory polynomial of Morgan et al. (2006), with a filter on either side:

        v = input_taps ∗ x,  clipped to `max_input`
        z[n] = (taps ∗ v)[n] + Σ v[n − lag] · (c₁·a + c₂·a² + …),  a = |v[n − envelope_lag]|
        f(x) = output_taps ∗ z

    The sum runs over `terms`, each (lag, envelope_lag, (c₁, c₂, …)); a negative lag looks ahead.
    Each list of taps has an odd length, and its middle tap has no delay. `max_input` is required.

    `pa(x)` filters a signal from rest, along its first axis. `response` is the static curve, for a
    constant input. `Predistorter` is the inverse.

    Attributes:
        bandwidth: of the signals for which `peak_power` holds, over the sample rate.
    """

    has_memory: ClassVar[bool] = True

    taps: Sequence[complex]
    terms: Sequence[Term] = ()
    input_taps: Sequence[complex] = (1,)
    output_taps: Sequence[complex] = (1,)
    bandwidth: float = 1 / 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_input is None:
            raise ValueError("a Gmp needs max_input, the end of the range where it holds")
        self._set(
            taps=_taps("taps", self.taps),
            terms=_terms(self.terms),
            input_taps=_taps("input_taps", self.input_taps),
            output_taps=_taps("output_taps", self.output_taps),
            bandwidth=checks.real("bandwidth", self.bandwidth, 0.01, 0.8),
        )
        checks.real("max_input", self.max_input, 1e-12, 1e12)
        r = np.linspace(0, self.max_input, 65)
        with np.errstate(all="ignore"):
            outputs = [np.abs(curve(r)).max() for curve in (self._curve, self.response)]
        if not all(1e-14 < output < 1e14 for output in outputs):
            raise ValueError(
                "the output for a constant input must peak between 1e-14 and 1e14; check the "
                "coefficients, and that no list of taps sums to zero"
            )

    @property
    def _range(self) -> float:
        """`max_input`, which is never None."""
        return self.max_input or 0.0

    @property
    def orders(self) -> dict[str, int]:
        """The size of the model, in the words of `fit_amplifier`."""
        return {
            "order": 1 + max((len(powers) for _, _, powers in self.terms), default=0),
            "memory": max((abs(lag) for lag, _, _ in self.terms), default=0),
            "cross": max((abs(lag - other) for lag, other, _ in self.terms), default=0),
            "taps": len(self.taps),
            "filters": max(len(self.input_taps), len(self.output_taps)),
        }

    def __call__(self, x: ArrayLike) -> NDArray[Any]:
        samples = checks.numeric("x", x)
        if samples.ndim == 0:
            raise ValueError("a model with memory takes a signal; `response` is its static curve")
        reach = self._kernel.reach
        signal = np.pad(samples.astype(complex), [(reach, reach)] + [(0, 0)] * (samples.ndim - 1))
        y = filtered(self.output_taps, self._polynomial(filtered(self.input_taps, signal)))
        return in_precision_of(samples, y[reach : len(y) - reach])

    def _polynomial(self, v: Complexes) -> Complexes:
        """Return z for v: the model without its filters."""
        v = clipped(v, self._range)
        amplitude, z = np.abs(v), filtered(self.taps, v)
        for lag, envelope_lag, powers in self.terms:
            z += delayed(v, lag) * delayed(_gain(powers, amplitude), envelope_lag)
        return z

    def _taps_at(self, amplitude: float) -> Complexes:
        """Return the filter that the polynomial is for signals with this constant envelope."""
        reach = max(len(self.taps) // 2, self.orders["memory"])
        taps = np.pad(self.taps, reach - len(self.taps) // 2)
        for lag, _, powers in self.terms:
            taps[reach + lag] += _gain(powers, np.array(amplitude))
        return taps

    def _curve(self, amplitude: Reals) -> Complexes:
        """Return z for a constant v."""
        r = np.minimum(amplitude, self._range)
        return np.asarray(r * (sum(self.taps) + _gain(self._static_powers, r)))

    def response(self, amplitude: Reals) -> Complexes:
        before = sum(self.input_taps)
        turn = sum(self.output_taps) * np.exp(1j * np.angle(before))
        return np.asarray(turn * self._curve(abs(before) * amplitude))

    @cached_property
    def peak_power(self) -> float:
        """The largest |w|² of a signal, `bandwidth` wide, that predistortion still delivers.

        It lies below the static curve's peak, since undoing the filters raises a signal's peaks.
        """
        return self._inverse.peak_power

    def invert(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError("this model has memory; core.Predistorter(pa, antennas) inverts it")

    def memoryless(self) -> Table:
        """Return the static curve up to `peak_power`, for a precoder that takes no memory."""
        r = np.linspace(0, self.saturation_input, 257)[1:]
        r = self._lowest_input(np.array([self.peak_power**0.5]), r[-1]) * r / r[-1]
        response = self.response(r)
        return Table(r.tolist(), np.abs(response).tolist(), np.angle(response).tolist())

    def without_output_filter(self) -> "Gmp":
        """Return the model up to its output filter, with the same static curve.

        Undoing that filter costs peak power. A precoder need not undo it, if its channel was
        sounded through the predistorter of this model: the filter is then part of the channel.
        """
        bare = replace(self, output_taps=(1,), nmse_db=None)
        return bare.scaled(sum(self.output_taps))

    def scaled(self, factor: complex) -> "Gmp":
        """Return the model whose output is `factor` times this one's."""
        terms = [(lag, other, [factor * c for c in powers]) for lag, other, powers in self.terms]
        return replace(self, taps=[factor * tap for tap in self.taps], terms=terms)

    @cached_property
    def _kernel(self) -> _native.Gmp:
        """The model as the kernel takes it."""
        amplitude = np.polynomial.Polynomial([self._range / 2] * 2)  # as a function of t
        terms = [
            _native.GmpTerm(lag, other, np.polynomial.Polynomial([0, *powers])(amplitude).coef)
            for lag, other, powers in self.terms
        ]
        return _native.Gmp(self._range, self.input_taps, self.taps, terms, self.output_taps)

    @cached_property
    def _inverse(self) -> gmp_inverse.Inverse:
        """The steps that undo the model."""
        return gmp_inverse.design(self)

    @cached_property
    def _static_powers(self) -> Sequence[complex]:
        total = np.zeros(max(self.orders["order"] - 1, 1), complex)
        for _, _, powers in self.terms:
            total[: len(powers)] += powers
        return tuple(total)


def _gain(powers: Sequence[complex], amplitude: Reals) -> Complexes:
    return np.asarray(amplitude * np.polyval(powers[::-1], amplitude))


def _numbers(name: str, values: Sequence[complex], most: int) -> tuple[complex, ...]:
    array = checks.numeric(name, values)
    if array.ndim != 1 or not 1 <= len(array) <= most or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of 1 to {most} finite numbers")
    return tuple(array.astype(complex).tolist())


def _taps(name: str, values: Sequence[complex]) -> tuple[complex, ...]:
    taps = _numbers(name, values, 2 * MAX_LAG + 1)
    if len(taps) % 2 == 0:
        raise ValueError(
            f"{name} must have an odd length, with the undelayed tap in the middle, not "
            f"{len(taps)}; put zeros before a causal filter's taps"
        )
    return taps


def _terms(terms: Sequence[Term]) -> tuple[Term, ...]:
    if not isinstance(terms, Sequence) or not all(
        isinstance(term, Sequence) and len(term) == 3 for term in terms
    ):
        raise ValueError("terms must be a list of (lag, envelope_lag, coefficients)")
    checks.integer("the number of terms", len(terms), 0, _MAX_TERMS)
    return tuple(
        (
            checks.integer("a term's lag", lag, -MAX_LAG, MAX_LAG),
            checks.integer("a term's envelope_lag", envelope_lag, -MAX_LAG, MAX_LAG),
            _numbers("a term's coefficients", powers, MAX_ORDER - 1),
        )
        for lag, envelope_lag, powers in terms
    )
