"""The linear baselines: RZF, ZF and MRT, with or without clipping and predistortion."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from ..amplifiers import Amplifier
from ..amplifiers.back_projection import Reals, Regularizer
from ..amplifiers.bank import Amplifiers
from .front_end import FrontEnd, PeakPowers, front_end
from .precoder import Plan, Precoder, Solution
from .supports import Support
from .tuning import Operating, Target, Tunable, ridge_floor


class _LinearPlan(Plan):
    def __init__(
        self,
        antennas: int,
        *,
        pa: Amplifiers,
        rho: Tunable,
        lam: Tunable,
        peak_power: PeakPowers,
        theta: float,
        papr_db: float | None,
        normalize: bool,
        regularizer: Regularizer | None,
        method: str,
        predistort: bool,
        support: Support | None,
    ) -> None:
        self.method = checks.choice("method", method, ("rzf", "zf", "mrt"))
        self.predistort = checks.flag("predistort", predistort)
        self.normalize = checks.flag("normalize", normalize)
        self.front_end = front_end(antennas, pa, peak_power, theta, regularizer, support)
        self.target = Target.checked(rho, lam, papr_db, self.front_end)
        if support is not None and not predistort:
            raise ValueError("support cannot be combined with predistort=False; set it to True")
        if self.method != "rzf":
            if self.target.lam is None:
                raise ValueError(f'method="{method}" has no lam to tune; use rho="auto"')
            self.target = replace(self.target, lam=0.0)
        self._tables = _tables_of(self.front_end, self.predistort)

    def solve(self, h: NDArray[np.complex128]) -> Solution:
        # With H = U diag(σ) Vᴴ, each method is P = √ρ V diag(gains) Uᴴ.
        u, singular, vh = np.linalg.svd(h, full_matrices=False)
        eigenvalues = singular**2
        matched = singular * h.shape[1] / eigenvalues.sum()
        operating = self.target.at()
        if self.target.papr_db is not None:
            levels = self.target.levels(eigenvalues, len(h) * self.front_end.mean_peak)
            if self.method == "mrt":
                mode_powers = np.outer(10 ** (levels / 10), matched**2)
            else:
                mode_powers = self.target.mode_powers(levels, eigenvalues)
            operating = self._tune(levels, np.einsum("li,mi->lm", mode_powers, np.abs(u) ** 2))
        inverting = singular / (eigenvalues + operating.lam + ridge_floor(eigenvalues))
        gains = math.sqrt(operating.rho) * (matched if self.method == "mrt" else inverting)
        matrix = np.ascontiguousarray(((u * gains) @ vh).conj().T)
        return Solution(_native.linear_precoder(matrix, self._tables), operating)

    def _tune(self, levels: Reals, variances: Reals) -> Operating:
        """Pick a level, given each antenna's variance at each: (levels, antennas)."""
        assert self.target.papr_db is not None
        kinds, kind_of = self.front_end.kinds
        variances_db = 10 * np.log10(np.maximum(variances, 1e-300))
        radiated = np.zeros(len(levels))
        for index, kind in enumerate(kinds):
            curve = _radiated_db(*kind, self.front_end.support, self.predistort)
            antennas = variances_db[:, np.equal(kind_of, index)]
            radiated += (10 ** (np.interp(antennas, *curve) / 10)).sum(axis=1)
        paprs = 10 * np.log10(sum(self.front_end.peaks) / np.maximum(radiated, 1e-300))
        # Where a curve folds back, power falls again as the drive rises: stay on the near side.
        rising = slice(int(np.argmin(paprs)) + 1)
        levels, paprs = levels[rising], paprs[rising]
        if not paprs[-1] <= self.target.papr_db <= paprs[0]:
            nearest = levels[-1] if self.target.papr_db < paprs[-1] else levels[0]
            return self.target.missed(float(nearest), paprs[-1], paprs[0])
        return self.target.at(float(np.interp(-self.target.papr_db, -paprs, levels)))


def _tables_of(array: FrontEnd, predistort: bool) -> _native.FrontEnd:
    return array.native if predistort else array.native_direct


@lru_cache(maxsize=256)
def _radiated_db(
    pa: Amplifier, radius: float, support: Support | None, predistort: bool
) -> tuple[Reals, Reals]:
    """Return what one antenna radiates against the variance of its Gaussian signal, in dB."""
    points = 512  # Rayleigh quantiles, with phases a golden angle apart
    powers = -np.log((np.arange(points) + 0.5) / points)
    gaussian = np.sqrt(powers / powers.mean()) * np.exp(2.399963j * np.arange(points))
    scale = radius if predistort else abs(complex(pa.invert(radius)))
    variances_db = np.r_[-160.0, np.arange(-40.0, 40.0, 0.5), 100.0]
    samples = np.outer(10 ** (variances_db / 20), gaussian).reshape(-1, 1).astype(np.complex64)

    tables = _tables_of(front_end(1, pa, radius**2, support=support), predistort)
    signal = np.empty_like(samples)
    _native.linear_precoder(np.array([[scale]], complex), tables).run(samples, signal, False, 1)
    emitted = np.abs((signal if predistort else pa(signal)).astype(complex)) ** 2
    radiated = np.maximum(emitted.reshape(-1, points).mean(axis=1), 1e-300)
    return variances_db + 20 * math.log10(scale), 10 * np.log10(radiated)


class LinearPrecoder(Precoder):
    """The baselines that RLS precoding is measured against, for one channel.

    The signal is √ρ·s·P, with P = (HᴴH + λI)⁻¹Hᴴ for "rzf", the same with λ = 0 for "zf", and
    Hᴴ·K/‖H‖² for "mrt". The other arguments are those of `RlsPrecoder`; `papr_db` refers to the
    power that leaves the amplifiers, so equal PAPR and peak mean equal radiated power.

    Args:
        method: "rzf", "zf" or "mrt".
        predistort: True clips the signal to the peak, or rounds it to `support`, and inverts the
            amplifier: the fair baseline. False feeds it straight in, as the paper's RZF does. It is
            then limited by the amplifier's `max_input` alone, so keep it to simulations.
    """

    _plan_type = _LinearPlan

    def __init__(
        self,
        H: ArrayLike,
        pa: Amplifiers = None,
        rho: Tunable = 1.0,
        lam: Tunable = 0.03,
        peak_power: PeakPowers = None,
        theta: float = 0.0,
        *,
        papr_db: float | None = None,
        normalize: bool = False,
        regularizer: Regularizer | None = None,
        method: Literal["rzf", "zf", "mrt"] = "rzf",
        predistort: bool = True,
        support: Support | None = None,
    ) -> None:
        self._construct(
            H,
            pa=pa,
            rho=rho,
            lam=lam,
            peak_power=peak_power,
            theta=theta,
            papr_db=papr_db,
            normalize=normalize,
            regularizer=regularizer,
            method=method,
            predistort=predistort,
            support=support,
        )
