"""Settings that are legal, but make no sense on a channel."""

import math
from collections.abc import Sequence

import numpy as np

from ..amplifiers.back_projection import Reals

# ρ and λ are meant for about unit energy per user. Fading alone stays within these bounds.
_WEAK, _STRONG = 0.01, 10.0


def advice(
    energies: Reals,
    powers: Reals,
    peaks: Sequence[float],
    active_antennas: int,
    rho: float | None,
    lam: float | None,
    lam_in_use: float,
) -> dict[str, str]:
    """Return, by topic, what is probably a mistake, each with its remedy.

    Each user has one of the `energies` in H, and symbols with one of the `powers`. ρ and λ are None
    where they are tuned.
    """
    found = {}
    if len(energies) > active_antennas:
        found["users"] = (
            f"{len(energies)} users are more than the {active_antennas} active antennas "
            "can tell apart, so they will hear each other; serve fewer at once, or check that "
            "antennas and users are not swapped"
        )
    energy = float(energies.mean())
    if effect := _effect_of_scale(energy, float(powers.sum()) / sum(peaks), rho, lam):
        found["channel"] = (
            f"H has an energy of {energy:.3g} per user, where about 1 is usual, so {effect}; "
            "set normalize=True (Normalise H)"
        )
    elif effect := _effect_of_weak_user(energies, powers, lam_in_use):
        found["weak user"] = (
            f"user {energies.argmin()} has {energies.min() / energy:.2g} of the mean energy in H, "
            f'and {effect}; set normalize="users" (Normalise H), or check its CSI'
        )
    return found


def _effect_of_scale(
    energy: float, power_over_peak: float, rho: float | None, lam: float | None
) -> str | None:
    # Zero forcing needs at least this share of the array's peak power.
    load_db = None if rho is None else 10 * math.log10(rho * power_over_peak / energy)
    if energy < _WEAK and load_db is not None and load_db > 10:
        return f"rho={rho:g} needs {load_db:.0f} dB more than the peak power"
    if energy < _WEAK and lam is not None and lam > energy:
        return f"lam={lam:g} outweighs it, and the users will hear each other"
    if energy > _STRONG and load_db is not None and load_db < -20:
        return f"rho={rho:g} leaves the amplifiers {-load_db:.0f} dB below the peak"
    return None


def _effect_of_weak_user(energies: Reals, powers: Reals, lam: float) -> str | None:
    user = energies.argmin()
    if energies[user] >= 2 * _WEAK * energies.mean():
        return None
    if energies[user] <= lam:
        return "will hardly be served"
    if powers[user] / energies[user] > 10 * np.sum(powers) / energies.mean():
        return "takes most of the power from the others"
    return None
