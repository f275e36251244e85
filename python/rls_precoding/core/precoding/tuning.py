"""Tuning ρ or λ so that peak power / mean power, the paper's PAPR, meets a target on one H."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..amplifiers.back_projection import Reals
from .front_end import FrontEnd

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

    @classmethod
    def checked(
        cls, rho: Tunable, lam: Tunable, papr_db: float | None, front_end: FrontEnd
    ) -> "Target":
        target = cls(
            _unless_auto("rho", rho, 1e-30),
            _unless_auto("lam", lam, 0),
            None if papr_db is None else checks.real("papr_db", papr_db, high=60, above=0),
        )
        tuned = (target.rho is None) + (target.lam is None)
        if tuned == 2:
            raise ValueError('rho and lam cannot both be "auto": one PAPR settles only one of them')
        if tuned and papr_db is None:
            raise ValueError('rho="auto" or lam="auto" needs a target; give papr_db')
        if not tuned and papr_db is not None:
            raise ValueError(
                'papr_db needs something to tune; leave rho or lam "auto", or set papr_db=None'
            )
        if tuned and front_end.support is not None and front_end.support.constant_modulus:
            raise ValueError(
                f"papr_db cannot be combined with support={front_end.support}, whose PAPR is "
                "always 0 dB; give numbers for rho and lam"
            )
        return target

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

    def mode_powers(self, levels: Reals, eigenvalues: Reals) -> Reals:
        """Return the power that unclipped RZF puts into each eigenmode: (levels, modes)."""
        value = 10 ** (levels[:, None] / 10)
        rho = value if self.rho is None else self.rho
        lam = 1 / value if self.lam is None else self.lam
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


def tune(
    target: Target, h: NDArray[np.complex128], peak: float, power_at: Callable[[Operating], float]
) -> Operating:
    """Find where the total power, which `power_at` measures, is `peak` less the target's PAPR.

    Unclipped RZF gives the first guess and slope; secant steps, kept inside the bracket once there
    is one, do the rest. At 5 dB that takes two or three measurements.
    """
    assert target.papr_db is not None
    gram = h.conj().T @ h if len(h) >= h.shape[1] else h @ h.conj().T
    eigenvalues = np.maximum(np.linalg.eigvalsh(gram), 0)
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
