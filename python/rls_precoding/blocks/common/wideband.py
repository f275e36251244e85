"""What the Wideband Precoder and its baselines share: all but the rounds that they run."""

import math
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import core
from ...core import checks
from ...core.channels.response import Channel
from ...core.precoding.wideband.settings import FIXED_IN_A_STREAM
from ...core.precoding.wideband.stream import WidebandStream
from ..csi.inbox import BAD_CSI, CsiInput
from ..csi.message import CSI, csi_message
from ..runtime.block import DONE, Buffers, setter, vector
from ..runtime.flushing import FlushingBlock
from .bursts import Framer
from .pa_message import Models, PaInput
from .precoder import PrecoderBlock, with_amplifier
from .tags import PRECODING, precoding_tag

_FAULTS = {"invalid": "vectors held NaN, infinity or a huge entry, and were precoded as zeros"}
# These go on for as long as their cause does, so each is said once. Their counters have the rest.
_CONDITIONS = {
    "degraded": "to keep within the peak and the mask, the EVM or the power gave way by far; lower "
    "rho, check symbol_power, keep the signal off the channel's edge, and pad short bursts",
    "wide": "part of the signal lies outside the channel, and is removed; raise bandwidth",
}
_MOST_OUTPUT = 1 << 21  # samples from one call, unless the kernel's batch is more


class WidebandBlock(PrecoderBlock, FlushingBlock):
    """K-vectors of samples in, M-vectors out. Output n·interpolation belongs to input n."""

    _core: ClassVar[type[core.WidebandPrecoder]]

    def __init__(
        self,
        antennas: int,
        users: int,
        channel: ArrayLike | core.FrequencyResponse | None = None,
        *,
        without_csi: str = "wait",
        output: str = "x",
        length_tag: str = "packet_len",
        buffer_vectors: int | None = None,
        **keywords: Any,
    ) -> None:
        antennas, users = checks.array_size(antennas, users)
        settings = self._core.factory(antennas, users, **with_amplifier(keywords))
        name = type(self).__name__
        super().__init__(name, vector(users), vector(antennas), buffer_vectors=buffer_vectors)
        csi = CsiInput(self, (antennas, users), self._report, multipath=True)
        self._set_up(settings, csi, _FAULTS, without_csi, output)
        self._counters |= dict.fromkeys(("frames", "limited", *_CONDITIONS), 0)
        self._framer = Framer(length_tag, self.log)
        self._factor = settings.interpolation
        self._models = PaInput(self, settings.inverse.pa, self._follow, self._use_models)
        self._worker = ThreadPoolExecutor(1, "precoder")
        self._job: tuple[Channel, Any, Future[Any]] | None = None  # with its settings
        self._next_channel: Channel | None = None  # for the worker, once it is free
        self._solve_seconds = 0.0
        self._new_stream()
        if isinstance(channel, str | os.PathLike):
            raise ValueError(
                "channel must be an array or a core.FrequencyResponse, not a file; "
                "connect a CSI Source to the port `csi`"
            )
        if channel is not None:
            valid = settings.checked(channel)
            valid = valid.copy() if isinstance(valid, np.ndarray) else valid
            self._adopt(valid, settings, settings(valid))
            self._counters["channels"] += 1
            self._csi.schedule.add(0, math.inf, None)

    def delay(self) -> float:
        """Return the most input vectors that must follow one before its output leaves.

        It may depend on the channel, and is NaN before the first.
        """
        precoder = self._precoder
        return precoder.delay if precoder else math.nan

    def set_user_power(self, user_power: ArrayLike | None) -> bool:
        return self.configure(user_power=user_power)

    @setter
    def set_channel(self, channel: ArrayLike | core.FrequencyResponse) -> None:
        """Use this channel as soon as it is prepared, as for a CSI message without an offset."""
        self.post(CSI, csi_message(self._settings.checked(channel)))

    def reset(self) -> None:
        super().reset()
        self._framer.reset()
        self._new_stream()

    def feed(self, inputs: Buffers, space: int) -> int:
        samples = inputs[0][: max(_MOST_OUTPUT // (self._factor * self._settings.antennas), 1)]
        taken = self._take(samples) if len(samples) else 0
        self._solve_if_overdue()
        if taken or not len(samples):
            self._waiting_since = None
        elif self._csi_has_ended():
            self.finish()
            return DONE
        else:
            self._wait_for_csi()
        return taken

    def finish(self) -> bool:
        self._send(self._stream.flush())
        return True

    def _new_stream(self) -> None:
        self._stream = WidebandStream(self._settings, self._emits_x)
        self._counted = self._stream.counters
        self._in_force: core.WidebandPrecoder | None = None
        self._ready_since: float | None = None

    def _take(self, samples: NDArray[np.complex64]) -> int:
        """Push input until it or the CSI runs out, and return how many vectors that was."""
        csi, start = self._csi, 0
        csi.look_ahead(len(samples))
        while start < len(samples):
            self._update(csi.advance())
            covered = csi.schedule.covers(csi.position)
            stop = int(min(start + csi.vectors_to_next_change(), len(samples)))
            precoder = self._precoder if covered else None
            if precoder is None and self._waits and not self._csi_cannot_come(covered):
                break
            if precoder is None:
                self._count_zeros(stop - start)
            self._push(precoder, samples[start:stop], self.position() + start)
            csi.position += stop - start
            start = stop
        return start

    def _push(self, precoder: Any, samples: NDArray[np.complex64], first: int) -> None:
        stream, factor, stop = self._stream, self._factor, first + len(samples)
        self._symbol_power.see(samples)
        if precoder is not None and self._tag_is_due:
            self._tag_is_due = False
            gains = precoder.rho, precoder.lam, precoder.channel_scale, precoder.user_gains
            self.add_tag(first * factor, PRECODING, precoding_tag(*gains))
        for run in self._framer.runs(first, stop, self.tags(first, stop)):
            if run.opens:
                self._send(stream.flush())
            if precoder is not self._in_force:
                self._in_force = precoder
                if not stream.change(precoder):
                    self._report(
                        "late_csi",
                        f"the change at vector {run.start} comes late, since changes must lie "
                        f"{self._settings.band.fade} vectors apart to stay within the mask",
                    )
            if run.length is not None:
                run.tags.append(self._framer.length_tag(run.length * factor))
            self.tag(run.start * factor, run.tags)
            self.tag(run.stop * factor - 1, run.closing_tags)
            self._solve(samples[run.start - first : run.stop - first], self._is_patient())
            if run.closes:
                self._send(stream.flush())

    def _is_patient(self) -> bool:
        return self._settings.max_delay is None

    def _solve(self, samples: NDArray[np.complex64], patient: bool) -> None:
        started = time.monotonic()
        out = self._stream.push(samples, patient=patient)
        if len(out):
            self._solve_seconds, self._ready_since = time.monotonic() - started, None
        self._send(out)

    def _solve_if_overdue(self) -> None:
        """Frames wait for a full batch, but no longer than it would take to solve them at once."""
        if not self._stream.ready_frames():
            self._ready_since = None
        elif self._ready_since is None:
            self._ready_since = time.monotonic()
        elif time.monotonic() - self._ready_since > self._solve_seconds:
            self._solve(np.empty((0, self._settings.users), np.complex64), patient=False)

    def _send(self, out: NDArray[np.complex64]) -> None:
        self.emit(out)
        counters, before = self._stream.counters, self._counted
        if counters is not before:
            self._counted = counters
            news = {name: count - getattr(before, name) for name, count in vars(counters).items()}
            self._count_faults([news.pop(name) for name in _FAULTS])
            for name, count in news.items():
                self._counters[name] += count
                if count and name in _CONDITIONS:
                    self.log.once(name, f"{_CONDITIONS[name]} (counter `{name}`)")

    def _update(self, fresh: Any) -> None:
        """Prepare what is new. A running stream waits for that only if the CSI names its vector."""
        settings = self._settings
        scheduled = fresh is not None and fresh is not self._csi.unscheduled
        if scheduled or not self._counters["vectors"] or (self._waits and self._precoder is None):
            self._job = self._next_channel = None
            super()._update(fresh)
            return
        if self._job is not None and self._job[2].done():
            self._collect(*self._job)
            self._job = None
        self._next_channel = self._next_channel if fresh is None else fresh
        if self._job is not None:
            return
        channel, self._next_channel = self._next_channel, None
        if channel is not None:
            self._job = channel, settings, self._worker.submit(settings, channel)
        elif settings is not self._installed_settings and self._precoder is not None:
            job = self._worker.submit(settings.renew, self._precoder, self._channel)
            self._job = self._channel, settings, job

    def _collect(self, channel: Channel, settings: Any, job: Future[Any]) -> None:
        fresh = channel is not self._channel
        try:
            self._adopt(channel, settings, job.result())
            self._counters["channels"] += fresh
        except ValueError as error:
            consequence = BAD_CSI if fresh else "the new settings wait for another H"
            self._report("bad_csi", f"{consequence}: {error}")
        if not fresh or self._channel is channel:
            self._installed_settings = settings

    def _adopt(self, channel: Channel, settings: Any, precoder: core.WidebandPrecoder) -> None:
        old = self._precoder
        if precoder.warning:
            self.log.warn("tuning", precoder.warning)
        if old is None or settings is not self._installed_settings:
            self._on_new_settings(precoder)
        # A new amplifier model alone changes no gain, and so needs no new pilots at the users.
        self._tag_is_due |= old is None or channel is not self._channel or precoder.rho != old.rho
        self._channel, self._precoder = channel, precoder

    def _on_new_settings(self, precoder: core.WidebandPrecoder) -> None:
        settings = precoder.settings
        self._symbol_power.expect(settings.symbol_power if settings.rho == "auto" else None)

    def _revised(self, changes: dict[str, Any]) -> Any:
        for name in sorted(changes.keys() & FIXED_IN_A_STREAM):
            if not np.array_equal(changes.pop(name), getattr(self._settings, name)):
                raise ValueError(f"{name} sets the frames of the stream, so it needs a new block")
        settings = super()._revised(changes)
        if "pa" in changes:
            self._models.models = settings.inverse.pa
        return settings

    def _follow(self, models: Models) -> tuple[Any, Any]:
        """Return the present settings, and those for new models from the port `pa`."""
        settings = self._settings
        return settings, settings.following(models)

    def _use_models(self, change: tuple[Any, Any]) -> None:
        before, settings = change
        with self._setter_lock:
            if self._settings is not before:  # a setter came in between
                settings = self._settings.following(settings.inverse.pa)
            self._settings = settings
        wanted = settings.peak_power
        if wanted is not None and np.less(settings.peaks, np.multiply(wanted, 0.99)).any():
            self.log.once(
                "peak",
                f"an amplifier now gives only {min(settings.peaks):.3g}, less than peak_power, "
                "so its peak follows its model",
            )
