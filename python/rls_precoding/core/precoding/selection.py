"""Antenna selection that holds for as long as the channel does."""

import numpy as np
from numpy.typing import NDArray

# With a smaller ridge, the choice would follow rounding errors once fewer antennas than users stay.
_LEAST_RIDGE = 1e-4


def idle_antennas(
    h: NDArray[np.complex128], peaks: NDArray[np.float64], rf_chains: int, lam: float
) -> NDArray[np.intp]:
    """Return the antennas to switch off, so that `rf_chains` stay on.

    Without clipping, the mean RLS objective is proportional to tr (HᴴH + λI)⁻¹. Antennas go one by
    one, each time the one that raises it least; Sherman and Morrison keep each step at O(MK).
    Power is counted as a share of each antenna's peak, so a weak amplifier is a weak channel.
    """
    h = h * np.sqrt(peaks / peaks.max())[:, None]
    antennas, users = h.shape
    gram = h.conj().T @ h
    ridge = max(lam, _LEAST_RIDGE * np.trace(gram).real / users)
    weighted = h @ np.linalg.inv(gram + ridge * np.eye(users))  # row m: h_m (HᴴH + λI)⁻¹
    idle = np.zeros(antennas, bool)
    for _ in range(antennas - rf_chains):
        slack = np.maximum(1 - np.einsum("mk,mk->m", weighted, h.conj()).real, 1e-12)
        loss = np.einsum("mk,mk->m", weighted, weighted.conj()).real / slack
        m = int(np.argmin(np.where(idle, np.inf, loss)))
        idle[m] = True
        weighted += np.outer(weighted @ h[m].conj() / slack[m], weighted[m])
        weighted[m] = 0
    return np.flatnonzero(idle)
