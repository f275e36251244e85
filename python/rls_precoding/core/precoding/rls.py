"""The RLS precoder."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from ..amplifiers.back_projection import Regularizer
from ..amplifiers.bank import Amplifiers
from .front_end import PeakPowers, front_end
from .precoder import Plan, Precoder, Solution
from .selection import idle_antennas
from .supports import Support
from .tuning import Operating, Target, Tunable, probe_symbols, tune

# The power settles long before the residual does, so tuning may solve roughly.
_TUNING_TOLERANCE = 0.1
_TUNING_ITERATIONS = 100


class _RlsPlan(Plan):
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
        solver: str,
        support: Support | None,
        rf_chains: int | None,
        selection: str,
        l1: float,
        threads: int,
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self.amp = checks.choice("solver", solver, ("auto", "amp")) == "amp"
        self.held = checks.choice("selection", selection, ("vector", "channel")) == "channel"
        self.rf_chains = antennas
        if rf_chains is not None:
            self.rf_chains = checks.integer("rf_chains", rf_chains, 1, antennas)
        elif self.held:
            raise ValueError('selection="channel" needs rf_chains, the number of antennas to keep')
        self.l1 = checks.real("l1", l1, 0, 1e30)
        self.normalize = checks.flag("normalize", normalize)
        self.threads = checks.integer("threads", threads, 1, 256)
        self.tolerance = checks.real("tolerance", tolerance, 0, 1)
        self.max_iterations = checks.integer("max_iterations", max_iterations, 1, 100_000)

        switching = self.rf_chains < antennas and not self.held
        _refuse_combinations(self.amp, support is not None, switching, self.l1 > 0)
        chains = self.rf_chains if switching else 0
        self.front_end = front_end(antennas, pa, peak_power, theta, regularizer, support, chains)
        self.target = Target.checked(rho, lam, papr_db, self.front_end)
        self._tables = self.front_end.native

    def solve(self, h: NDArray[np.complex128]) -> Solution:
        idle = None
        if self.held:
            idle = idle_antennas(h, self.rf_chains, self.target.lam or 0.0)
            h = h.copy()
            h[idle] = 0
        operating = self.target.at() if self.target.papr_db is None else self._tune(h, idle)
        kernel = self._kernel(h, operating, self.tolerance, self.max_iterations, self.amp)
        return Solution(kernel, operating, idle)

    def _kernel(
        self, h: NDArray[np.complex128], at: Operating, tolerance: float, iterations: int, amp: bool
    ) -> _native.Precoder:
        return _native.rls_precoder(
            h, self._tables, at.rho, at.lam, self.l1, tolerance, iterations, amp
        )

    def _tune(self, h: NDArray[np.complex128], idle: NDArray[np.intp] | None) -> Operating:
        symbols = probe_symbols(h.shape[1])
        w = np.empty((len(symbols), len(h)), np.complex64)

        def power_at(operating: Operating) -> float:
            kernel = self._kernel(h, operating, _TUNING_TOLERANCE, _TUNING_ITERATIONS, amp=False)
            kernel.run(symbols, w, False, 1)
            if idle is not None:
                w[:, idle] = 0
            parts = w.view(np.float32)
            return float(np.einsum("nm,nm->n", parts, parts).mean())

        return tune(self.target, h, self.rf_chains * self.front_end.mean_peak, power_at)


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
        lam: the price of transmitted power; or "auto".
        peak_power: the limit on |w|², or one for each antenna. None is the amplifier's most.
        theta: the price of input power in the back projection. With 0, f(x) = w.
        papr_db: peak_power over the mean |w|² of an active antenna. Whichever of `rho` and `lam`
            is "auto" is tuned to it, on this H, for Gaussian symbols of unit power.
        normalize: scale H to ‖H‖²/K = 1 first, so that `rho` and `lam` suit any path loss.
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

    _plan_type = _RlsPlan
    _plan: _RlsPlan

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
        solver: Literal["auto", "amp"] = "auto",
        support: Support | None = None,
        rf_chains: int | None = None,
        selection: Literal["vector", "channel"] = "vector",
        l1: float = 0.0,
        threads: int = 1,
        tolerance: float = 0.01,
        max_iterations: int = 1000,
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
            solver=solver,
            support=support,
            rf_chains=rf_chains,
            selection=selection,
            l1=l1,
            threads=threads,
            tolerance=tolerance,
            max_iterations=max_iterations,
        )

    def switch_positions(self, x: ArrayLike) -> NDArray[np.int32]:
        """Return the antenna that each RF chain feeds, in rising order, for outputs x: (n, L).

        A chain with nothing to send rests on the lowest antenna that is free.
        """
        off = checks.vectors("x", x, self.antennas) == 0
        if self._idle is not None:
            off = np.broadcast_to(np.isin(np.arange(self.antennas), self._idle), off.shape)
        chosen = np.argsort(off, axis=-1, kind="stable")[..., : self._plan.rf_chains]
        return np.sort(chosen, axis=-1).astype(np.int32)
