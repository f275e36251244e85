"""The Channel Estimator block."""

import os
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.channels.estimation import ChannelEstimator
from .common.files import calibration_factors
from .csi.message import csi_message
from .runtime.block import Block, Buffers, setter, vector

# A radio's source puts these tags on its first sample, and on the first after each gap.
_TIME, _RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")

Calibration = ArrayLike | os.PathLike[str] | None


class channel_estimator(Block):
    """Publish the downlink's H on `csi`, from each sequence of pilots that the array receives.

    A sequence begins every `period` vectors, and the tags `rx_time` and `rx_rate` keep that count
    true across lost samples. With `period` 0 sequences follow one another, and a new one begins at
    each `rx_time`. With `coherence` above 0, estimate i is scheduled for the precoder's i-th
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
        self._size = checks.array_size(antennas, users)
        self._settings: dict[str, Any] = {"pilot_length": pilot_length}
        self._change(
            method=method,
            noise_power=noise_power,
            channel_power=channel_power,
            calibration=calibration_factors(calibration, self._size[0]),
        )
        length = self._estimator.pilot_length
        self._period = checks.integer("period", period or length, length)
        self._framed = bool(period)
        self._coherence = checks.integer("coherence", coherence, 0)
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
        self._change(calibration=calibration_factors(calibration, self._size[0]))

    def reset(self) -> None:
        self._clock = 0  # vectors since the first sequence began, the lost ones included
        self._whole = True  # no vector of the present sequence was lost
        self._epoch: tuple[int, float] | None = None  # the rx_time of clock 0
        self._sequences = 0
        self._channel = np.zeros(self._size, np.complex128)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        y, first = input_items[0], self.position()
        tags = self.tags(first, first + len(y), _TIME)
        times = {tag.offset - first: tag.value for tag in tags}
        if 0 in times:
            clock = self._clock_at(times[0])
            self._whole = self._whole and clock == self._clock
            self._clock = clock
        stop = min(times.keys() - {0}, default=len(y))

        start = 0
        while start < stop:
            phase = self._clock % self._period
            self._whole = self._whole or phase == 0
            count = min(stop - start, self._period - phase)
            free = self._received[phase:]
            if len(free) and self._whole:
                taken = min(count, len(free))
                free[:taken] = y[start : start + taken]
                if taken == len(free):
                    self._estimate()
            self._clock += count
            start += count
        return stop

    def _clock_at(self, rx_time: Any) -> int:
        """Return the clock of the next vector, which has this time."""
        rates = self.tags(self.position(), self.position() + 1, _RATE)
        if not (self._framed and rates):
            return 0
        try:
            seconds = pmt.to_uint64(pmt.tuple_ref(rx_time, 0))
            fraction = pmt.to_double(pmt.tuple_ref(rx_time, 1))
            epoch = self._epoch or (seconds, fraction)
            elapsed = seconds - epoch[0] + (fraction - epoch[1])
            vectors: int = round(elapsed * pmt.to_double(rates[0].value))
        except (TypeError, ValueError, IndexError, OverflowError, RuntimeError):
            self.log.warn(
                "time", "rx_time or rx_rate is not as UHD writes it; a period begins here"
            )
            return 0
        self._epoch = epoch
        return vectors

    def _estimate(self) -> None:
        try:
            self._channel = checks.channel_matrix(self._estimator(self._received))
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
