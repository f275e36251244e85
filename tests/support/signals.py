import numpy as np


def gaussian(rng, *shape):
    """Complex Gaussian samples of unit power."""
    return (rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)
