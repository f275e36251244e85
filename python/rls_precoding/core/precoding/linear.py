"""The linear baselines: RZF, ZF and MRT, with or without clipping and predistortion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...bindings import _native
from .. import checks
from ..amplifiers.back_projection import Complexes, Reals, Regularizer
from ..amplifiers.bank import Amplifiers
from ..waveforms.modulation import ModulationLike
from .channel import Normalize
from .front_end import FrontEnd, PeakPowers
from .precoder import Precoder
from .settings import Active, Samples, Settings, Solution
from .supports import Support
from .tuning import Operating, Tunable, ridge_floor


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearSettings(Settings["LinearPrecoder"]):
    method: str
    predistort: bool

    def __post_init__(self, reuse: FrontEnd | None) -> None:
        super().__post_init__(reuse)
        if self.method != "rzf":
            if self.target.lam is None and self.target.rho is not None:
                raise ValueError(f'method="{self.method}" has no lam to tune; use rho="auto"')
            self._set(target=replace(self.target, lam=0.0))
        _ = self._tables  # now, so that a model that cannot be tabulated is refused
        if self.target.papr_db is not None:
            self.front_end.gaussian_response(self.predistort)

    def back_project(self, w: Samples, out: Samples) -> None:
        if self.predistort:
            super().back_project(w, out)
        else:
            finite = np.where(np.isfinite(w), w, 0)
            out[:] = finite / np.maximum(np.abs(finite) / self.front_end.input_limits, 1)

    @property
    def _tables(self) -> _native.FrontEnd:
        return self.front_end.native if self.predistort else self.front_end.native_without_inverse

    def _check_own_keywords(self) -> int:
        checks.choice("method", self.method, ("rzf", "zf", "mrt"))
        self._set(predistort=checks.flag("predistort", self.predistort))
        if self.support is not None and not self.predistort:
            raise ValueError("support cannot be combined with predistort=False; set it to True")
        return 0

    def _inverts_exactly(self) -> bool:
        return self.predistort and super()._inverts_exactly()

    def _gains(self, singular: Reals, rho: Any, lam: Any) -> Reals:
        """With H = U diag(σ) Vᴴ, each method is P = V diag(gains) Uᴴ. ρ and λ may be columns."""
        eigenvalues = singular**2
        inverse = eigenvalues + lam + ridge_floor(eigenvalues)
        divisor = eigenvalues.sum() / self.users if self.method == "mrt" else inverse
        return np.asarray(np.sqrt(rho) * singular / divisor)

    def _kernel(self, h: Complexes, at: Operating) -> _native.Precoder:
        u, singular, vh = np.linalg.svd(h, full_matrices=False)
        matrix = ((u * self._gains(singular, at.rho, at.lam)) @ vh).conj().T
        return _native.linear_precoder(np.ascontiguousarray(matrix), self._tables)

    def _tune_papr(self, h: Complexes, active: Active) -> Operating:
        """Each antenna's signal is Gaussian, so what it radiates follows from its variance."""
        target, peak, amplitudes = self.target, sum(self.front_end.peaks), self.symbol_amplitudes
        assert target.papr_db is not None
        u, singular, vh = np.linalg.svd(h, full_matrices=False)
        levels = target.levels(singular**2, peak / np.mean(amplitudes**2))
        gains = self._gains(singular, *target.columns(levels))
        if self.user_amplitudes is None:
            variances = self.symbol_power * np.einsum("li,mi->lm", gains**2, np.abs(u) ** 2)
        else:
            variances = np.array([np.abs((u * each) @ vh) ** 2 @ amplitudes**2 for each in gains])
        variances_db = 10 * np.log10(np.maximum(variances, 1e-300))
        radiated = np.zeros(len(levels))
        for index, curve in enumerate(self.front_end.gaussian_response(self.predistort)):
            antennas = variances_db[:, np.equal(self.front_end.kinds[1], index)]
            radiated += (10 ** (np.interp(antennas, *curve) / 10)).sum(axis=1)
        paprs = 10 * math.log10(peak) - 10 * np.log10(np.maximum(radiated, 1e-300))
        # Where a curve folds back, power falls again as the drive rises: stay on the near side.
        rising = slice(int(np.argmin(paprs)) + 1)
        levels, paprs = levels[rising], paprs[rising]
        if not paprs[-1] <= target.papr_db <= paprs[0]:
            nearest = levels[-1] if target.papr_db < paprs[-1] else levels[0]
            return target.missed(float(nearest), paprs[-1], paprs[0])
        return target.at(float(np.interp(-target.papr_db, -paprs, levels)))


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

    _settings_type = LinearSettings

    def __init__(
        self,
        H: ArrayLike | Solution,
        pa: Amplifiers = None,
        rho: Tunable = 1.0,
        lam: Tunable = 0.03,
        peak_power: PeakPowers = None,
        theta: float = 0.0,
        *,
        papr_db: float | None = None,
        evm_db: float | None = None,
        noise_power: float | None = None,
        csi_error: float | None = None,
        modulation: ModulationLike | None = None,
        symbol_power: float = 1.0,
        user_power: Sequence[float] | None = None,
        normalize: Normalize = False,
        regularizer: Regularizer | None = None,
        method: Literal["rzf", "zf", "mrt"] = "rzf",
        predistort: bool = True,
        support: Support | None = None,
    ) -> None:
        super().__init__(H, locals())
