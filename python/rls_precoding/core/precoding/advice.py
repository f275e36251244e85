"""Settings that are legal, but make no sense on a channel."""

import math

import numpy as np

from .settings import Solution

# ρ and λ are meant for about unit energy per user. Fading alone stays within these bounds.
_WEAK, _STRONG = 0.01, 10.0


def advice(solution: Solution) -> dict[str, str]:
    """Return, by topic, what is probably a mistake, each with its remedy."""
    settings, channel, _, (rho, lam, _), _ = solution
    found = {}
    if settings.users > settings.active_antennas:
        found["users"] = (
            f"{settings.users} users are more than the {settings.active_antennas} active antennas "
            "can tell apart, so they will hear each other; serve fewer at once, or check that "
            "antennas and users are not swapped"
        )
    energies = np.sum(np.abs(channel.matrix) ** 2, axis=0)
    energy = float(energies.mean())
    # Zero forcing needs at least this share of the array's peak power.
    load = rho * np.sum(settings.symbol_amplitudes**2) / energy / sum(settings.front_end.peaks)
    fixed_rho, fixed_lam = settings.target.rho is not None, settings.target.lam is not None
    effect = None
    if energy < _WEAK and fixed_rho and load > 10:
        effect = f"rho={rho:g} needs {10 * math.log10(load):.0f} dB more than the peak power"
    elif energy < _WEAK and fixed_lam and lam > energy:
        effect = f"lam={lam:g} outweighs it, and the users will hear each other"
    elif energy > _STRONG and fixed_rho and load < 0.01:
        effect = f"rho={rho:g} leaves the amplifiers {-10 * math.log10(load):.0f} dB below the peak"
    if effect:
        found["channel"] = (
            f"H has an energy of {energy:.3g} per user, where about 1 is usual, so {effect}; "
            "set normalize=True (Normalise H)"
        )
    elif energies.min() < min(lam, 2 * _WEAK * energy):
        user = int(energies.argmin())
        found["weak user"] = (
            f"user {user} has {energies[user] / energy:.2g} of the mean energy in H, and will "
            'hardly be served; set normalize="users" (Normalise H), or check its CSI'
        )
    return found
