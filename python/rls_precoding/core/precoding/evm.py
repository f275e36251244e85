"""Tuning ρ and λ for the most received power at an EVM, or for the lowest EVM, on one H.

The EVM is measured, on probe symbols, as the users would: each corrects one complex gain.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..amplifiers.back_projection import Complexes, Reals
from ..randomness import generator
from ..waveforms.modulation import Modulation, ModulationLike
from .channel import Channel
from .tuning import Operating, Target, gram_eigenvalues, ridge_floor

Samples = NDArray[np.complex64]

_FEWEST_PROBES, _PROBE_SYMBOLS, _POOL_PER_PROBE = 512, 4096, 8
_STRETCH = 0.7  # below 1, at which the costliest axis would grow without bound
_FIRST_BACK_OFF_DB = 3.0
_FIRST_STEP_DB = 1.0
_REACH_DB = 60.0  # how far a search may go from its start
_FLAT_DB = 0.01  # a step that gains less than this ends a descent
# λ's own error lies this far below the EVM. That costs about 0.1 dB of power; less slows the solve.
_RIDGE_MARGIN_DB = 20.0


class SymbolPool:
    """Fixed symbol vectors of unit power, Gaussian unless there is a modulation, to probe with."""

    def __init__(self, users: int, modulation: ModulationLike | None) -> None:
        shape = _POOL_PER_PROBE * max(_FEWEST_PROBES, _PROBE_SYMBOLS // users), users
        rng = generator(0, "tuning", users)
        alphabet = Modulation("gaussian" if modulation is None else modulation)
        self._gaussian, pool = not alphabet.bits, alphabet.draw(rng, shape)
        self._pool = np.asarray(pool / np.sqrt(np.mean(np.abs(pool) ** 2, axis=0)), np.complex64)

    def probes(self, h: Complexes, amplitudes: Reals) -> tuple[Samples, Reals]:
        """Return a few vectors, and weights with which they stand for all.

        Nearly all of the error comes from the rare vectors that need the most power. So the pool
        is ranked by that need, and cut into strata that are narrowest at the top. A Gaussian pool
        is first stretched towards those vectors, which the weights undo: importance sampling.
        """
        gram = h.conj().T @ h
        gram /= gram.diagonal().real.mean()
        inverse = np.linalg.inv(gram + 1e-4 * np.eye(len(gram)))
        power = inverse @ gram @ inverse  # of RZF, as a quadratic form in s
        costs, axes = np.linalg.eigh(amplitudes[:, None] * power * amplitudes)
        costs, axes = costs / np.linalg.norm(costs), axes.astype(np.complex64)
        if self._gaussian:  # it looks the same along any axes
            along = self._pool / np.sqrt(1 - _STRETCH * costs).astype(np.float32)
        else:
            along = self._pool @ axes
        need = np.abs(along) ** 2 @ costs.astype(np.float32)
        order = np.argsort(-need)
        likelihood = np.exp(-_STRETCH * self._gaussian * need[order].astype(np.float64))
        shares = np.linspace(0, 1, len(order) // _POOL_PER_PROBE) ** 2
        edges = np.unique(np.round(len(order) * shares).astype(int))
        picked = along[order[(edges[:-1] + edges[1:]) // 2]] @ axes.conj().T
        weights = np.add.reduceat(likelihood, edges[:-1]) / likelihood.sum()
        return picked * amplitudes.astype(np.float32), weights


class _Measured(NamedTuple):
    evm_db: float
    power_db: float  # received
    at: Operating


class EvmSearch:
    """One search. `radiate(at, symbols)` gives what leaves the amplifiers, `peak` at the most."""

    def __init__(
        self,
        target: Target,
        channel: Channel,
        probes: tuple[Samples, Reals],
        peak: float,
        radiate: Callable[[Operating, Samples], Samples],
    ) -> None:
        self._target, self._peak, self._radiate = target, peak, radiate
        h = channel.matrix
        self._h = h.astype(np.complex64)
        self._eigenvalues = gram_eigenvalues(h)
        self._unit = float(self._eigenvalues.mean())
        self._symbols, self._weights = probes
        self._symbol_power = self._weights @ np.abs(self._symbols) ** 2

        # An estimate H + E makes the true channel look 1 + csi_error times stronger than it is.
        scales = channel.scale * (1 if channel.user_scales is None else channel.user_scales)
        self._noise = target.noise_power * ((1 + target.csi_error) / scales) ** 2
        active = np.count_nonzero(h.any(axis=1))
        self._leakage = target.csi_error * np.sum(np.abs(h) ** 2, axis=0) / active  # per |w|²
        self._reached = h.any(axis=0)

    def run(self, convex: bool) -> Operating:
        """Return the best ρ and λ. With a `convex` solver the best λ is known without a search."""
        if self._target.lam is not None:
            best = self._best_at(self._target.lam)
        elif convex:
            best = self._best_at(self._convex_lam())
        else:
            found = functools.cache(lambda lam_db: self._best_at(_linear(lam_db)))
            start = _db(self._convex_lam()) + 5
            best = found(_descend(lambda x: self._cost(found(x)), start, 5.0, 2.0))
        if not self._misses(best):
            return best.at
        remedy = "raise evm_db, or serve fewer users"
        if self._target.lam:
            remedy = f'use lam="auto", {remedy}'
        return best.at._replace(
            warning=f"evm_db={self._target.evm_db:g} is out of reach on this channel, where the "
            f"lowest EVM is {best.evm_db:.1f} dB; {remedy}"
        )

    def _misses(self, found: _Measured) -> bool:
        return self._target.evm_db is not None and found.evm_db > self._target.evm_db + 0.5

    def _cost(self, found: _Measured) -> float:
        if self._target.evm_db is None:
            return found.evm_db
        return 1000 + found.evm_db if self._misses(found) else -found.power_db

    def _convex_lam(self) -> float:
        """Return the best λ for a solver that is exact.

        For any received power, the least error comes from minimising each vector's own. Radiated
        power costs only what CSI errors leak of it. A little more keeps the solver quick.
        """
        unit_power = float(self._symbol_power.mean())
        gain = self._rho_for(self._peak, 1e-2 * self._unit) * unit_power
        noise_db = _db(float(np.mean(self._noise)) / gain)
        evm_db = np.clip(noise_db, -60, -10) if self._target.evm_db is None else self._target.evm_db
        lams = self._unit * np.logspace(-7, 0, 71)
        modes = self._eigenvalues[self._eigenvalues > ridge_floor(self._eigenvalues)]
        errors = np.mean((lams[:, None] / (modes + lams[:, None])) ** 2, axis=1)
        ridge = np.interp(_linear(evm_db - _RIDGE_MARGIN_DB), errors, lams)
        return max(float(ridge), float(self._leakage.sum()))

    def _rho_for(self, power: float, lam: float) -> float:
        """Return the ρ at which unclipped RZF radiates this power."""
        ridged = self._eigenvalues + lam + ridge_floor(self._eigenvalues)
        return float(power / np.sum(self._eigenvalues / ridged**2) / self._symbol_power.mean())

    def _best_at(self, lam: float) -> _Measured:
        measure = functools.cache(lambda rho_db: self._measure(Operating(_linear(rho_db), lam)))
        start = _db(self._rho_for(self._peak, lam)) - _FIRST_BACK_OFF_DB
        limit = -math.inf if self._target.evm_db is None else self._target.evm_db
        rho_db = _descend(lambda x: measure(x).evm_db, start, _FIRST_STEP_DB, 0.1, limit)
        if measure(rho_db).evm_db <= limit:
            rho_db = _last_below(lambda x: measure(x).evm_db - limit, rho_db)
        return measure(rho_db)

    def _measure(self, at: Operating) -> _Measured:
        w, s = self._radiate(at, self._symbols), self._symbols
        y = w @ self._h
        gain = self._weights @ (y * s.conj()) / self._symbol_power
        error = self._weights @ np.abs(y - gain * s) ** 2 + self._noise
        if self._target.csi_error:
            error += self._leakage * (self._weights @ np.sum(np.abs(w) ** 2, axis=1))
        received = np.maximum(np.abs(gain) ** 2 * self._symbol_power, 1e-300)
        evm = np.mean(error / received, where=self._reached)
        return _Measured(_db(evm), _db(received.mean()), at)


def _descend(
    cost: Callable[[float], float],
    start: float,
    step: float,
    accuracy: float,
    enough: float = -math.inf,
) -> float:
    """Return where a cost with one valley is least, or the first place where it is `enough`."""
    if cost(start) <= enough:
        return start
    behind, here = start, start - step
    if cost(here) > cost(behind):
        behind, here = here, behind
    while cost(here) > enough and abs(here - start) < _REACH_DB:
        ahead = here + 1.6 * (here - behind)
        if cost(ahead) > cost(here):
            from scipy.optimize import minimize_scalar

            bounds = sorted((behind, ahead))
            found = minimize_scalar(cost, bounds=bounds, options={"xatol": accuracy})
            return min(float(found.x), here, key=cost)
        if cost(ahead) > cost(here) - _FLAT_DB:
            break
        behind, here = here, ahead
    return here


def _last_below(excess: Callable[[float], float], start: float) -> float:
    """Return where `excess`, which is not positive at `start`, rises through zero."""
    from scipy.optimize import brentq

    low, step = start, _FIRST_STEP_DB
    while excess(low + step) <= 0:
        low, step = low + step, 2 * step
        if low - start > _REACH_DB / 2:  # saturated: more drive changes nothing
            return low
    return float(brentq(excess, low, low + step, xtol=0.02))


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 1e-300))


def _linear(decibels: float) -> float:
    return math.pow(10, decibels / 10)
