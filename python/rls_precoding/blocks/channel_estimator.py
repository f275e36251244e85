"""The Channel Estimator block."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.channels.estimation import ChannelEstimator
from .common.estimator import Calibration, EstimatorBlock
from .runtime.block import setter


class channel_estimator(EstimatorBlock):
    """Publish the downlink's H on `csi`, from each sequence of pilots that the array receives.

    A sequence begins every `period` vectors, and the tags `rx_time` and `rx_rate` keep that count
    true across lost samples. With `period` 0 sequences follow one another, and a new one begins at
    each `rx_time`. With `coherence` above 0, estimate i is scheduled for the precoder's i-th
    `coherence` vectors, so that a simulation repeats exactly; with 0 the newest wins.

    Unless `force`, the last good H stays when the pilots do not explain a sequence, and a silent
    user keeps its last good column. `calibration` may name a file. `core.ChannelEstimator` has the
    other arguments.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        pilot_length: int,
        *,
        method: str = "ls",
        noise_power: float | None = None,
        channel_power: ArrayLike | None = None,
        calibration: Calibration = None,
        period: int = 0,
        coherence: int = 0,
        force: bool = False,
    ) -> None:
        super().__init__(
            "channel_estimator",
            ChannelEstimator,
            (antennas, users),
            pilot_length=pilot_length,
            method=method,
            noise_power=noise_power,
            channel_power=channel_power,
            calibration=calibration,
            period=period,
            coherence=coherence,
            force=force,
        )

    @setter
    def set_method(self, method: str) -> None:
        self._change(method=method)

    @setter
    def set_noise_power(self, noise_power: float | None) -> None:
        self._change(noise_power=noise_power)

    @setter
    def set_channel_power(self, channel_power: ArrayLike | None) -> None:
        self._change(channel_power=channel_power)
