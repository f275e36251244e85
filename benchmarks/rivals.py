"""Other solvers of the RF stage, and the points at which all are compared.

They share no code with the module, so the tests use them as references too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Solver = Callable[[Array], Array]  # symbols (n, K) to w (n, M)


class Point(NamedTuple):
    users: int
    lam: float
    rho: float


# At 64 antennas and a peak of 1, these have PAPRs of 5, 5, 3 and 1 dB.
POINTS = {
    "A": Point(25, 0.18, 1.0),
    "B": Point(16, 0.03, 1.07),
    "C": Point(16, 0.03, 1.68),
    "D": Point(16, 0.03, 2.9),
}


def rss_db(h: Array, s: Array, w: Array, rho: float = 1.0) -> float:
    """Return the paper's D in dB."""
    residual = w.astype(complex) @ h - np.sqrt(rho) * s.astype(complex)
    return float(10 * np.log10(np.mean(np.abs(residual) ** 2) + 1e-300))


def ridge_inverse(h: Array, lam: float) -> Array:
    """Return the (K, M) matrix of regularised zero forcing, in float64."""
    adjoint = h.astype(complex).conj().T
    return np.linalg.solve(adjoint @ h + lam * np.eye(h.shape[1]), adjoint)


def convex(h: Array, rho: float, lam: float, peak: ArrayLike = 1.0, l1: float = 0.0) -> Solver:
    """CVXPY with Clarabel, compiled once and then solved for each vector."""
    import cvxpy as cp

    antennas, users = h.shape
    h = h.astype(complex)
    v, target = cp.Variable((2, antennas)), cp.Parameter(2 * users)
    received = cp.hstack([v[0] @ h.real - v[1] @ h.imag, v[0] @ h.imag + v[1] @ h.real])
    amplitudes = cp.norm(v, axis=0)
    cost = cp.sum_squares(received - target) + lam * cp.sum_squares(v)
    if l1:
        cost += l1 * cp.sum(amplitudes)
    problem = cp.Problem(cp.Minimize(cost), [amplitudes <= np.sqrt(peak)])

    def solve_one(s: Array) -> Array:
        target.value = np.sqrt(rho) * np.r_[s.real, s.imag].astype(float)
        problem.solve(solver=cp.CLARABEL)
        return np.asarray(v.value[0] + 1j * v.value[1])

    return lambda s: np.array([solve_one(each) for each in s])


def _in_batches(solve: Solver) -> Solver:
    """NumPy is quickest while its temporaries stay in the cache."""
    return lambda s: np.concatenate([solve(s[i : i + 256]) for i in range(0, len(s), 256)])


def _clip(t: Array, gain: float = 1.0) -> Array:
    """Return gain·t, pulled into the unit disc."""
    scale = np.abs(t)
    np.maximum(scale, np.float32(1 / gain), out=scale)
    return np.asarray(t * np.reciprocal(scale, out=scale))


def admm(h: Array, rho: float, lam: float, iterations: int, mu: float, alpha: float) -> Solver:
    """Over-relaxed ADMM with the penalty `mu`, from the RZF solution, for a peak of 1."""
    inverse = (alpha * ridge_inverse(h, mu)).astype(np.complex64)
    start = (np.sqrt(rho) * (1 + lam / mu) * ridge_inverse(h, lam)).astype(np.complex64)
    h, shrink = h.astype(np.complex64), mu / (mu + lam)

    def solve(s: Array) -> Array:
        t, target = s @ start, np.float32(np.sqrt(rho)) * s
        for _ in range(iterations):
            w = _clip(t, shrink)
            inward = w - t
            w += inward
            t += (target - w @ h) @ inverse
            inward *= np.float32(alpha)
            t += inward
        return _clip(t, shrink)

    return _in_batches(solve)


def fista(h: Array, rho: float, lam: float, iterations: int) -> Solver:
    """Projected gradient with Nesterov's momentum, from clipped RZF, for a peak of 1."""
    largest = np.linalg.norm(h, 2) ** 2
    ratio = np.sqrt(lam / (largest + lam))
    momentum, shrink = np.float32((1 - ratio) / (1 + ratio)), largest / (largest + lam)
    start = (np.sqrt(rho) * ridge_inverse(h, lam)).astype(np.complex64)
    h, step = h.astype(np.complex64), np.ascontiguousarray(h.conj().T / largest, np.complex64)

    def solve(s: Array) -> Array:
        w, target = _clip(s @ start), np.float32(np.sqrt(rho)) * s
        ahead = w.copy()
        for _ in range(iterations):
            ahead += (target - ahead @ h) @ step
            new = _clip(ahead, shrink)
            np.subtract(new, w, out=ahead)
            ahead *= momentum
            ahead += new
            w = new
        return w

    return _in_batches(solve)
