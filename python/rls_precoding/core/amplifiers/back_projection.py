"""Searches that solve x = argmin |w − f(u)|² + θ·r(u) for any amplifier, in float64.

Each finds the right basin on a grid, so that curves which fold back or dip are handled, and then
refines within it. They run when a precoder's tables are built, never once per sample.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Response = Callable[[Reals], Complexes]
Regularizer = Callable[[Complexes], ArrayLike]

_GRID_POINTS = 4097
_HALVINGS = 30  # of one grid cell: about 1e-13 of the range


def polar(samples: NDArray[Any]) -> tuple[Reals, Complexes]:
    """Return |x| and x/|x|, taking the phase of zero as zero."""
    x = samples.astype(np.complex128)
    amplitude = np.abs(x)
    with np.errstate(invalid="ignore"):  # NaN in, NaN out
        return amplitude, np.divide(x, amplitude, out=np.ones_like(x), where=amplitude != 0)


def summit(response: Response, limit: float) -> float:
    """Return the smallest r in [0, limit] at which |f(r)| is greatest."""
    low, high = 0.0, limit
    for _ in range(3):
        grid = np.linspace(low, high, _GRID_POINTS)
        output = np.abs(response(grid))
        if not np.isfinite(output).all() or output.max() == 0:
            raise ValueError(
                f"the amplifier's output must be finite, and not all zero, for inputs up to "
                f"{limit:g}; check the model or lower max_input"
            )
        best = int(np.argmax(output >= output.max() * (1 - 1e-15)))
        if grid[best] == limit:
            break
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, _GRID_POINTS - 1)]
    return float(grid[best])


def first_crossing(response: Response, target: Reals, limit: float) -> Reals:
    """Return the smallest r with |f(r)| ≥ target, or `limit` where there is none."""
    grid = np.linspace(0, limit, _GRID_POINTS)
    reached = np.maximum.accumulate(np.abs(response(grid)))
    cell = np.minimum(np.searchsorted(reached, target), _GRID_POINTS - 1)
    low, high = grid[np.maximum(cell - 1, 0)], grid[cell]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = np.abs(response(middle)) >= target
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.asarray(high)


def search_ray(
    response: Response, target: Reals, theta: float, regularizer: Regularizer | None, limit: float
) -> Reals:
    """Return the r in [0, limit] that minimises (target − |f(r)|)² + θ·regularizer(r)."""

    def cost(r: Reals, wanted: Reals | float) -> Reals:
        total: Reals = (wanted - np.abs(response(r))) ** 2 + theta * _penalty(regularizer, r)
        return total

    # Less target², each r's cost is a line in the target, so the winners form a convex hull.
    grid = np.linspace(0, limit, _GRID_POINTS)
    output, offset = np.abs(response(grid)), cost(grid, 0.0)
    hull = _lower_hull(output, offset)
    handover = np.diff(offset[hull]) / (2 * np.diff(output[hull]))
    best = hull[np.searchsorted(handover, target)]

    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, _GRID_POINTS - 1)]
    for _ in range(_HALVINGS):
        left, right = 0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high
        rising = cost(left, target) <= cost(right, target)
        low, high = np.where(rising, low, left), np.where(rising, right, high)
    return np.asarray(low)


def depends_on_phase(regularizer: Regularizer, limit: float) -> bool:
    """Tell whether r(u) changes with the phase of u."""
    circles = np.outer(np.exp(1j * np.arange(44)), np.linspace(0, limit, 33))
    costs = _penalty(regularizer, circles)
    return not np.allclose(costs, costs[0], rtol=1e-6, atol=1e-9 * np.abs(costs).max())


def search_plane(
    response: Response, w: NDArray[Any], theta: float, regularizer: Regularizer, limit: float
) -> Complexes:
    """Return the u with |u| ≤ limit that minimises |w − f(u)|² + θ·regularizer(u)."""
    # Rings of the plane are searched apart, so that each branch of the curve is tried.
    edges = limit * np.linspace(0, 1, 17) ** 2

    def best_on_circles(wanted: complex, radius: Reals) -> tuple[Complexes, Reals]:
        output = response(radius)[..., None]

        def cost(angle: Reals) -> Reals:
            turn = np.exp(1j * angle)
            penalty = _penalty(regularizer, radius[..., None] * turn)
            return np.asarray(np.abs(wanted - output * turn) ** 2 + theta * penalty)

        aligned = np.angle(wanted) - np.angle(output[..., 0])
        angle = _zoom(cost, aligned - np.pi, aligned + np.pi, periodic=True)
        return radius * np.exp(1j * angle), cost(angle[..., None])[..., 0]

    def search(wanted: complex) -> complex:
        radius = _zoom(lambda r: best_on_circles(wanted, r)[1], edges[:-1], edges[1:])
        u, costs = best_on_circles(wanted, radius)
        return complex(u[costs.argmin()])

    return np.array([search(wanted) for wanted in w.ravel().tolist()], complex).reshape(w.shape)


def _zoom(cost: Callable[[Reals], Reals], low: Reals, high: Reals, periodic: bool = False) -> Reals:
    """Minimise on each interval, with ever finer grids along a new last axis."""
    best, reach = (low + high)[..., None] / 2, (high - low)[..., None] / 2
    for _ in range(10):
        grid = best + reach * np.linspace(-1, 1, 9)
        if not periodic:
            grid = np.clip(grid, low[..., None], high[..., None])
        best, reach = np.take_along_axis(grid, cost(grid).argmin(axis=-1)[..., None], -1), reach / 4
    return np.asarray(best[..., 0])


def _penalty(regularizer: Regularizer | None, u: NDArray[Any]) -> Reals:
    if regularizer is None:
        return np.asarray(np.abs(u) ** 2)
    contract = (
        "regularizer must map an array of complex inputs to finite real costs of the same shape, "
        "as np.abs does"
    )
    try:
        costs = np.asarray(regularizer(u.astype(np.complex128)))
    except Exception as error:
        raise ValueError(f"{contract}; it raised {error!r}") from error
    if costs.shape != u.shape or costs.dtype.kind not in "iufb" or not np.isfinite(costs).all():
        raise ValueError(contract)
    return costs.astype(np.float64)


def _lower_hull(x: Reals, y: Reals) -> NDArray[np.intp]:
    """Return the indices of the points' lower convex hull, by rising x."""
    xs, ys = x.tolist(), y.tolist()
    hull: list[int] = []
    for c in np.lexsort((y, x)).tolist():
        if hull and xs[c] == xs[hull[-1]]:
            continue
        while len(hull) > 1:
            a, b = hull[-2:]
            if (ys[b] - ys[a]) * (xs[c] - xs[a]) < (ys[c] - ys[a]) * (xs[b] - xs[a]):
                break
            hull.pop()
        hull.append(c)
    return np.array(hull)
