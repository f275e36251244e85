"""The RLS precoder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from ..amplifiers.back_projection import Complexes, Regularizer
from ..amplifiers.bank import Amplifiers
from ..waveforms.modulation import ModulationLike
from .channel import Normalize
from .front_end import FrontEnd, PeakPowers
from .precoder import Precoder
from .selection import idle_antennas
from .settings import Active, Idle, Settings, Solution
from .supports import Support
from .tuning import Operating, Tunable, probe_symbols, tune_papr

# The power settles long before the residual does, so tuning may solve roughly.
_TUNING_TOLERANCE = 0.1
_TUNING_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class RlsSettings(Settings["RlsPrecoder"]):
    solver: str
    rf_chains: int | None
    selection: str
    l1: float
    threads: int
    tolerance: float
    max_iterations: int

    def __post_init__(self, reuse: FrontEnd | None) -> None:
        super().__post_init__(reuse)
        _ = self.front_end.native  # now, so that a model that cannot be tabulated is refused

    @property
    def active_antennas(self) -> int:
        return self.rf_chains or self.antennas

    @property
    def run_threads(self) -> int:
        return self.threads

    def _check_own_keywords(self) -> int:
        amp = checks.choice("solver", self.solver, ("auto", "amp")) == "amp"
        held = checks.choice("selection", self.selection, ("vector", "channel")) == "channel"
        if self.rf_chains is not None:
            self._set(rf_chains=checks.integer("rf_chains", self.rf_chains, 1, self.antennas))
        elif held:
            raise ValueError('selection="channel" needs rf_chains, the number of antennas to keep')
        self._set(
            l1=checks.real("l1", self.l1, 0, 1e30),
            threads=checks.integer("threads", self.threads, 1, 256),
            tolerance=checks.real("tolerance", self.tolerance, 0, 1),
            max_iterations=checks.integer("max_iterations", self.max_iterations, 1, 100_000),
        )
        switching = self.active_antennas < self.antennas and not held
        _refuse_combinations(amp, self.support is not None, switching, self.l1 > 0)
        return self.active_antennas if switching else 0

    def _is_convex(self) -> bool:
        return self.support is None and not self.front_end.rf_chains and self._inverts_exactly()

    def _idle_antennas(self, h: Complexes) -> Idle:
        if self.selection != "channel":
            return None
        peaks = self.front_end.peak_array
        return idle_antennas(h, peaks, self.active_antennas, self.target.lam or 0.0)

    def _kernel(self, h: Complexes, at: Operating, rough: bool = False) -> _native.Precoder:
        effort = self.tolerance, self.max_iterations, self.solver == "amp"
        if rough and self.max_iterations > _TUNING_ITERATIONS:
            effort = max(self.tolerance, _TUNING_TOLERANCE), _TUNING_ITERATIONS, False
        return _native.rls_precoder(h, self.front_end.native, at.rho, at.lam, self.l1, *effort)

    def _tune_papr(self, h: Complexes, active: Active) -> Operating:
        amplitudes, peaks = self.symbol_amplitudes, self.front_end.peak_array
        symbols = probe_symbols(self.users) * amplitudes.astype(np.float32)
        peak, symbol_power = float(peaks[active].mean()), float(np.mean(amplitudes**2))
        switches_peaks = self.front_end.rf_chains and np.ptp(peaks) > 0

        def power_at(at: Operating) -> float:
            w = self._radiate(self._kernel(h, at, rough=True), symbols, active)
            power = _native.energy(w) / len(w) / symbol_power
            if switches_peaks and power:  # the PAPR refers to the antennas that are switched on
                power *= peak / np.average(peaks, weights=np.count_nonzero(w, axis=0))
            return power

        return tune_papr(self.target, h, self.active_antennas * peak / symbol_power, power_at)


def _refuse_combinations(amp: bool, support: bool, switching: bool, l1: bool) -> None:
    per_vector = 'rf_chains with selection="vector"'
    for refused, first, second, remedy in (
        (amp and support, 'solver="amp"', "support", 'use solver="auto"'),
        (amp and l1, 'solver="amp"', "l1", 'use solver="auto"'),
        (amp and switching, 'solver="amp"', per_vector, 'use solver="auto" or selection="channel"'),
        (support and switching, "support", per_vector, 'use selection="channel"'),
        (support and l1, "support", "l1", "set l1=0"),
    ):
        if refused:
            raise ValueError(f"{first} cannot be combined with {second}; {remedy}")


class RlsPrecoder(Precoder):
    """Regularised least-squares precoding through nonlinear amplifiers, for one channel.

    For each symbol vector s, the RF stage finds
        w = argmin ‖Hᵀv − √ρ s‖² + λ‖v‖² + l1·‖v‖₁   over the v that the amplifiers can emit,
    and the back projection then finds, for each antenna,
        x = argmin |w − f(u)|² + θ·r(u).

    Args:
        H: the channel, (M, K). The users receive y = w @ H.
        pa: the amplifier f, or one for each antenna. None is Saleh().
        rho: the power that the users should receive, for symbols of unit power; or "auto".
            On a support of constant modulus, "auto" needs no target.
        lam: the price of transmitted power; or "auto".
        peak_power: the limit on |w|², or one for each antenna. None is the amplifier's most.
        theta: the price of input power in the back projection. With 0, f(x) = w.
        papr_db: peak_power over the mean |w|² of an active antenna. Whichever of `rho` and `lam`
            is "auto" is tuned to it, on this H, for Gaussian symbols.
        evm_db: tune `rho`, and `lam` if it is "auto", for the most received power at this EVM.
        noise_power: the noise at a user, in the units of |y|². It counts towards `evm_db`; without
            that, `rho` and `lam` are tuned for the lowest EVM.
        csi_error: the power of the error in H, relative to H. It counts likewise.
        modulation: the symbols that an EVM is tuned for. None is Gaussian, the hardest usual kind.
        symbol_power: the mean |s|² that tuning assumes.
        user_power: a factor on the power that each user receives.
        normalize: scale H to ‖H‖²/K = 1 first, so that `rho` and `lam` suit any path loss.
            "users" scales each user's column apart, so that weak users are served as well.
        regularizer: r(u), on arrays of complex u. None is |u|².
        solver: "auto" is exact; "amp" is the paper's Algorithm 1, with the exact one behind it.
        support: the set that x must lie on. None is any complex x.
        rf_chains: at most this many antennas are active in each vector.
        selection: choose them for each "vector", or once for the "channel".
        l1: the weight of the ℓ1 penalty, which switches weak antennas off.
        threads: how many threads share a call. The output does not depend on it.
        tolerance: the error allowed in a vector's squared residual, roughly, as a share of it.
        max_iterations: where a vector's solve is cut short, and counted as unconverged.
    """

    _settings_type = RlsSettings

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
        solver: Literal["auto", "amp"] = "auto",
        support: Support | None = None,
        rf_chains: int | None = None,
        selection: Literal["vector", "channel"] = "vector",
        l1: float = 0.0,
        threads: int = 1,
        tolerance: float = 0.01,
        max_iterations: int = 1000,
    ) -> None:
        super().__init__(H, locals())

    def switch_positions(self, x: ArrayLike) -> NDArray[np.int32]:
        """Return the antenna that each RF chain feeds, in rising order, for outputs x: (n, L).

        A chain with nothing to send rests on the lowest antenna that is free.
        """
        off = checks.vectors("x", x, self.antennas) == 0
        if self._idle is not None:
            off = np.broadcast_to(np.isin(np.arange(self.antennas), self._idle), off.shape)
        chosen = np.argsort(off, axis=-1, kind="stable")[..., : self.settings.active_antennas]
        return np.sort(chosen, axis=-1).astype(np.int32)
