"""What the flat and the wideband channel estimator share: framing, the gate and the schedule."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ...core import checks
from ...core.channels.response import FrequencyResponse, checked_channel, entries
from ...core.channels.sounding import ChannelEstimate
from ...core.files.soundings import load_calibration
from ...core.quality import MeasurementError
from ..csi.message import csi_message
from ..runtime.block import Block, Buffers, setter, vector

# A radio's source puts these tags on its first sample, and on the first after each gap.
_TIME, _RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")

Calibration = ArrayLike | FrequencyResponse | os.PathLike[str] | None


class EstimatorBlock(Block):
    """Cuts pilot sequences out of a stream, for the core estimator `kind(*size, **settings)`."""

    def __init__(
        self,
        name: str,
        kind: Callable[..., Any],
        size: tuple[int, int],
        *,
        calibration: Calibration,
        period: int,
        coherence: int,
        force: bool,
        prefix: int = 0,
        **settings: Any,
    ) -> None:
        self._kind, self._size = kind, checks.array_size(*size)
        self._settings = settings
        self._change(calibration=self._opened(calibration))
        self._prefix = checks.integer("prefix", prefix, 0, self._estimator.pilot_length)
        length = self._prefix + self._estimator.pilot_length
        self._period = checks.integer("period", period or length, length)
        self._framed = bool(period)
        self._coherence = checks.integer("coherence", coherence, 0)
        self._force = checks.flag("force", force)
        super().__init__(name, [vector(self._size[0])])
        self._publish = self.message_output("csi")
        self._received = np.empty((length, self._size[0]), np.complex64)
        self._counters = {"estimates": 0, "invalid": 0}
        self.reset()

    def channel(self) -> Any:
        """Return the newest good estimate; zeros of shape (M, K) before the first."""
        channel = self._channel
        return channel.copy() if isinstance(channel, np.ndarray) else channel

    def error_db(self) -> float:
        """Return the noise in that estimate over the channel's power; below −25 is good."""
        return self._error_db

    def silent_users(self) -> list[int]:
        """Return the users who were not heard for that estimate."""
        return list(self._silent)

    def counters(self) -> dict[str, int]:
        """Return how many sequences gave `estimates`, and how many were `invalid`."""
        return dict(self._counters)

    @setter
    def set_calibration(self, calibration: Calibration) -> None:
        self._change(calibration=self._opened(calibration))

    def reset(self) -> None:
        self._clock = 0  # vectors since the first sequence began, the lost ones included
        self._whole = True  # no vector of the present sequence was lost
        self._epoch: tuple[int, float] | None = None  # the rx_time of clock 0
        self._sequences = 0
        self._channel: Any = np.zeros(self._size, np.complex128)
        self._previous: ChannelEstimate | None = None  # of the last sequence, if it passed
        self._error_db = math.nan
        self._silent: list[int] = []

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
            received = self._received[self._prefix :]
            previous, self._previous = self._previous, None
            self._accept(self._estimator.measure(received, force=self._force, previous=previous))
            self._counters["estimates"] += 1
        except ValueError as error:
            self._counters["invalid"] += 1
            cause = str(error)
            if isinstance(error, MeasurementError):
                cause = f"{error.fault}. Force uses such estimates all the same"
            self.log.warn("estimate", f"the last good H stays: {cause}")
            if not self._coherence:  # otherwise the precoder waits for word on this interval
                return
        if self._coherence:
            offset = self._sequences * self._coherence
            self._publish(csi_message(self._channel, offset=offset, length=self._coherence))
        else:
            self._publish(csi_message(self._channel))
        self._sequences += 1

    def _accept(self, estimate: ChannelEstimate) -> None:
        channel, silent = estimate.channel, estimate.silent_users
        if silent:
            h = entries(channel).copy()
            h[..., silent] = entries(self._channel)[..., silent]
            response = isinstance(channel, FrequencyResponse)
            channel = FrequencyResponse(h, channel.frequencies) if response else h
        self._channel = checked_channel(channel)
        self._previous, self._error_db, self._silent = estimate, estimate.error_db, silent
        for topic, notice in estimate.notices.items():
            self.log.once(topic, notice)

    def _change(self, **changes: Any) -> None:
        settings = self._settings | changes
        self._estimator = self._kind(*self._size, **settings)
        self._settings = settings

    def _opened(self, calibration: Calibration) -> Any:
        if not isinstance(calibration, str | os.PathLike):
            return calibration
        try:
            return load_calibration(calibration, self._size[0]) if calibration else None
        except OSError as error:
            raise ValueError(f"cannot read the calibration: {error}") from error
