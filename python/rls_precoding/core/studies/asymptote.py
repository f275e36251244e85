"""Large-system limits of peak-limited RLS precoding, on i.i.d. Rayleigh channels.

H has CN(0, 1/M) entries, the symbols are CN(0, 1), and M, K → ∞ at ξ = M/K. Each entry of w is
then a CN(0, v) variable clipped at the peak P. With the mean power p and a = √(P/v):

    p  = v (1 − exp(−a²))
    c  = 1 − exp(−a²) + (√π/2) a erfc(a)
    √D = √(ρ + p) − c √(ξ v)
    λ  = (√((ρ + p) ξ / v) − 1) √D / (ξ √(ρ + p))
"""

import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks


@overload
def asymptotic_rss(
    xi: float, rho: float = ..., papr_db: float = ..., *, peak_power: float = ...
) -> float: ...
@overload
def asymptotic_rss(
    xi: NDArray[Any], rho: float = ..., papr_db: float = ..., *, peak_power: float = ...
) -> NDArray[np.float64]: ...
def asymptotic_rss(
    xi: ArrayLike, rho: float = 1.0, papr_db: float = 5.0, *, peak_power: float = 1.0
) -> float | NDArray[np.float64]:
    """Return the average RSS D, linear, at ξ = M/K antennas per user; `xi` may be an array.

    `papr_db` is peak_power / E|w|². D is 0 where that power suffices to cancel all interference.
    """
    return _limit(xi, rho, papr_db, peak_power)[0]


@overload
def asymptotic_lam(
    xi: float, rho: float = ..., papr_db: float = ..., *, peak_power: float = ...
) -> float: ...
@overload
def asymptotic_lam(
    xi: NDArray[Any], rho: float = ..., papr_db: float = ..., *, peak_power: float = ...
) -> NDArray[np.float64]: ...
def asymptotic_lam(
    xi: ArrayLike, rho: float = 1.0, papr_db: float = 5.0, *, peak_power: float = 1.0
) -> float | NDArray[np.float64]:
    """Return the λ at which RLS precoding has this PAPR, and the D of `asymptotic_rss`.

    Where that D is 0, so is λ, and the precoder radiates less than `papr_db` allows.
    """
    return _limit(xi, rho, papr_db, peak_power)[1]


def _limit(
    xi: ArrayLike, rho: float, papr_db: float, peak_power: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return (D, λ)."""
    from scipy.optimize import brentq

    load = checks.numeric("xi", xi)
    for value in load.ravel().tolist():
        checks.real("xi", value, above=0)
    rho = checks.real("rho", rho, above=0)
    peak = checks.real("peak_power", peak_power, above=0)
    papr = 10 ** (checks.real("papr_db", papr_db, high=100, above=0) / 10)

    p = peak / papr
    a = brentq(lambda a: a * a / -math.expm1(-a * a) - papr, 1e-12, 2 * math.sqrt(papr))
    v = peak / a**2
    c = -math.expm1(-a * a) + math.sqrt(math.pi) / 2 * a * math.erfc(a)
    root_d = np.maximum(math.sqrt(rho + p) - c * np.sqrt(load * v), 0)
    lam = (np.sqrt((rho + p) * load / v) - 1) * root_d / (load * math.sqrt(rho + p))
    if np.any(lam < 0):
        raise ValueError(
            f"no λ ≥ 0 radiates as much as papr_db = {papr_db:g} asks at xi = {load.min():g}; "
            f"raise papr_db or rho, or keep xi at {v / (rho + p):.4g} or above"
        )
    return root_d**2, lam
