"""Turns amplifiers into the tables that the kernels read (see tables.h)."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

from ...bindings import _native
from . import back_projection
from .back_projection import Complexes, Reals, Regularizer, Response
from .base import Amplifier
from .ratio import fit_ratio

_Key = TypeVar("_Key", bound=Hashable)

# A table grows until its error, at the amplifier's output, is this share of the peak amplitude.
_FORWARD_ERROR = 1e-6
_INVERSE_ERROR = 2e-5  # 512 cells for the default Saleh: small enough for the first-level cache
_GAIN_ERROR = 1e-4  # of the largest gain: the most that f's table may miss at any one input
_LINEAR_RANGE = 2.0  # stands in for the saturation of a model without one: twice full scale
_CELL_COUNTS = (512, 2048, 8192, 32768)
_RATIO_DEGREES = (3, 4, 5, 6, 8, 10)
_RATIO_LARGEST_DRIVE = 1e9  # times the largest sample that the kernel takes, it stays in float32
_RATIO_NODES = 256
_RATIO_CHECKS = 4096
# Leaves room for float32's rounding, so that no input exceeds the amplifier's `max_input`.
DRIVE_MARGIN = 1 - 5e-7


def distinct(keys: Iterable[_Key]) -> tuple[list[_Key], list[int]]:
    """Return the different keys, and for each antenna the index of its own among them."""
    indices: dict[_Key, int] = {}
    index_of = [indices.setdefault(key, len(indices)) for key in keys]
    return list(indices), index_of


def forward_curve(pa: Amplifier) -> tuple[_native.Curve, float, float]:
    """Tabulate f. Return the table, and the input amplitudes between which it holds."""
    knee = _LINEAR_RANGE if math.isinf(pa.saturation_input) else pa.saturation_input
    # With this factor the saturation point, a corner in some models, falls on a cell's edge.
    span = pa.max_input or 64 / 15 * knee
    largest = np.abs(pa.response(np.linspace(0, span, 65))).max()
    curve, ends, error = _tabulate(pa.response, span, lambda w: w, _FORWARD_ERROR * largest)
    # The peak says nothing about a bend far below it, which may hide within the first cell.
    inside = ends[0] * np.geomspace(1e-6, 1, 64)
    r = np.r_[inside, ends]
    gains = pa.response(r) / r
    allowed = _GAIN_ERROR * np.abs(gains).max()
    coarse = error > allowed * ends
    coarse[0] |= np.abs(gains[: len(inside)] - gains[len(inside)]).max() > allowed
    return curve, float(ends[coarse].max(initial=0)), span


def inverse_curve(
    pa: Amplifier, radius: float, theta: float, regularizer: Regularizer | None
) -> _native.Curve:
    """Tabulate the back projection of |w| ≤ radius, among inputs that stay within that peak."""
    drive, _ = _back_projection(pa, radius, theta, regularizer)
    return _tabulate(drive, radius, pa, _INVERSE_ERROR * radius)[0]


def inverse_ratio(
    pa: Amplifier, radius: float, theta: float, regularizer: Regularizer | None
) -> _native.RadialRatio | None:
    """Return the same back projection as a ratio of polynomials, if one follows it closely."""
    drive, limit = _back_projection(pa, radius, theta, regularizer)
    cusp = float(np.float32(np.clip(pa.peak_power / radius**2, 1, 2)))
    low, high = math.sqrt(cusp - 1), math.sqrt(cusp)
    middle = float(np.float32((low + high) / 2))
    # Chebyshev's nodes in t suit the fit. The others look for kinks, which may hide near zero.
    nodes = (
        low + (high - low) * np.sin(np.linspace(0, np.pi / 2, _RATIO_NODES, endpoint=False)) ** 2
    )
    others = np.r_[np.geomspace(1e-6, 1, _RATIO_NODES), np.linspace(1, 0, _RATIO_CHECKS, False)]
    a = np.r_[np.sqrt(np.minimum(cusp - nodes**2, 1)), others]
    t = np.sqrt(cusp - a**2) - middle
    x = drive(radius * a)
    if not (np.isfinite(x).all() and limit < _RATIO_LARGEST_DRIVE):
        return None
    wanted = pa(x)
    for degree in _RATIO_DEGREES:
        ratio = fit_ratio(t[: len(nodes)], (x / a)[: len(nodes)], degree)
        if ratio is None:
            continue
        shrink = limit / max(limit, (a * ratio.largest_in_float32(t)).max())
        if np.abs(pa(shrink * a * ratio(t)) - wanted).max() <= _INVERSE_ERROR / 2 * radius:
            terms = (shrink * ratio.numerator).tolist(), ratio.denominator.tolist()
            return _native.RadialRatio(radius, cusp, middle, *terms)
    return None


def envelope_curve(pa: Amplifier, radius: float) -> _native.Curve:
    """Tabulate the back projection of the circle |w| = radius, which is one constant."""
    drive = np.array([DRIVE_MARGIN * peak_drive(pa, radius)], np.complex64)
    return _native.Curve(radius, drive, np.zeros_like(drive))


def _back_projection(
    pa: Amplifier, radius: float, theta: float, regularizer: Regularizer | None
) -> tuple[Response, float]:
    """Return the drive for each amplitude up to the radius, and the most that it may be."""
    limit = abs(peak_drive(pa, radius))
    if regularizer is not None and back_projection.depends_on_phase(regularizer, limit):
        raise ValueError(
            "a precoder's regularizer must depend on |u| alone; for one that depends on the "
            "phase, call pa.invert(p.rf_signal(s), theta, regularizer)"
        )

    def drive(target: Reals) -> Complexes:
        return DRIVE_MARGIN * pa._drive(target, theta, regularizer, limit)

    return drive, DRIVE_MARGIN * limit


def peak_drive(pa: Amplifier, radius: float) -> complex:
    """Return the input that gives the peak."""
    return complex(pa.invert(radius))


def _tabulate(
    function: Response, span: float, seen_as: Callable[[Complexes], Complexes], tolerance: float
) -> tuple[_native.Curve, Reals, Reals]:
    """Return the table, and for each of its cells the upper end and the error."""
    for cells in _CELL_COUNTS:
        t = np.arange(cells + 1) / cells
        edges = t * (2 - t)
        values = function(span * edges)
        if not np.isfinite(values).all():
            raise ValueError(f"the amplifier gives NaN or infinity below {span:g}; check the model")
        exact = seen_as(function(span * (edges[:-1] + edges[1:]) / 2))
        error = np.abs(seen_as(np.asarray(values[:-1] + values[1:]) / 2) - exact)
        if error.max() <= tolerance:
            break
    # Where a curve dips, its inverse jumps: a flat cell is then nearer the truth than a ramp.
    jumps = (error > tolerance) & (np.abs(seen_as(values[:-1]) - exact) < error)
    slopes = np.where(jumps, 0, np.diff(values) / np.diff(edges))
    anchors = t[:-1] >= 0.5
    intercepts = values[:-1] + slopes * (anchors - edges[:-1])
    curve = _native.Curve(span, intercepts.astype(np.complex64), slopes.astype(np.complex64))
    return curve, span * edges[1:], error
