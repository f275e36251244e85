"""Linear least squares on signals, for aligning them and for explaining a residual."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...inner_product import inner
from ..back_projection import Complexes, Reals

chebyshev: Any = np.polynomial.chebyshev  # untyped before NumPy 2


def energy(signal: Complexes) -> float:
    return float(inner(signal, signal).real)


def decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))


def moving_mean(values: NDArray[Any], width: int) -> Reals:
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(values.astype(float), width))


def widened(mask: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    """Return the mask with `reach` samples marked on both sides of each marked one."""
    return moving_mean(mask, 2 * reach + 1) > 0.25 / (reach + 1) if mask.any() else mask


def gain_terms(x: Complexes, count: int, rows: Any = slice(None)) -> Complexes:
    """Return columns that span x·|x|^k for k < count, and are far from parallel."""
    level = 2 * np.abs(x[rows]) / np.abs(x).max() - 1
    return np.asarray(x[rows, None] * chebyshev.chebvander(level, count - 1))


class Projection:
    """Removes from a signal what a set of columns, which may be dependent, can explain."""

    def __init__(self, columns: Complexes) -> None:
        basis, strength, _ = np.linalg.svd(columns, full_matrices=False)
        self._basis = basis[:, strength > 1e-9 * strength[0]]
        self.rank: int = self._basis.shape[1]

    def residual(self, signal: Complexes) -> Complexes:
        return np.asarray(signal - self._basis @ (signal.conj() @ self._basis).conj())
