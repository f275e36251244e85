"""What the array can emit: its amplifiers, their peaks and their support, checked and tabulated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import _native
from .. import checks
from ..amplifiers import Amplifier, Ghorbani, Polynomial, Rapp, Saleh, SoftLimiter, Table, tables
from ..amplifiers.back_projection import Reals, Regularizer
from ..amplifiers.bank import AmplifierBank, Amplifiers, each_amplifier
from .supports import Support
from .supports.alphabet import Alphabet

PeakPowers = float | Sequence[float] | None

_PEAK_RANGE = (1e-12, 1e12)  # float32 must hold the squares of signals far below and above it
_CONSTANT_MODELS = Saleh, Rapp, SoftLimiter, Ghorbani, Polynomial, Table  # numbers, and no state


class PeakOutOfReach(ValueError):
    """`peak_power` and `pa` are each valid, but do not go together."""


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Made by `front_end`. It builds each of its tables once, on first use, and keeps it."""

    amplifiers: tuple[Amplifier, ...]  # by antenna
    peaks: tuple[float, ...]  # the limit on |w|², by antenna
    theta: float
    regularizer: Regularizer | None
    support: Support | None
    rf_chains: int  # 0: no limit
    _gaussian_responses: dict[bool, list[tuple[Reals, Reals]]] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def kinds(self) -> tuple[list[tuple[Amplifier, float]], list[int]]:
        """The different (amplifier, peak amplitude) pairs, and which of them each antenna has."""
        return tables.distinct(zip(self.amplifiers, map(math.sqrt, self.peaks), strict=True))

    @cached_property
    def peak_array(self) -> Reals:
        return np.array(self.peaks)

    @cached_property
    def peak_power(self) -> float | tuple[float, ...]:
        return self.peaks[0] if len(set(self.peaks)) == 1 else self.peaks

    @cached_property
    def bank(self) -> AmplifierBank:
        """The amplifiers themselves, from x to what is radiated."""
        return AmplifierBank(self.amplifiers, len(self.peaks))

    @cached_property
    def inverse(self) -> _native.RadialMap:
        """The back projection of each antenna, which also clips w to the peak."""
        kinds, kind_of = self.kinds
        if self.support is not None:
            curves = [tables.envelope_curve(*kind) for kind in kinds]
        else:
            curves = [self._tabulated(tables.inverse_curve, *kind) for kind in kinds]
        return _native.RadialMap(curves, kind_of)

    @cached_property
    def alphabets(self) -> list[Alphabet]:
        """A finite support through each kind of amplifier; else none."""
        points = None if self.support is None else self.support.points()
        return [] if points is None else [Alphabet(*kind, points) for kind in self.kinds[0]]

    @cached_property
    def native(self) -> _native.FrontEnd:
        """The tables for a kernel that keeps to the peak and inverts the amplifier in one pass."""
        kinds, kind_of = self.kinds
        support, ratio = None, None
        if self.support is not None:
            circles = [_native.Alphabet(radius, radius) for _, radius in kinds]
            support = _native.Support([a.table() for a in self.alphabets] or circles, kind_of)
        elif len(kinds) == 1:
            ratio = self._tabulated(tables.inverse_ratio, *kinds[0])
        inverse = None if ratio or self.alphabets else self.inverse
        radius = [kinds[i][1] for i in kind_of]
        return _native.FrontEnd(radius, inverse, support, self.rf_chains, ratio)

    @cached_property
    def input_limits(self) -> Reals:
        """The most |x| that each amplifier may get: its measured range, or infinity."""
        return np.array([tables.DRIVE_MARGIN * (a.max_input or math.inf) for a in self.amplifiers])

    @cached_property
    def native_without_inverse(self) -> _native.FrontEnd:
        """The tables for a kernel that ignores the amplifier, all but its measured range."""
        return _native.FrontEnd(self.input_limits.tolist(), None, None, 0, None)

    def _tabulated(self, tabulate: Callable[..., Any], pa: Amplifier, radius: float) -> Any:
        """Return a table of the back projection. One that rests on a user's code is made anew."""
        if self.regularizer is None and type(pa) in _CONSTANT_MODELS:
            return _constant_table(tabulate, pa, radius, self.theta)
        return tabulate(pa, radius, self.theta, self.regularizer)

    def gaussian_response(self, predistort: bool) -> list[tuple[Reals, Reals]]:
        """For each kind, the variance of a Gaussian signal and what is radiated of it, in dB."""
        if predistort not in self._gaussian_responses:
            curves = [self._respond(*kind, predistort) for kind in self.kinds[0]]
            self._gaussian_responses[predistort] = curves
        return self._gaussian_responses[predistort]

    def _respond(self, pa: Amplifier, radius: float, predistort: bool) -> tuple[Reals, Reals]:
        variances_db = np.r_[-160.0, np.arange(-40.0, 40.0, 0.5), 100.0]
        if predistort and self.theta == 0 and self.support is None:  # an ideal limiter
            variances, peak_db = 10 ** (variances_db / 10), 20 * math.log10(radius)
            clipped = -variances * np.expm1(-1 / variances)
            return variances_db + peak_db, 10 * np.log10(clipped) + peak_db
        points = 512  # Rayleigh quantiles, with phases a golden angle apart
        powers = -np.log((np.arange(points) + 0.5) / points)
        gaussian = np.sqrt(powers / powers.mean()) * np.exp(2.399963j * np.arange(points))
        scale = radius if predistort else abs(complex(pa.invert(radius)))
        samples = np.outer(10 ** (variances_db / 20), gaussian).reshape(-1, 1).astype(np.complex64)

        antenna = replace(self, amplifiers=(pa,), peaks=(radius**2,))
        native = antenna.native if predistort else antenna.native_without_inverse
        x = np.empty_like(samples)
        _native.linear_precoder(np.array([[scale]], complex), native).run(samples, x, True, 1)
        radiated = np.mean(np.abs(pa(x).astype(complex)).reshape(-1, points) ** 2, axis=1)
        return variances_db + 20 * math.log10(scale), 10 * np.log10(np.maximum(radiated, 1e-300))

    def back_project(self, w: NDArray[np.complex64], out: NDArray[np.complex64]) -> None:
        """Write the x for each w to `out`. Both are dense (n, M) arrays that share no memory."""
        if not self.alphabets:
            self.inverse.apply(w, out)
        for index, alphabet in enumerate(self.alphabets):
            antennas = np.equal(self.kinds[1], index)
            out[:, antennas] = alphabet.nearest_drive(w[:, antennas])


@lru_cache(maxsize=64)  # a table takes a hundred times as long as a small H
def _constant_table(
    tabulate: Callable[..., Any], pa: Amplifier, radius: float, theta: float
) -> Any:
    return tabulate(pa, radius, theta, None)


def front_end(
    antennas: int,
    pa: Amplifiers,
    peak_power: PeakPowers,
    theta: float = 0.0,
    regularizer: Regularizer | None = None,
    support: Support | None = None,
    rf_chains: int = 0,
) -> FrontEnd:
    """Check the arguments that every precoder takes, and return their front end."""
    theta = checks.real("theta", theta, 0)
    if regularizer is not None and not callable(regularizer):
        raise ValueError(
            f"regularizer must be a function of u, such as np.abs, not {regularizer!r}"
        )
    if support is not None and not isinstance(support, Support):
        raise ValueError(
            "support must be None, core.ConstantEnvelope(), core.Psk(order) or core.Dac(bits), "
            f"not {support!r}"
        )
    if support is not None and (theta > 0 or regularizer is not None):
        raise ValueError(
            "theta and regularizer cannot be combined with support: x is a point of the support, "
            "so there is no back projection to regularise"
        )
    amplifiers = each_amplifier(pa, antennas)
    peaks = reachable_peaks(amplifiers, peak_power)
    return FrontEnd(amplifiers, peaks, theta, regularizer, support, rf_chains)


def reachable_peaks(amplifiers: Sequence[Amplifier], peak_power: PeakPowers) -> tuple[float, ...]:
    """Return each antenna's limit on |w|²: `peak_power`, or the most that its amplifier gives."""
    wanted = _checked_peaks(peak_power, len(amplifiers))
    kinds, kind_of = tables.distinct(zip(amplifiers, wanted, strict=True))
    reachable = [_reachable_peak(*kind) for kind in kinds]
    return tuple(reachable[kind] for kind in kind_of)


def _checked_peaks(peak_power: PeakPowers, antennas: int) -> tuple[float | None, ...]:
    if peak_power is None:
        return (None,) * antennas
    if not isinstance(peak_power, list | tuple | np.ndarray):
        return (checks.real("peak_power", peak_power, *_PEAK_RANGE),) * antennas
    if np.shape(peak_power) != (antennas,):
        raise ValueError(
            f"peak_power must be one number, or one for each of {antennas} antennas, not an "
            f"array of shape {np.shape(peak_power)}"
        )
    return tuple(checks.real("peak_power", peak, *_PEAK_RANGE) for peak in peak_power)


def _reachable_peak(pa: Amplifier, wanted: float | None) -> float:
    if wanted is None:
        if math.isinf(pa.peak_power):
            raise PeakOutOfReach("this amplifier never saturates; give peak_power or max_input")
        return checks.real("the amplifier's peak power", pa.peak_power, *_PEAK_RANGE)
    if wanted > pa.peak_power * (1 + 1e-5):  # the slack admits the figure as printed below
        raise PeakOutOfReach(
            f"peak_power must be at most {pa.peak_power:.6g}, the most that the amplifier gives, "
            f"not {wanted:g}; lower it or leave it out"
        )
    return min(wanted, pa.peak_power)
