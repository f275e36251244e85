"""What ρ and λ are tuned for, and the search for a PAPR: peak power over mean power, on one H."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..amplifiers.back_projection import Reals
from .supports import Support

Tunable = float | Literal["auto"]

_CLOSE_ENOUGH_DB = 0.02
_MOST_STEPS = 30
_LONGEST_STEP_DB = 20.0


class Operating(NamedTuple):
    """The ρ and λ that a precoder runs with."""

    rho: float
    lam: float
    warning: str | None = None


@dataclass(frozen=True)
class Target:
    """ρ and λ as the user gave them; the one to be tuned is None."""

    rho: float | None
    lam: float | None
    papr_db: float | None
    evm_db: float | None
    noise_power: float
    csi_error: float

    @classmethod
    def checked(
        cls,
        rho: Tunable,
        lam: Tunable,
        papr_db: float | None,
        evm_db: float | None,
        noise_power: float | None,
        csi_error: float | None,
        support: Support | None,
    ) -> "Target":
        target = cls(
            _unless_auto("rho", rho, 1e-30),
            _unless_auto("lam", lam, 0),
            None if papr_db is None else checks.real("papr_db", papr_db, high=60, above=0),
            None if evm_db is None else checks.real("evm_db", evm_db, -80, 0),
            0.0 if noise_power is None else checks.real("noise_power", noise_power, 0, 1e30),
            0.0 if csi_error is None else checks.real("csi_error", csi_error, 0, 1),
        )
        if fault := target._fault(support):
            raise ValueError(fault)
        return target

    @property
    def is_evm(self) -> bool:
        """Whether the aim is an EVM: a given one, or the lowest."""
        return self.evm_db is not None or self.noise_power > 0 or self.csi_error > 0

    @property
    def is_fixed(self) -> bool:
        return self.rho is not None and self.lam is not None

    def _fault(self, support: Support | None) -> str | None:
        fixed_power = support is not None and support.constant_modulus
        if self.papr_db is not None:
            if self.is_evm:
                return "papr_db cannot be combined with evm_db, noise_power or csi_error; keep one"
            if self.rho is None and self.lam is None:
                return 'rho and lam cannot both be "auto": one PAPR settles only one of them'
            if self.is_fixed:
                return (
                    'papr_db needs something to tune; leave rho or lam "auto", or set papr_db=None'
                )
            if fixed_power:
                return (
                    f"papr_db cannot be combined with support={support}, whose PAPR is always "
                    '0 dB; leave it out, and give rho a number or "auto"'
                )
        elif self.is_evm:
            if self.rho is not None:
                return 'evm_db, noise_power and csi_error need something to tune; set rho="auto"'
            if self.evm_db is None and self.noise_power == 0:
                return "without noise the lowest EVM is at no power; give noise_power or evm_db"
        elif not self.is_fixed and not (fixed_power and self.rho is None):
            return 'rho="auto" or lam="auto" needs a target; give papr_db, evm_db or noise_power'
        return None

    def at(self, level_db: float = 0.0) -> Operating:
        """Return ρ and λ at a level: ρ in dB, or 1/λ in dB. Power rises with it either way."""
        value = 10 ** (level_db / 10)
        return Operating(
            value if self.rho is None else self.rho, 1 / value if self.lam is None else self.lam
        )

    def levels(self, eigenvalues: Reals, peak: float) -> Reals:
        """Return the levels worth trying, 1 dB apart, on a channel with these eigenvalues."""
        unit = float(eigenvalues.mean())
        if self.lam is None:
            return np.arange(-100.0, 61.0) - 10 * math.log10(unit)
        return np.arange(-80.0, 81.0) + 10 * math.log10(peak * (unit + self.lam) ** 2 / unit)

    def columns(self, levels: Reals) -> tuple[Reals | float, Reals | float]:
        """Return ρ and λ at many levels: the one that is tuned as a column."""
        value: Reals = np.power(10.0, levels[:, None] / 10)
        return value if self.rho is None else self.rho, 1 / value if self.lam is None else self.lam

    def mode_powers(self, levels: Reals, eigenvalues: Reals) -> Reals:
        """Return the power that unclipped RZF puts into each eigenmode: (levels, modes)."""
        rho, lam = self.columns(levels)
        return np.asarray(rho * eigenvalues / (eigenvalues + lam + ridge_floor(eigenvalues)) ** 2)

    def missed(self, nearest_level: float, lowest_db: float, highest_db: float) -> Operating:
        """Return the nearest operating point, with a warning that gives the reachable range."""
        if self.lam is None:
            how, remedy = f"lam at rho={self.rho:g}", 'change rho or use rho="auto"'
        else:
            how, remedy = f"rho at lam={self.lam:g}", "choose a PAPR in that range"
        upper = "60" if highest_db > 60 else f"{highest_db:.2f}"
        return self.at(nearest_level)._replace(
            warning=f"papr_db={self.papr_db:g} is out of reach on this channel: tuning {how} "
            f"reaches {lowest_db:.2f} to {upper} dB; {remedy}"
        )


def _unless_auto(name: str, value: Tunable, least: float) -> float | None:
    if isinstance(value, str):
        if value == "auto":
            return None
        raise ValueError(f'{name} must be a number or "auto", not {value!r}')
    return checks.real(name, value, least, 1e30)


def ridge_floor(eigenvalues: Reals) -> float:
    """Return the least λ in effect, as in the kernels, which keeps dependent users solvable."""
    return 1e-7 * float(eigenvalues.mean())


def gram_eigenvalues(h: NDArray[np.complex128]) -> Reals:
    """Return the min(M, K) squared singular values of H."""
    gram = h.conj().T @ h if len(h) >= h.shape[1] else h @ h.conj().T
    return np.asarray(np.maximum(np.linalg.eigvalsh(gram), 0))


def constant_modulus_rho(
    h: NDArray[np.complex128], peaks: Reals, amplitudes: Reals, support: Support
) -> float:
    """Return a ρ that suits antennas which always send at their peak.

    By Bussgang's theorem, zero forcing that is rounded to n phases keeps π/4·sinc²(1/n) of its
    power for the users: 2/π with 1 bit. RLS delivers as much with far less error. It also needs no
    exact inverse, so ρ does not fall below what a good channel with M = 2K would give.
    """
    points = support.points()
    share = math.pi / 4 * (1.0 if points is None else float(np.sinc(1 / len(points))) ** 2)
    weighted = h * np.sqrt(peaks / peaks.mean())[:, None] / amplitudes
    eigenvalues = gram_eigenvalues(weighted)
    forcing = 0.0
    if len(h) > h.shape[1]:
        forcing = 1 / np.sum(1 / (eigenvalues + ridge_floor(eigenvalues)))
    floor = np.mean(np.abs(h) ** 2 * peaks[:, None]) * len(h) / peaks.mean()
    floor /= 2 * np.sum(amplitudes**2)
    return float(share * peaks.sum() * max(forcing, floor))


def tune_papr(
    target: Target, h: NDArray[np.complex128], peak: float, power_at: Callable[[Operating], float]
) -> Operating:
    """Find where the total power, which `power_at` measures, is `peak` less the target's PAPR.

    Unclipped RZF gives the first guess and slope; secant steps, kept inside the bracket once there
    is one, do the rest. At 5 dB that takes two or three measurements.
    """
    assert target.papr_db is not None
    eigenvalues = gram_eigenvalues(h)
    levels = target.levels(eigenvalues, peak)
    wanted_db = 10 * math.log10(peak) - target.papr_db
    guesses = 10 * np.log10(target.mode_powers(levels, eigenvalues).sum(axis=1)) - wanted_db

    def surplus_db(level: float) -> float:
        return 10 * math.log10(max(power_at(target.at(level)), 1e-300)) - wanted_db

    level = float(np.interp(min(0, guesses[-1] - 0.1), guesses, levels))
    slope = float(np.interp(level, levels[1:] - 0.5, np.diff(guesses)))
    low, high = -math.inf, math.inf
    surplus = surplus_db(level)
    for _ in range(_MOST_STEPS):
        if abs(surplus) <= _CLOSE_ENOUGH_DB:
            break
        low, high = (level, high) if surplus < 0 else (low, level)
        if low >= levels[-1] or high <= levels[0]:
            paprs = (target.papr_db - surplus_db(end) for end in (levels[-1], levels[0]))
            return target.missed(level, *paprs)
        step = min(abs(surplus) / max(slope, 1e-6), _LONGEST_STEP_DB)
        proposal = min(max(level - math.copysign(step, surplus), levels[0]), levels[-1])
        if not low < proposal < high:
            proposal = (low + high) / 2
        if high - low < 1e-3:  # a step in the power, as a discrete search may have
            break
        measured = surplus_db(proposal)
        slope = (measured - surplus) / (proposal - level)
        level, surplus = float(proposal), measured
    return target.at(level)


@lru_cache(maxsize=16)
def probe_symbols(users: int) -> NDArray[np.complex64]:
    """Return fixed Gaussian vectors whose sample covariance is exactly the identity.

    A linear precoder's power on them is exact, so only the clipping's small share is sampled.
    """
    count = max(192, 2048 // users, 2 * users)
    draws = np.random.default_rng(users).standard_normal((count, 2 * users)).view(np.complex128)
    return np.ascontiguousarray(math.sqrt(count) * np.linalg.qr(draws)[0], np.complex64)
