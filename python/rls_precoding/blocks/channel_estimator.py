"""The Channel Estimator block."""

import os
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from ..core import _checks
from ..core.estimation import ChannelEstimator
from ..core.files.channels import load_channel
from ._base import Block, Buffers, setter, vector
from .csi import csi_message

_RESTART = pmt.intern("rx_time")  # a radio's source marks its start, and every gap, with this tag

Calibration = ArrayLike | os.PathLike[str] | None


class channel_estimator(Block):
    """Publish the downlink's H on `csi`, from each sequence of pilots that the array receives.

    A sequence begins every `period` vectors (0: back to back), counted from the first and from
    each `rx_time` tag. With `coherence` above 0, estimate i is scheduled for the precoder's i-th
    `coherence` vectors, so that a simulation repeats exactly; with 0 the newest wins.
    `calibration` may name a file. `core.ChannelEstimator` has the other arguments.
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
    ) -> None:
        self._size = _checks.array_size(antennas, users)
        self._settings: dict[str, Any] = {"pilot_length": pilot_length}
        self._change(
            method=method,
            noise_power=noise_power,
            channel_power=channel_power,
            calibration=self._factors(calibration),
        )
        length = self._estimator.pilot_length
        self._period = _checks.integer("period", period or length, length)
        self._coherence = _checks.integer("coherence", coherence, 0)
        super().__init__("channel_estimator", [vector(self._size[0])])
        self._publish = self.message_output("csi")
        self._received = np.empty((length, self._size[0]), np.complex64)
        self._counters = {"estimates": 0, "invalid": 0}
        self.reset()

    def channel(self) -> NDArray[np.complex128]:
        """Return the newest good estimate, shape (M, K); zeros before the first."""
        return self._channel.copy()

    def counters(self) -> dict[str, int]:
        """Return how many sequences gave `estimates`, and how many were `invalid`."""
        return dict(self._counters)

    @setter
    def set_method(self, method: str) -> None:
        self._change(method=method)

    @setter
    def set_noise_power(self, noise_power: float | None) -> None:
        self._change(noise_power=noise_power)

    @setter
    def set_channel_power(self, channel_power: ArrayLike | None) -> None:
        self._change(channel_power=channel_power)

    @setter
    def set_calibration(self, calibration: Calibration) -> None:
        self._change(calibration=self._factors(calibration))

    def reset(self) -> None:
        self._phase = 0  # of the next vector, within the period
        self._sequences = 0
        self._channel = np.zeros(self._size, np.complex128)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        y, first = input_items[0], self.position()
        tags = self.gateway.get_tags_in_window(0, 0, len(y), _RESTART)
        restarts = {tag.offset - first for tag in tags}
        if 0 in restarts:
            self._phase = 0
        stop = min(restarts - {0}, default=len(y))

        start = 0
        while start < stop:
            count = min(stop - start, self._period - self._phase)
            free = self._received[self._phase :]
            if len(free):
                taken = min(count, len(free))
                free[:taken] = y[start : start + taken]
                if taken == len(free):
                    self._estimate()
            self._phase = (self._phase + count) % self._period
            start += count
        return stop

    def _estimate(self) -> None:
        try:
            self._channel = _checks.channel_matrix(self._estimator(self._received))
            self._counters["estimates"] += 1
        except ValueError as error:
            self._counters["invalid"] += 1
            self.log.warn("estimate", f"the last good H stays: {error}")
            if not self._coherence:  # otherwise the precoder waits for word on this interval
                return
        if self._coherence:
            offset = self._sequences * self._coherence
            self._publish(csi_message(self._channel, offset=offset, length=self._coherence))
        else:
            self._publish(csi_message(self._channel))
        self._sequences += 1

    def _change(self, **changes: Any) -> None:
        settings = self._settings | changes
        self._estimator = ChannelEstimator(*self._size, **settings)
        self._settings = settings

    def _factors(self, calibration: Calibration) -> ArrayLike | None:
        if not isinstance(calibration, str | os.PathLike):
            return calibration
        try:
            return load_channel(calibration, self._size[0], 1) if calibration else None
        except OSError as error:
            raise ValueError(f"cannot read the calibration: {error}") from error
