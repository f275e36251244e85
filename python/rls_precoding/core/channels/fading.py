"""Block fading: one channel matrix for each coherence interval, and an estimate of it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..randomness import check_seed, complex_normal, generator

_MAX_PATH_LOSS_DB = 250.0  # keeps H well inside the range of complex64


class BlockFading:
    """The matrices H₀, H₁, …, of shape (M, K). Each depends only on the seed and its index.

    Entries are CN(0, 1/M) as in the paper, unless `channels`, of shape (M, K) or (n, M, K), gives
    matrices to cycle through. `path_loss_db`, one value or one a user, then scales the columns.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        *,
        channels: ArrayLike | None = None,
        path_loss_db: ArrayLike = 0.0,
        seed: int = 0,
    ) -> None:
        self.shape = checks.array_size(antennas, users)
        self._seed = check_seed(seed)
        self._given = None if channels is None else _matrices(channels, self.shape)
        self._gain = _path_gain(path_loss_db, self.shape[1])

    def __getitem__(self, index: int) -> NDArray[np.complex64]:
        if self._given is not None:
            h = self._given[index % len(self._given)]
        else:
            rng = generator(self._seed, "fading", index)
            h = complex_normal(rng, self.shape, 1 / self.shape[0])
        return h if self._gain is None else np.asarray(h * self._gain, np.complex64)

    def estimate(self, index: int, csi_error: float) -> NDArray[np.complex64]:
        """Return the matrix of that index as `with_csi_error` sees it."""
        if csi_error == 0:
            return self[index]
        return with_csi_error(self[index], csi_error, generator(self._seed, "CSI error", index))


def with_csi_error(
    channel: NDArray[Any], csi_error: float, rng: np.random.Generator
) -> NDArray[np.complex64]:
    """Return H + E, where Gaussian E has `csi_error` times the power of each user's column."""
    deviation = np.sqrt(np.mean(np.abs(channel).astype(np.float64) ** 2, axis=0))
    error = complex_normal(rng, channel.shape, checks.real("csi_error", csi_error, 0))
    return np.asarray(channel + deviation * error, np.complex64)


def _matrices(channels: ArrayLike, shape: tuple[int, int]) -> NDArray[np.complex64]:
    stack = checks.numeric("channels", channels)
    if stack.ndim not in (2, 3) or stack.size == 0:
        raise ValueError(
            f"channels must have the shape {shape} or (n, {shape[0]}, {shape[1]}), "
            f"not {stack.shape}"
        )
    stack = stack.reshape(-1, *stack.shape[-2:])
    for h in stack:
        checks.channel_matrix(h, shape)
    stack = stack.astype(np.complex64)
    stack.flags.writeable = False  # callers get views of it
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
