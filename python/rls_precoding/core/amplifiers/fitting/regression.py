"""Linear least squares on signals, for aligning them and for explaining a residual."""

import numpy as np

from ..back_projection import Complexes


def energy(signal: Complexes) -> float:
    return float(np.vdot(signal, signal).real)


def gain_terms(x: Complexes, count: int) -> Complexes:
    """Return columns that span x·|x|^k for k < count, and are far from parallel."""
    amplitude = np.abs(x)
    angle = np.arccos(2 * amplitude / amplitude.max() - 1)
    return np.asarray(x[:, None] * np.cos(np.outer(angle, np.arange(count))))  # Chebyshev


class Projection:
    """Removes from a signal what a set of columns, which may be dependent, can explain."""

    def __init__(self, columns: Complexes) -> None:
        basis, strength, _ = np.linalg.svd(columns, full_matrices=False)
        self._basis = basis[:, strength > 1e-9 * strength[0]]
        self.rank: int = self._basis.shape[1]

    def residual(self, signal: Complexes) -> Complexes:
        return np.asarray(signal - self._basis @ (signal.conj() @ self._basis).conj())
