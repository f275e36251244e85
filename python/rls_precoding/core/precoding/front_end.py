"""What the array can emit: its amplifiers, their peaks and their support, checked and tabulated."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...bindings import _native
from .. import checks
from ..amplifiers import Amplifier, tables
from ..amplifiers.back_projection import Regularizer
from ..amplifiers.bank import Amplifiers, each_amplifier
from .supports import Support
from .supports.alphabet import alphabet

PeakPowers = float | Sequence[float] | None

_PEAK_RANGE = (1e-12, 1e12)  # float32 must hold the squares of signals far below and above it


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Made by `front_end`, which keeps recent ones, so that a new H builds no table."""

    amplifiers: tuple[Amplifier, ...]  # by antenna
    peaks: tuple[float, ...]  # the limit on |w|², by antenna
    theta: float
    regularizer: Regularizer | None
    support: Support | None
    rf_chains: int  # 0: no limit

    @cached_property
    def kinds(self) -> tuple[list[tuple[Amplifier, float]], list[int]]:
        """The different (amplifier, peak amplitude) pairs, and which of them each antenna has."""
        return tables.distinct(zip(self.amplifiers, map(math.sqrt, self.peaks), strict=True))

    @cached_property
    def mean_peak(self) -> float:
        return float(np.mean(self.peaks))

    @cached_property
    def peak_power(self) -> float | tuple[float, ...]:
        return self.peaks[0] if len(set(self.peaks)) == 1 else self.peaks

    @cached_property
    def native(self) -> _native.FrontEnd:
        """The tables for a precoder that keeps to the peak and inverts the amplifier."""
        kinds, kind_of = self.kinds
        support, series, curves = None, None, []
        if self.support is None:
            penalty = self.theta, self.regularizer
            series = tables.inverse_series(*kinds[0], *penalty) if len(kinds) == 1 else None
            curves = [] if series else [tables.inverse_curve(*kind, *penalty) for kind in kinds]
        else:
            alphabets = [alphabet(*kind, self.support) for kind in kinds]
            support = _native.Support(alphabets, kind_of)
            if self.support.points() is None:
                curves = [tables.envelope_curve(*kind) for kind in kinds]
        inverse = _native.RadialMap(curves, kind_of) if curves else None
        radius = [kinds[i][1] for i in kind_of]
        return _native.FrontEnd(radius, inverse, support, self.rf_chains, series)

    @cached_property
    def native_direct(self) -> _native.FrontEnd:
        """The limits for a precoder that ignores the amplifier: only its measured range."""
        limits = [(pa.max_input or math.inf) * tables.DRIVE_MARGIN for pa in self.amplifiers]
        return _native.FrontEnd(limits, None, None, 0, None)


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
    if regularizer is not None and not (
        callable(regularizer) and isinstance(regularizer, Hashable)
    ):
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
    if pa is not None and not isinstance(pa, Amplifier):
        pa = each_amplifier(pa, antennas)
    peaks = _checked_peaks(peak_power, antennas)
    return _front_end(antennas, pa, peaks, theta, regularizer, support, rf_chains)


@lru_cache(maxsize=16)
def _front_end(
    antennas: int,
    pa: Amplifier | tuple[Amplifier, ...] | None,
    peak_power: float | tuple[float, ...] | None,
    theta: float,
    regularizer: Regularizer | None,
    support: Support | None,
    rf_chains: int,
) -> FrontEnd:
    amplifiers = each_amplifier(pa, antennas)
    wanted = peak_power if isinstance(peak_power, tuple) else (peak_power,) * antennas
    peaks = tuple(map(_reachable_peak, amplifiers, wanted))
    return FrontEnd(amplifiers, peaks, theta, regularizer, support, rf_chains)


def _checked_peaks(peak_power: PeakPowers, antennas: int) -> float | tuple[float, ...] | None:
    if peak_power is None:
        return None
    if not isinstance(peak_power, list | tuple | np.ndarray):
        return checks.real("peak_power", peak_power, *_PEAK_RANGE)
    if np.shape(peak_power) != (antennas,):
        raise ValueError(
            f"peak_power must be one number, or one for each of {antennas} antennas, not an "
            f"array of shape {np.shape(peak_power)}"
        )
    return tuple(checks.real("peak_power", peak, *_PEAK_RANGE) for peak in peak_power)


def _reachable_peak(pa: Amplifier, wanted: float | None) -> float:
    if wanted is None:
        if math.isinf(pa.peak_power):
            raise ValueError("this amplifier never saturates; give peak_power or max_input")
        return checks.real("the amplifier's peak power", pa.peak_power, *_PEAK_RANGE)
    if wanted > pa.peak_power * (1 + 1e-5):  # the slack admits the figure as printed below
        raise ValueError(
            f"peak_power must be at most {pa.peak_power:.6g}, the most that the amplifier gives, "
            f"not {wanted:g}; lower it or leave it out"
        )
    return min(wanted, pa.peak_power)
