"""The air between the antennas and the users."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import core
from ..core import checks
from ..core.channels.fading import BlockFading
from .common.channel import ChannelBlock, Path
from .common.files import channel_matrices


class mimo_channel(ChannelBlock):
    """y = Hᵀw + z, with a new H every `coherence` vectors, or for 0 never.

    H is Rayleigh, or cycles through `channels`: an array (M, K) or (n, M, K), or a file that
    `core.load_channel` reads with `variable` and `axes`. The i-th H depends only on `seed` and i.
    The optional second output is y without z. The port `csi` announces each H ahead of its vectors,
    with an error of `csi_error` times its power. `uplink` turns the block round: y = Hs + z.

    `delay`, in samples, and `frequency_offset`, in cycles per sample, are one value or one per
    user. They belong to the users' radios, so the CSI leaves them out.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        *,
        channels: ArrayLike | os.PathLike[str] | None = None,
        coherence: int = 1000,
        path_loss_db: ArrayLike = 0.0,
        noise_power: float = 0.0,
        csi_error: float = 0.0,
        delay: ArrayLike = 0,
        frequency_offset: ArrayLike = 0.0,
        seed: int = 0,
        uplink: bool = False,
        variable: str | None = None,
        axes: str | None = None,
        buffer_vectors: int | None = None,
    ) -> None:
        antennas, users = checks.array_size(antennas, users)
        channels = channel_matrices(channels, antennas, users, variable, axes)
        fading = BlockFading(
            antennas, users, channels=channels, path_loss_db=path_loss_db, seed=seed
        )
        super().__init__(
            "mimo_channel",
            fading,
            coherence=coherence,
            noise_power=noise_power,
            csi_error=csi_error,
            delay=delay,
            frequency_offset=frequency_offset,
            seed=seed,
            uplink=uplink,
            buffer_vectors=buffer_vectors,
        )

    def _new_path(self, channel: NDArray[np.complex64], previous: Any) -> Path:
        return core.MatrixProduct(channel)
