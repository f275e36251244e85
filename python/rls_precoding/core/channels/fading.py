"""Block fading: one channel for each coherence interval, and an estimate of it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..randomness import check_seed, complex_normal, generator

_MAX_PATH_LOSS_DB = 250.0  # keeps H well inside the range of complex64


class Fading:
    """Channels of one `shape`, which ends in (M, K). Each depends only on the seed and its index.

    They are drawn, unless some are `given` to cycle through. `path_loss_db`, one value or one per
    user, then scales the columns.
    """

    def __init__(
        self, shape: tuple[int, ...], given: NDArray[Any] | None, path_loss_db: ArrayLike, seed: int
    ) -> None:
        self.shape = shape
        self._seed = check_seed(seed)
        self._given = None if given is None else given.astype(np.complex64)
        if self._given is not None:
            self._given.flags.writeable = False  # callers get views of it
        self._gain = _path_gain(path_loss_db, shape[-1])

    def __getitem__(self, index: int) -> NDArray[np.complex64]:
        if self._given is not None:
            h = self._given[index % len(self._given)]
        else:
            h = self._draw(generator(self._seed, "fading", index))
        return h if self._gain is None else np.asarray(h * self._gain, np.complex64)

    def estimate(self, index: int, csi_error: float) -> NDArray[np.complex64]:
        """Return the channel of that index as `with_csi_error` sees it."""
        if csi_error == 0:
            return self[index]
        return with_csi_error(self[index], csi_error, generator(self._seed, "CSI error", index))

    def _draw(self, rng: np.random.Generator) -> NDArray[np.complex64]:
        return complex_normal(rng, self.shape, 1 / self.shape[-2])


class BlockFading(Fading):
    """Matrices with CN(0, 1/M) entries as in the paper, or `channels`: (M, K) or (n, M, K)."""

    def __init__(
        self,
        antennas: int,
        users: int,
        *,
        channels: ArrayLike | None = None,
        path_loss_db: ArrayLike = 0.0,
        seed: int = 0,
    ) -> None:
        size = checks.array_size(antennas, users)
        given = None if channels is None else _matrices(channels, size)
        super().__init__(size, given, path_loss_db, seed)


def with_csi_error(
    channel: NDArray[Any], csi_error: float, rng: np.random.Generator
) -> NDArray[np.complex64]:
    """Return H + E, where Gaussian E has `csi_error` times the power of each user's column.

    Of taps, each has its own power.
    """
    deviation = np.sqrt(np.mean(np.abs(channel).astype(np.float64) ** 2, axis=-2, keepdims=True))
    error = complex_normal(rng, channel.shape, checks.real("csi_error", csi_error, 0))
    return np.asarray(channel + deviation * error, np.complex64)


def _matrices(channels: ArrayLike, shape: tuple[int, int]) -> NDArray[Any]:
    stack = checks.numeric("channels", channels)
    if stack.ndim not in (2, 3) or stack.size == 0:
        raise ValueError(
            f"channels must have the shape {shape} or (n, {shape[0]}, {shape[1]}), "
            f"not {stack.shape}"
        )
    stack = stack.reshape(-1, *stack.shape[-2:])
    for h in stack:
        checks.channel_matrix(h, shape)
    return stack


def _path_gain(path_loss_db: ArrayLike, users: int) -> NDArray[np.float32] | None:
    loss = checks.numeric("path_loss_db", path_loss_db)
    if loss.shape not in ((), (1,), (users,)):
        raise ValueError(
            f"path_loss_db must be one value or one for each of {users} users, "
            f"not of shape {loss.shape}"
        )
    limit = _MAX_PATH_LOSS_DB
    decibels = [checks.real("path_loss_db", each, -limit, limit) for each in loss.ravel().tolist()]
    return np.asarray(10 ** (np.array(decibels) / -20), np.float32) if any(decibels) else None
