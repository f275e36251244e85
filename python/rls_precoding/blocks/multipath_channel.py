"""The air between the antennas and the users, with its echoes."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.channels.multipath import MultipathFading, TapFilter, Taps
from .common.channel import ChannelBlock, Path
from .common.files import multipath_channels


class multipath_channel(ChannelBlock):
    """y[n] = Σₗ w[n − l] @ taps[l] + z[n], with new taps every `coherence` vectors; for 0, never.

    The taps are those of `core.random_taps`, or cycle through `taps`: an array (L, M, K) or
    (n, L, M, K), or a file that `core.load_wideband_channel` reads with `variable`, `axes`,
    `spacing` and `sample_rate`. A `core.FrequencyResponse` becomes taps, with a delay that makes
    them causal. A vector meets the taps that hold when it is sent, and its echoes outlast them.
    The ports and the other arguments are those of `mimo_channel`.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        *,
        taps: Taps | os.PathLike[str] | None = None,
        profile: str = "exponential",
        delay_spread: float = 4.6,
        length: int | None = None,
        correlation: complex = 0.0,
        coherence: int = 0,
        path_loss_db: ArrayLike = 0.0,
        noise_power: float = 0.0,
        csi_error: float = 0.0,
        delay: ArrayLike = 0,
        frequency_offset: ArrayLike = 0.0,
        seed: int = 0,
        uplink: bool = False,
        variable: str | None = None,
        axes: str | None = None,
        spacing: float | None = None,
        sample_rate: float | None = None,
        buffer_vectors: int | None = None,
    ) -> None:
        antennas, users = checks.array_size(antennas, users)
        given = multipath_channels(
            taps,
            antennas,
            users,
            variable=variable,
            axes=axes,
            spacing=spacing,
            sample_rate=sample_rate,
        )
        fading = MultipathFading(
            antennas,
            users,
            taps=given,
            profile=profile,
            delay_spread=delay_spread,
            length=length,
            correlation=correlation,
            path_loss_db=path_loss_db,
            seed=seed,
        )
        super().__init__(
            "multipath_channel",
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
        return TapFilter(channel, previous)
