"""What the Wideband Precoder and its baselines share: all but the rounds that they run."""

from __future__ import annotations

import math
import os
import time
from concurrent.futures import Future
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import core
from ...core import checks
from ...core.meters.mask import MEASURED_SHARE
from ...core.precoding.wideband.settings import FIXED_IN_A_STREAM
from ...core.precoding.wideband.stream import WidebandStream
from ..csi.inbox import CsiInput
from ..csi.message import CSI, csi_message
from ..runtime.block import DONE, Buffers, setter, vector
from ..runtime.flushing import FlushingBlock
from .bursts import Framer, LengthWatch
from .fades import FadeWatch
from .pa_message import Models, PaInput
from .precoder import PrecoderBlock, with_amplifier
from .training import Excerpt, check_tuning

_FAULTS = {"invalid": "vectors held NaN, infinity or a huge entry, and were precoded as zeros"}
# These go on for as long as their cause does, so each is said once. Their counters have the rest.
_CONDITIONS = {
    "degraded": "to keep within the peak and the mask, the EVM or the power gave way by far; lower "
    "rho, check symbol_power, pad short bursts, and keep the signal within ±{edge:.3g} cycles per "
    "sample, the central 90% of the bandwidth",
    "wide": "part of the signal lies outside the channel, and is removed; keep it within "
    "±{edge:.3g} cycles per sample, or raise bandwidth. Symbols need a Pulse Shaper or an OFDM "
    "Modulator first",
}
# At 2 × 1 and an EVM of −40 dB, one frame in 200 holds a peak that degrades it.
_RARE, _RARE_IN_A_ROW = 0.1, 3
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
        self._trains_on_input = _takes_input_for_training(keywords)
        settings = self._core.factory(antennas, users, **with_amplifier(keywords))
        name = type(self).__name__
        super().__init__(name, vector(users), vector(antennas), buffer_vectors=buffer_vectors)
        csi = CsiInput(self, (antennas, users), self._report, multipath=True)
        self._set_up(settings, csi, _FAULTS, without_csi, output)
        self._counters |= dict.fromkeys(("frames", "limited", *_CONDITIONS), 0)
        self._framer = Framer(length_tag, self.log)
        self._lengths = LengthWatch(length_tag, self.log)
        self._fades = FadeWatch(self.log, settings.band.fade)
        self._factor = settings.interpolation
        self._models = PaInput(self, settings.inverse.pa, self._follow, self._use_models)
        self._excerpt: Excerpt | None = Excerpt(users, settings.bandwidth)
        self._check: Future[None] | None = None
        self._solve_seconds = 0.0
        self._excess = 0.0  # degraded frames of late, beyond the rare ones
        self._new_stream()
        if isinstance(channel, str | os.PathLike):
            raise ValueError(
                "channel must be an array or a core.FrequencyResponse, not a file; "
                "connect a CSI Source to the port `csi`"
            )
        if channel is not None:
            valid = settings.checked(channel)
            valid = valid.copy() if isinstance(valid, np.ndarray) else valid
            precoder = settings(valid)  # here, so that it raises
            self._install(valid, settings, lambda: precoder)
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
    def set_goal(self, papr_db: float, evm_db: float) -> None:
        """Tune ρ to `papr_db`, or if that is 0 to `evm_db`, for Companion."""
        settings = self._revised({"rho": "auto", "papr_db": None, "evm_db": evm_db})
        self._settings = settings.replace(papr_db=papr_db, evm_db=None) if papr_db else settings

    @setter
    def set_channel(self, channel: ArrayLike | core.FrequencyResponse) -> None:
        """Use this channel as soon as it is prepared, as for a CSI message without an offset."""
        self.post(CSI, csi_message(self._settings.checked(channel)))

    def reset(self) -> None:
        super().reset()
        self._framer.reset()
        self._lengths.reset()
        self._fades.reset()
        self._new_stream()

    def on_stop(self) -> None:
        super().on_stop()
        if (check := self._check) is not None:
            self._check = None
            check.result()

    def feed(self, inputs: Buffers, space: int) -> int:
        samples = inputs[0][: max(_MOST_OUTPUT // (self._factor * self._settings.antennas), 1)]
        taken = self._take(samples) if len(samples) else 0
        self._solve_if_overdue()
        if self._factor > 1:
            self._watch_senders()
        if taken or not len(samples):
            self._waiting_since = None
        elif self._csi_has_ended():
            self.finish()
            return DONE
        else:
            self._wait_for_csi(held=self.position() - self.emitted // self._factor)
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
            precoder = self._advance()
            stop = int(min(start + csi.vectors_to_next_change(), len(samples)))
            if precoder is None and self._should_wait():
                break
            self._flowing = True
            if precoder is None:
                self._count_zeros(stop - start)
            elif self._excerpt is not None:
                stop = start + self._study(self._excerpt, samples[start:stop])
            self._push(precoder, samples[start:stop], self.position() + start)
            csi.position += stop - start
            start = stop
        return start

    def _study(self, excerpt: Excerpt, samples: NDArray[np.complex64]) -> int:
        """Return how many of these vectors come before the tuning may change."""
        taken = excerpt.add(samples)
        if not excerpt.full:
            return taken
        self._excerpt = None
        if self._trains_on_input:
            self.configure(training=excerpt.samples())
            self._flowing = not self._waits  # a simulation changes at this very vector
        else:
            solution = self._precoder.solution
            self._check = self._worker.submit(check_tuning, solution, excerpt.samples(), self.log)
        return taken

    def _watch_senders(self) -> None:
        """Warn of a block that gets our interpolated output, and sends CSI for that rate."""
        for sender in self.context.senders:
            # A vector must pass us first, so at our rate none can be ahead.
            if (
                getattr(sender, "csi_depends_on_rate", False)
                and sender.position() > self.position()
            ):
                self.log.once(
                    "rate",
                    f"{sender.alias()} runs {self._factor} times as fast as this block's input, so "
                    "its taps and offsets do not fit; decimate in front of it, or set "
                    "interpolation to 1",
                )

    def _push(self, precoder: Any, samples: NDArray[np.complex64], first: int) -> None:
        stream, factor, stop = self._stream, self._factor, first + len(samples)
        self._symbol_power.see(samples)
        if precoder is not None and self._tag_is_due:
            self._tag_gains(precoder, first * factor)
        for run in self._framer.runs(first, stop, self.tags(first, stop)):
            if run.opens:
                self._send(stream.flush())
                self._fades.reset()
            if precoder is not None:
                self._fades.see(run.start, self._channel, precoder.settings.target_evm_db)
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
            piece = samples[run.start - first : run.stop - first]
            self._lengths.see(run, piece)
            self._solve(piece, self._is_patient())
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
            if self._is_overloaded(news):
                self._say("degraded")
            if news["wide"]:
                self._say("wide")

    def _is_overloaded(self, news: dict[str, int]) -> bool:
        """Tell whether more frames are degraded than the rare peaks of a sound signal explain."""
        degraded, total = news["degraded"], self._counters
        self._excess = max(self._excess + degraded - _RARE * news["frames"], 0)
        often = self._excess > _RARE_IN_A_ROW or total["degraded"] > _RARE * total["frames"]
        return bool(degraded and (often or news["limited"]))

    def _say(self, condition: str) -> None:
        sentence = _CONDITIONS[condition].format(edge=MEASURED_SHARE / 2 * self._settings.bandwidth)
        self.log.once(condition, f"{sentence} (counter `{condition}`)")

    def _tunes_slowly(self) -> bool:
        return True

    def _needs_tag(self, precoder: Any) -> bool:
        # A new amplifier model alone changes no gain, and so needs no new pilots at the users.
        gains = "rho", "channel_scale", "user_gains"
        return not all(
            np.array_equal(getattr(precoder, name), getattr(self._precoder, name)) for name in gains
        )

    def _on_new_settings(self, precoder: core.WidebandPrecoder) -> None:
        settings = precoder.settings
        self._symbol_power.expect(settings.symbol_power if settings.rho == "auto" else None)
        for topic, sentence in precoder.solution.advice().items():
            self.log.once(topic, sentence)

    def _revised(self, changes: dict[str, Any]) -> Any:
        for name in sorted(changes.keys() & FIXED_IN_A_STREAM):
            if not np.array_equal(changes.pop(name), getattr(self._settings, name)):
                raise ValueError(f"{name} sets the frames of the stream, so it needs a new block")
        trains_on_input = _takes_input_for_training(changes)
        settings = super()._revised(changes)
        if "training" in changes:
            self._trains_on_input = trains_on_input
        if trains_on_input:
            self._excerpt = Excerpt(settings.users, settings.bandwidth)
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


def _takes_input_for_training(keywords: dict[str, Any]) -> bool:
    """Tell whether `training` is "input", and if so replace that by what the core starts with."""
    training = keywords.get("training")
    if wanted := isinstance(training, str) and training == "input":
        keywords["training"] = None
    return wanted
