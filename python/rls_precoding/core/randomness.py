"""Seeded random numbers that do not depend on how many are drawn at a time."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from ..bindings import _native
from . import checks


def check_seed(seed: object) -> int:
    """Return `seed` as an int that `generator` accepts."""
    return checks.integer("seed", seed, 0, 2**64 - 1)


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Return a generator that is independent of those for another seed, purpose or index.

    So one seed can serve a whole flowgraph without making its noise a copy of its symbols.
    """
    entropy = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), index))
    return np.random.Generator(np.random.SFC64(entropy))


def complex_normal(
    rng: np.random.Generator, shape: tuple[int, ...], power: float = 1.0
) -> NDArray[np.complex64]:
    """Return CN(0, power) samples."""
    parts = rng.standard_normal(2 * math.prod(shape), np.float32)
    parts *= np.float32(math.sqrt(power / 2))
    return parts.view(np.complex64).reshape(shape)


class Noise:
    """White Gaussian noise for a stream. Each vector's depends only on the seed and its index."""

    def __init__(self, seed: int, purpose: str) -> None:
        self._key = int(generator(check_seed(seed), purpose).bit_generator.random_raw())

    def add(
        self, x: NDArray[np.complex64], out: NDArray[np.complex64], first: int, power: float
    ) -> None:
        """Write x + CN(0, power) to `out`, which may be x. Row 0 is vector number `first`."""
        _native.add_noise(x, out, self._key, first * x.shape[1], power)
