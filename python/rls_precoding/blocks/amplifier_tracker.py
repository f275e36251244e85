"""The Amplifier Tracker block."""

import os
import threading
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .. import core
from ..core import checks
from ..core.amplifiers.fitting.tracker import MIN_SAMPLES
from .common.files import amplifier_model
from .common.pa_message import ANTENNA, Models, pa_message
from .runtime.block import Buffers, setter, vector
from .runtime.side_input import SideInputBlock

_SENT, _HEARD = 0, 1
_MOST_ENTRIES = 1 << 26  # of one capture: 512 MiB
_SKEW = 1024  # samples by which one receiver's delay may differ from another's
# While the inputs wait for fits they also keep within this many samples of each other, unless the
# one behind does not move for a nap.
_STRIDE, _NAP_SECONDS = 2048, 0.25
_PATIENCE = 3  # faults in a row before a warning: a radio needs a moment to start


class _Recording:
    """The part of a stream from `start` on."""

    def __init__(self, start: int, stop: int, columns: slice, width: int) -> None:
        self.start, self.columns, self.filled = max(start, 0), columns, 0
        self.samples = np.zeros((stop - self.start, width), np.complex64)

    @property
    def complete(self) -> bool:
        return self.filled == len(self.samples)

    def take(self, items: NDArray[Any], position: int) -> None:
        part = items[self.start + self.filled - position :][: len(self.samples) - self.filled]
        self.samples[self.filled :][: len(part)] = part[:, self.columns]
        self.filled += len(part)


class amplifier_tracker(SideInputBlock):
    """Learns the amplifiers from x and an observation receiver, and publishes models on `pa`.

    Input 0 is x, what goes into the amplifiers; input 1 is the feedback. Neither waits for the
    other, or for a fit, which runs on a thread of its own. `core.AmplifierTracker` has the method.

    pa: the models to start from, as for `predistorter`.
    receivers: one for each antenna, which is the default, or a divisor of `antennas`. With the
        switch in position p, receiver r sees antenna p + r · antennas / receivers. The port
        `switch` asks for each position with the pair ("antenna", p). A switch that moves by itself
        must tag the feedback with `antenna` and p.
    samples: the length of a capture.
    max_delay: how far, in samples, the feedback may lag or lead x as they arrive here.
    settle: how many samples of feedback to skip after the switch has moved.
    interval: the pause, in seconds, after a capture that improved nothing.
    file: where to save the models whenever they improve.
    wait: hold both streams during each fit. For simulations, which would outrun it.
    """

    def __init__(
        self,
        antennas: int,
        pa: Any = None,
        *,
        receivers: int | None = None,
        samples: int = 16384,
        max_delay: int = 65536,
        settle: int = 16384,
        interval: float = 0.5,
        steady_path: bool = False,
        file: str | os.PathLike[str] | None = None,
        wait: bool = False,
    ) -> None:
        self._steady_path = steady_path
        self._tracker = core.AmplifierTracker(
            amplifier_model(pa), antennas, steady_path=steady_path
        )
        antennas = len(self._tracker.models)
        self._receivers = checks.integer("receivers", receivers or antennas, 1, antennas)
        self._positions, rest = divmod(antennas, self._receivers)
        if rest:
            raise ValueError(f"receivers must divide the {antennas} antennas, not be {receivers}")
        self._samples = checks.integer("samples", samples, MIN_SAMPLES, 1 << 17)
        most = max((_MOST_ENTRIES // self._receivers - self._samples) // 2, 0)
        self._max_delay = checks.integer("max_delay", max_delay, 0, most)
        self._settle = checks.integer("settle", settle, 0) if self._positions > 1 else 0
        self._interval = checks.real("interval", interval, 0, 86400)
        self._file, self._waits = file or None, checks.flag("wait", wait)
        if self._file and not os.access(Path(self._file).parent, os.W_OK):
            raise ValueError(f"file must be in a folder that exists and is writable, not {file}")
        super().__init__("amplifier_tracker", vector(antennas), vector(self._receivers))
        self._publish, self._ask = self.message_output("pa"), self.message_output("switch")

        self._state = threading.Condition()  # guards all below
        self._arrived, self._running = [0, 0], {_SENT, _HEARD}
        self._capture: tuple[_Recording, _Recording] | None = None
        self._learner: threading.Thread | None = None
        self._position, self._tagged = 0, False  # of the switch; whether tags report it
        self._faults: Counter[int] = Counter()  # in a row, by antenna
        self._interrupted = threading.Event()  # cuts the pause short
        self._aborted = False  # and the fits too

    def models(self) -> Models:
        """Return each antenna's best model so far."""
        return self._tracker.models

    def counters(self) -> dict[str, int]:
        """Return how many captures were `accepted`, and how many were dropped for each reason."""
        return self._tracker.counters()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the models to a file, from which a later run can start."""
        self._tracker.save(path)

    @setter
    def set_pa(self, pa: Any) -> None:
        """Forget what was learned and counted, and start from these models."""
        self._tracker = core.AmplifierTracker(
            amplifier_model(pa), len(self.models()), steady_path=self._steady_path
        )

    def on_start(self) -> None:
        if self._positions > 1:
            self._move_switch(self._position)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        return self._take(_SENT, input_items[0], self.position())

    def side_work(self, items: Any) -> int:
        first = self.side.position()
        for tag in (
            self.side.tags(first, first + len(items), ANTENNA) if self._positions > 1 else ()
        ):
            if tag.offset > first:
                return self._take(_HEARD, items[: tag.offset - first], first)
            self._note_switch(pmt.to_python(tag.value))
        return self._take(_HEARD, items, first)

    def on_stop(self) -> None:
        self._stopped(_SENT, self.context.ended)

    def on_side_stop(self) -> None:
        self._stopped(_HEARD, self.side.context.ended)

    def _take(self, stream: int, items: NDArray[Any], position: int) -> int:
        with self._state:
            if self._waits:
                items = items[:_STRIDE]
                self._state.wait_for(lambda: self._is_due(stream), _NAP_SECONDS)
                if self._learner is not None:
                    return 0
            if self._capture is None and self._learner is None:
                self._capture = self._plan()
            self._arrived[stream] = position + len(items)
            if capture := self._capture:
                capture[stream].take(items, position)
                if all(recording.complete for recording in capture):
                    self._hand_over(*capture)
            self._state.notify_all()
        return len(items)

    def _is_due(self, stream: int) -> bool:
        lead = self._arrived[stream] - self._arrived[1 - stream]
        return self._learner is None and (lead < _STRIDE or len(self._running) < 2)

    def _plan(self) -> tuple[_Recording, _Recording]:
        """Choose the next capture, late enough that all of its x is still to come."""
        sent, heard = self._arrived
        if self._waits:  # the streams are in step, however their buffers stand
            sent = heard = max(sent, heard)
        skip = max(self._settle, self._max_delay if sent else 0)
        sent, heard, margin = sent + skip, heard + skip, self._max_delay
        antennas = slice(self._position, None, self._positions)
        return (
            _Recording(sent - margin, sent + self._samples + margin, antennas, self._receivers),
            _Recording(heard, heard + self._samples, slice(None), self._receivers),
        )

    def _note_switch(self, position: object) -> None:
        if not isinstance(position, int) or not 0 <= position < self._positions:
            most = self._positions - 1
            self.log.warn("tag", f"ignoring an antenna tag that is no integer from 0 to {most}")
            return
        with self._state:
            self._tagged = True
            if self._capture and not self._capture[_HEARD].complete and position != self._position:
                self._capture = None
            self._position = position

    def _move_switch(self, position: int) -> None:
        self._ask(pmt.cons(ANTENNA, pmt.from_long(position)))
        if not self._tagged:
            self._position = position

    def _hand_over(self, sent: _Recording, heard: _Recording) -> None:
        self._capture = None
        self._learner = threading.Thread(target=self._learn, args=(sent, heard), name="tracker")
        self._learner.start()
        if self._positions > 1:
            self._move_switch((sent.columns.start + 1) % self._positions)

    def _learn(self, sent: _Recording, heard: _Recording) -> None:
        try:
            if not self._fit_each(sent, heard) and not self._waits:
                self._interrupted.wait(self._interval)
        except Exception as error:  # the transmitter is better off running on with the old models
            self.log.warn("fit", f"dropped a capture: {error!r}")
        finally:
            with self._state:
                self._learner = None
                self._state.notify_all()

    def _fit_each(self, sent: _Recording, heard: _Recording) -> bool:
        """Return whether any model has improved."""
        tracker, improved = self._tracker, False
        x, y = sent.samples[: sent.filled], heard.samples[: heard.filled]
        for receiver in range(self._receivers):
            antenna = sent.columns.start + receiver * self._positions
            outcome, fault, delay = tracker.update(antenna, x[:, receiver], y[:, receiver])
            if tracker is not self._tracker or self._aborted:
                break
            if delay is not None and not fault:  # so that the others need not search all of x
                first = max(round(-delay) - _SKEW, 0)
                x = x[min(first, len(x) - MIN_SAMPLES) : first + len(y) + 2 * _SKEW]
            self._faults[antenna] = self._faults[antenna] + 1 if fault else 0
            if self._faults[antenna] == _PATIENCE:
                self.log.warn("feedback", f"antenna {antenna} keeps its model: {fault}")
            if outcome == "accepted":
                self._publish(pa_message(tracker.models[antenna], antenna))
                improved = True
        if improved and self._file:
            try:
                tracker.save(self._file)
            except (OSError, ValueError) as error:
                self.log.warn("file", f"cannot save the models: {error}")
        return improved

    def _stopped(self, stream: int, ended: bool) -> None:
        """When both streams have, finish the last fit. At their end a part of a capture counts."""
        with self._state:
            self._running.discard(stream)
            self._state.notify_all()
            if self._running:
                return
            self._aborted = not ended
            self._interrupted.set()
            if ended and self._capture and min(r.filled for r in self._capture) >= MIN_SAMPLES:
                self._hand_over(*self._capture)
            self._state.wait_for(lambda: self._learner is None)
            self._arrived, self._running, self._capture = [0, 0], {_SENT, _HEARD}, None
            self._aborted = False
            self._interrupted.clear()
