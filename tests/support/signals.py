import numpy as np


def gaussian(rng, *shape):
    """Complex Gaussian samples of unit power."""
    return (rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def rayleigh(rng, antennas, users):
    """A channel with CN(0, 1/M) entries, as in the paper."""
    return gaussian(rng, antennas, users) / np.float32(np.sqrt(antennas))


def measured(rng, techtile, users):
    """The channel to users at random Techtile positions, scaled to ‖H‖²/K = 1."""
    h = techtile[rng.choice(len(techtile), users, replace=False)].T.astype(complex)
    return h * np.sqrt(users) / np.linalg.norm(h)


def db(power):
    return 10 * np.log10(power)


def power(x):
    """|x|², in float64."""
    return np.abs(np.asarray(x, complex)) ** 2
