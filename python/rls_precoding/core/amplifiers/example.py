"""A made-up amplifier with memory, for trying predistortion without a measurement."""

import numpy as np

from .. import checks
from .gmp import Gmp
from .rapp import Rapp

_RANGE = 2.5  # times the input at which the small-signal gain would reach saturation
_AM_PM = 0.15  # radians, from silence to saturation
_ECHOES = (0.04, 0.1, 1, 0.1, 0.04)  # the filters' magnitudes
_SAG = 0.015  # of the gain, per unit of the previous sample's input power


def example_amplifier(seed: int = 0, gain: float = 1.0, saturation: float = 1.0) -> Gmp:
    """Return a Rapp curve with AM/PM and a sagging supply, between two filters.

    The seed draws the phases of the filters' taps, so give each antenna its own.
    """
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    rapp = Rapp(gain, saturation)
    unit = rapp.saturation / rapp.gain
    r = np.linspace(0, _RANGE, 200)[1:]
    output = Rapp().response(r).real
    curve = output * np.exp(1j * _AM_PM * output**2)
    powers = np.polyfit(r, curve / r, 10)[::-1]
    powers[2] += _SAG  # so that the static curve keeps its shape
    powers *= rapp.gain / unit ** np.arange(len(powers))
    sag = (0, 1, [0, -_SAG * rapp.gain / unit**2])
    before, after = np.exp(2j * np.pi * rng.random((2, len(_ECHOES)))) * np.array(_ECHOES)
    return Gmp(
        powers[:1],
        [(0, 0, powers[1:]), sag],
        before / before.sum(),
        after / after.sum(),
        max_input=_RANGE * unit,
    )
