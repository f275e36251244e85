"""The Wideband Channel Estimator block."""

from ..core.channels.sounding import ChannelEstimate
from ..core.channels.wideband_estimation import WidebandChannelEstimator
from .common.estimator import Calibration, EstimatorBlock


class wideband_channel_estimator(EstimatorBlock):
    """Publish the downlink's taps or response on `csi`, from a `wideband_pilot_source`'s pilots.

    Each sequence follows a `prefix` of so many vectors. A `delay` of "auto" is found from the first
    good sequence and then kept, so that the users' timing never jumps. The other arguments are
    those of `core.WidebandChannelEstimator` and `channel_estimator`.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        pilot_length: int,
        *,
        bandwidth: float,
        taps: int = 32,
        delay: int | str = 0,
        prefix: int = 0,
        output: str = "taps",
        calibration: Calibration = None,
        period: int = 0,
        coherence: int = 0,
        force: bool = False,
    ) -> None:
        super().__init__(
            "wideband_channel_estimator",
            WidebandChannelEstimator,
            (antennas, users),
            pilot_length=pilot_length,
            bandwidth=bandwidth,
            taps=taps,
            delay=delay,
            prefix=prefix,
            output=output,
            calibration=calibration,
            period=period,
            coherence=coherence,
            force=force,
        )

    def _accept(self, estimate: ChannelEstimate) -> None:
        super()._accept(estimate)
        if self._settings["delay"] == "auto" and "forced" not in estimate.notices:
            with self._setter_lock:
                self._change(delay=estimate.delay)
