"""What all precoder blocks share: live settings, counters, and waiting for CSI."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ...core import checks
from ...core.precoding.front_end import PeakOutOfReach
from ..csi.inbox import BAD_CSI, CsiInput
from ..runtime.block import Block, setter
from .files import amplifier_model
from .symbol_power import SymbolPowerWatch
from .tags import PRECODING, precoding_tag

_CSI_COUNTERS = ("channels", "zeros", "bad_csi", "late_csi", "dropped_csi")
_NOTABLE_WAIT = 1.0  # seconds
_NOTABLE_WAIT_UNCONNECTED = 0.25
_FIRST_CSI = 2.0  # seconds of zeros at the start that are no fault
_ZEROS = "sending zeros while there is no CSI"
_CALLBACKS_DONE = 0.25  # seconds after which all callbacks of one variable have run


def with_amplifier(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return a block's keywords as the core takes them: `pa` may be the path of a saved model."""
    if keywords.get("pa") is None:
        return keywords
    return keywords | {"pa": amplifier_model(keywords["pa"])}


class PrecoderBlock(Block):
    """Keeps a core precoder for the H and the settings in force.

    A subclass calls `_set_up` after GNU Radio's constructor, and `_advance` from `work`. Its
    settings are an immutable object: called with a channel it gives a precoder, which has `rho`,
    `lam` and `warning`, and `replace(**changes)` gives other settings.
    """

    def _set_up(
        self, settings: Any, csi: CsiInput, faults: dict[str, str], without_csi: str, output: str
    ) -> None:
        """`faults` maps the solver's counters to how the log words them. `csi` gets `_report`."""
        self._waits = checks.choice("without_csi", without_csi, ("wait", "zeros")) == "wait"
        self._emits_x = checks.choice("output", output, ("x", "w")) == "x"
        self._settings = self._installed_settings = settings
        self._pending: dict[str, Any] = {}
        self._faults = faults
        self._counters = dict.fromkeys(("vectors", *faults, *_CSI_COUNTERS), 0)
        self._csi = csi
        self._channel: Any = None
        self._precoder: Any = None
        self._worker = ThreadPoolExecutor(1, "precoder")
        self._job: tuple[Any, Any, Future[Any]] | None = None  # with its channel and settings
        self._next_channel: Any = None  # for the worker, once it is free
        self._flowing = False  # vectors have passed since the start
        self._expired = False  # the span of `_channel` has ended
        self._warnings: set[str] = set()  # the kinds that these settings have given
        self._tag_is_due = False
        self._waiting_since: float | None = None
        self._tags_only = False
        self._symbol_power = SymbolPowerWatch(self.log)

    def counters(self) -> dict[str, int]:
        """Return what has happened since the block was made. docs/blocks.md names the keys."""
        return dict(self._counters)

    def rho(self) -> float:
        """Return the ρ in use, which tuning may have chosen; NaN before the first vector."""
        precoder = self._precoder
        return precoder.rho if precoder else math.nan

    def lam(self) -> float:
        """Return the λ in use, which tuning may have chosen; NaN before the first vector."""
        precoder = self._precoder
        return precoder.lam if precoder else math.nan

    @setter
    def configure(self, /, **keywords: Any) -> None:
        """Change any of the core's keywords, all at the same vector.

        A `pa` or `peak_power` that is refused only because of the other one stays pending, and
        comes into force if the other follows.
        """
        changes = with_amplifier(keywords)
        if self._pending and changes.keys() & {"pa", "peak_power"}:
            pending, self._pending = self._pending, {}
            try:
                self._settings = self._revised(pending | changes)
                return
            except PeakOutOfReach:
                pass  # the new value may still do alone
        try:
            self._settings = self._revised(changes)
        except PeakOutOfReach:
            self._pending = {name: changes[name] for name in changes.keys() & {"pa", "peak_power"}}
            raise

    def set_amplifier(self, pa: Any, peak_power: ArrayLike | None) -> bool:
        """Change both at once, for Companion.

        While one variable moves both, Companion may pass one old and one new value. So a mismatch
        is reported only if no better pair follows at once.
        """
        return self._set_amplifier(pa, peak_power) and not self._pending

    @setter
    def _set_amplifier(self, pa: Any, peak_power: ArrayLike | None) -> None:
        self._pending = {}
        changes = with_amplifier({"pa": pa, "peak_power": peak_power})
        try:
            self._settings = self._revised(changes)
        except PeakOutOfReach as error:
            self._pending = changes
            threading.Timer(_CALLBACKS_DONE, self._report_mismatch, (changes, str(error))).start()

    def set_rho(self, rho: float | str) -> bool:
        return self.configure(rho=rho)

    def set_lam(self, lam: float | str) -> bool:
        return self.configure(lam=lam)

    def set_papr_db(self, papr_db: float) -> bool:
        return self.configure(papr_db=papr_db)

    def set_evm_db(self, evm_db: float) -> bool:
        return self.configure(evm_db=evm_db)

    def set_symbol_power(self, symbol_power: float) -> bool:
        return self.configure(symbol_power=symbol_power)

    def set_peak_power(self, peak_power: ArrayLike | None) -> bool:
        return self.configure(peak_power=peak_power)

    def set_pa(self, pa: Any) -> bool:
        return self.configure(pa=pa)

    def reset(self) -> None:
        super().reset()
        self._csi.reset()
        self._tag_is_due = True

    def on_start(self) -> None:
        self._csi.start()
        self._started, self._flowing = time.monotonic(), False
        self._waiting_since = None

    def on_stop(self) -> None:
        self._symbol_power.judge()
        if self._precoder is None and self._counters["zeros"]:
            self.log.once("zeros", _ZEROS)

    def _revised(self, changes: dict[str, Any]) -> Any:
        """Return the settings with these changes. Override it to refuse those that alter a port."""
        return self._settings.replace(**changes)

    def _on_new_settings(self, precoder: Any) -> None:
        """Hear of the first precoder, and of the first after each change of the settings."""

    def _tunes_slowly(self) -> bool:
        """Tell whether a stream had better run on with the old precoder while a new one is made."""
        raise NotImplementedError

    def _report_mismatch(self, changes: dict[str, Any], cause: str) -> None:
        with self._setter_lock:
            if self._pending is changes:
                self.log.warn("setter", f"set_amplifier keeps the old value: {cause}")

    def _advance(self) -> Any:
        """Return the precoder for the next vector, or None if it has no CSI.

        CSI that names its vector is in force from there. Other CSI, and new settings, may come into
        force later, if there is a precoder or silence to go on with.
        """
        csi = self._csi
        if (fresh := csi.advance()) is not None:
            self._next_channel = fresh
        if fresh is not None or self._job or self._settings is not self._installed_settings:
            starved = self._waits and (self._expired or self._precoder is None)
            scheduled = fresh is not None and fresh is not csi.unscheduled
            self._prepare(wait=scheduled or starved or not (self._flowing and self._tunes_slowly()))
        covered = csi.schedule.covers(csi.position)
        self._expired = not covered or (self._expired and self._job is not None)
        return None if self._expired else self._precoder

    def _prepare(self, wait: bool) -> None:
        """Catch up with the newest channel and settings; unless asked to `wait`, on the worker."""
        if self._job is not None:
            channel, settings, job = self._job
            if not (wait or job.done()):
                return
            self._job = None
            self._install(channel, settings, job.result)
        settings = self._settings
        while self._job is None:
            channel, self._next_channel = self._next_channel, None
            if channel is not None:
                make = partial(settings, channel)
            elif settings is not self._installed_settings and self._precoder is not None:
                channel = self._channel
                make = partial(settings.renew, self._precoder, channel)
            else:
                return
            if wait:
                self._install(channel, settings, make)
            else:
                self._job = channel, settings, self._worker.submit(make)

    def _install(self, channel: Any, settings: Any, make: Callable[[], Any]) -> None:
        fresh = channel is not self._channel
        try:
            precoder = make()
        except ValueError as error:
            consequence = BAD_CSI if fresh else "the new settings wait for another H"
            self._report("bad_csi", f"{consequence}: {error}")
            if not fresh:
                self._installed_settings = settings
            return
        if self._precoder is None or settings is not self._precoder.settings:
            self._warnings.clear()
            self._on_new_settings(precoder)
        # Each H has its own figures in a warning, whose first word tells its kind.
        if precoder.warning and (kind := precoder.warning.split()[0]) not in self._warnings:
            self._warnings.add(kind)
            self.log.warn("tuning", precoder.warning)
        self._counters["channels"] += fresh
        self._expired &= not fresh
        self._tag_is_due |= fresh or self._needs_tag(precoder)
        self._channel, self._precoder, self._installed_settings = channel, precoder, settings

    def _needs_tag(self, precoder: Any) -> bool:
        """Tell whether the users must hear of a precoder with new settings for the same H."""
        return True

    def _tag_gains(self, precoder: Any, index: int) -> None:
        """Put the tag `precoding` on this output item, once `_tag_is_due`."""
        self._tag_is_due = False
        gains = precoder.rho, precoder.lam, precoder.channel_scale, precoder.user_gains
        self.add_tag(index, PRECODING, precoding_tag(*gains))

    def _count_faults(self, counts: Iterable[int]) -> None:
        """Add to the solver's counters, in their order, and log those that rose."""
        for (name, wording), new in zip(self._faults.items(), counts, strict=False):
            if new:
                self._counters[name] += new
                self.log.warn(name, f"so far {self._counters[name]} {wording}")

    def _count_zeros(self, vectors: int) -> None:
        """Count them, and warn unless a sender's first CSI may still be on its way."""
        self._counters["zeros"] += vectors
        starting = self._precoder is None and time.monotonic() < self._started + _FIRST_CSI
        if not (starting and self.context.senders):
            self.log.once("zeros", _ZEROS)

    def _should_wait(self) -> bool:
        """Tell whether to wait for the CSI of the next vector: not if that would never end."""
        csi = self._csi
        if not self._waits or (csi.schedule.covers(csi.position) and len(csi.schedule)):
            return False  # or the very first CSI was bad, and its sender has moved on
        return not (self._tags_only and csi.only_a_later_tag())

    def _csi_has_ended(self) -> bool:
        """Tell whether every sender of CSI has ended, and so the stream must. Says so once."""
        ended = self._csi.exhausted()
        if ended:
            self.log.once(
                "ended",
                f"the stream ends at vector {self._csi.position}: "
                "it has no CSI, and every sender of CSI has ended",
            )
        return ended

    def _wait_for_csi(self, held: int = 0) -> bool:
        """Wait briefly, and tell whether a message came. Clear `_waiting_since` on any output.

        So many vectors before this one are `held` back, which a sender downstream has not seen.
        """
        now = time.monotonic()
        self._waiting_since = self._waiting_since or now
        waited = now - self._waiting_since
        if waited > _NOTABLE_WAIT:
            # A program may post to a port that has no connection, so it gets some time for that.
            self._tags_only |= self._csi.only_a_later_tag()
        unconnected = self._precoder is None and not self.context.senders
        if waited > (_NOTABLE_WAIT_UNCONNECTED if unconnected else _NOTABLE_WAIT):
            remedy = "send it to the port `csi` or in a tag `csi`"
            if held:
                remedy += (
                    f". A sender downstream has not seen the last {held} vectors, and must be that "
                    "far ahead; raise its coherence, or set max_delay"
                )
            self.log.once(
                "waiting" if self._precoder is None else "waiting again",
                f"waiting for CSI for vector {self._csi.position}: {remedy}",
            )
        return self._csi.wait(self._waiting_since)

    def _report(self, counter: str, message: str) -> None:
        self._counters[counter] += 1
        self.log.warn(counter, message)
