"""Precoding a signal that comes in pieces, while the channel and the settings change."""

import dataclasses
import math
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...screening import invalid_vectors
from .frames import MAX_MARGIN, Reports, Samples
from .settings import WidebandSettings
from .solution import Solution

if TYPE_CHECKING:
    from .precoder import WidebandPrecoder

# A frame is degraded if its EVM is this far above the target, or without one above the next figure,
_EXCESS_DB, _USELESS_EVM_DB = 10.0, -15.0
_LEAST_GAIN = 0.5  # or if the mask turned an antenna down further than this.
_MOST_OUTSIDE = 0.03  # of a frame's power. Plain OFDM has 0.003 outside its channel
_LARGEST_JOB = 1 << 21  # output samples in one call of the kernel, unless one batch is more


@dataclass(frozen=True)
class WidebandCounters:
    """What a wideband precoder has met so far.

    Attributes:
        vectors: input vectors taken.
        invalid: those with NaN, infinity or an entry above 1e9, which were taken as zeros.
        frames: frames solved.
        limited: those in which the mask turned an antenna down. A few are normal.
        degraded: those in which peak and mask could be kept only at a far worse EVM or power.
        wide: those whose input did not fit in `bandwidth`, and lost what lay outside.
    """

    vectors: int = 0
    invalid: int = 0
    frames: int = 0
    limited: int = 0
    degraded: int = 0
    wide: int = 0

    def __add__(self, other: "WidebandCounters") -> "WidebandCounters":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return WidebandCounters(*(a + b for a, b in pairs))


class WidebandStream:
    """What `push` and `flush` return, joined, does not depend on how the input was cut.

    Output vector n·interpolation belongs to input vector n. Positions count input vectors from the
    start of a burst. A precoder is in force from its `edge` on, where its first fade-in starts.
    """

    def __init__(self, settings: WidebandSettings[Any], drive: bool) -> None:
        self.counters = WidebandCounters()
        self._antennas, self._users = settings.antennas, settings.users
        self._band, self._factor = settings.band, settings.interpolation
        self._inverse = settings.inverse.stream() if drive else None
        self._predistorter = settings.inverse
        self._current: Solution | None = None
        self._changes: deque[tuple[int, Solution | None]] = deque()  # by edge
        self._rest()

    def change(self, precoder: "WidebandPrecoder | None") -> bool:
        """Cross-fade to another precoder, or to silence, around the next input vector.

        Two changes lie at least one fade apart. Returns False if this one had to wait for that.
        """
        solution = None if precoder is None else precoder.solution
        if solution is not None and not self._suits(solution.settings):
            raise ValueError("the precoders of one stream need the same sizes, mask and rates")
        if not self._taken:
            self._current = solution
            return True
        fade = self._band.fade
        edge = wanted = self._taken - fade // 2
        if self._changes and self._changes[-1][0] >= wanted:
            edge = self._changes.pop()[0]
        edge = max(edge, (self._changes[-1][0] if self._changes else self._edge) + fade)
        self._changes.append((edge, solution))
        return edge == wanted or edge == 0

    def push(self, s: ArrayLike, *, patient: bool = False) -> Samples:
        """Take the next (n, K) samples, and return the output that is now known.

        With `patient`, frames wait until they fill the kernel's batch, which is quicker.
        """
        samples = checks.vectors("s", s, self._users).reshape(-1, self._users)
        if len(samples):
            if (invalid := invalid_vectors(samples)) is not None:
                samples = samples.copy()
                samples[invalid] = 0
            self._count(vectors=len(samples), invalid=0 if invalid is None else invalid.sum())
            self._input.append(samples)
            self._taken += len(samples)
        pieces = self._advance(self._taken, patient)
        if self._input[-1] is samples:  # the caller may reuse its array
            self._input[-1] = samples.copy()
        return self._joined(pieces)

    def flush(self) -> Samples:
        """End the burst, and return the rest of its output. The next `push` starts a new one."""
        pieces = []
        if self._taken:
            last = self._changes[-1][1] if self._changes else self._current
            while self._changes and self._changes[-1][0] + 1.5 * self._band.fade > self._taken:
                self._changes.pop()  # too late to fade in: it holds from the next burst on
            self._changes.append((self._taken, last))
            pieces = self._advance(math.inf, patient=False)
            if self._inverse is not None:
                pieces.append(self._inverse.flush())
        self._rest()
        return self._joined(pieces)

    def ready_frames(self) -> int:
        """Return how many frames wait only because `push` was patient."""
        return len(self._hops(self._taken))

    def _suits(self, settings: WidebandSettings[Any]) -> bool:
        ours = self._antennas, self._users, self._band.mask, self._factor
        return ours == (
            settings.antennas,
            settings.users,
            settings.band.mask,
            settings.interpolation,
        )

    def _rest(self) -> None:
        fade = self._band.fade
        self._changes.clear()
        self._taken = 0
        self._edge = -fade  # where the next frame fades in: the first is done before sample 0
        self._first = -fade - MAX_MARGIN  # the position of the first row in `_input`
        self._input = [np.zeros((-self._first, self._users), np.complex64)]
        self._fade_out = np.zeros((fade * self._factor, self._antennas), np.complex64)

    def _hops(self, known: float) -> list[int]:
        """Return the hops of the next frames, up to the next change, whose input is known."""
        fade, edge = self._band.fade, self._edge
        stop = self._changes[0][0] if self._changes else math.inf
        if self._current is None:  # silence needs no frames, and goes as far as no change can
            end = min(stop, known - fade - fade // 2)
            return [int(end - edge)] if end >= edge + fade and not stop - fade < end < stop else []
        layout, hops = self._current.solver.layout, []
        hop, short_hop, last_edge = layout.hop, layout.short_hop, known - layout.delay
        while edge < stop and edge <= last_edge:
            left = stop - edge
            hops.append(int(left if left <= hop else min(hop, left - short_hop)))
            edge += hops[-1]
        return hops

    def _advance(self, known: float, patient: bool) -> list[Samples]:
        pieces = []
        while (self._changes or known < math.inf) and (hops := self._hops(known)):
            solution = self._current
            if solution is not None:
                batch = solution.solver.batch * solution.settings.threads
                size = batch * solution.solver.layout.frame * self._factor * self._antennas
                hops = hops[: batch * max(_LARGEST_JOB // size, 1)]
                if patient and not self._changes:
                    hops = hops[: len(hops) // batch * batch]
                if not hops:
                    break
            pieces.append(self._driven(self._solve(solution, hops), solution))
            if self._changes and self._changes[0][0] == self._edge:
                self._current = self._changes.popleft()[1]
        return pieces

    def _solve(self, solution: Solution | None, hops: list[int]) -> Samples:
        """Return w over these hops, as far as it lies within the burst."""
        start, span, factor = self._edge, sum(hops), self._factor
        samples = np.concatenate(self._input) if len(self._input) > 1 else self._input[0]
        if solution is None:
            w = np.zeros(((span + self._band.fade) * factor, self._antennas), np.complex64)
        else:
            layout = solution.solver.layout
            frames = samples[start - layout.margin - self._first :]
            if (missing := span - hops[-1] + layout.frame - len(frames)) > 0:
                frames = np.pad(frames, ((0, missing), (0, 0)))
            w, reports = solution.run(hops, frames, start < 0, start + span == self._taken)
            self._judge(solution, reports)
        w[: len(self._fade_out)] += self._fade_out
        self._fade_out = w[span * factor :].copy()
        self._edge += span
        self._input, self._first = [samples[span:]], self._first + span
        return w[max(-start, 0) * factor : span * factor]

    def _driven(self, w: Samples, solution: Solution | None) -> Samples:
        """Invert the amplifiers, if that is asked for."""
        if self._inverse is None:
            return w
        if solution is not None and solution.settings.inverse is not self._predistorter:
            self._predistorter = solution.settings.inverse
            self._inverse.change(self._predistorter)
        return self._inverse.push(w)

    def _judge(self, solution: Solution, reports: Reports) -> None:
        settings = solution.settings
        target_db = settings.target_evm_db
        worst_db = _USELESS_EVM_DB if target_db is None else target_db + _EXCESS_DB
        # A frame with only a burst's last few samples in it says nothing of the signal's width.
        usual = solution.power * settings.symbol_power * sum(settings.user_power or [self._users])
        with np.errstate(all="ignore"):
            outside = reports.input - reports.target.sum(axis=1)
            wide = outside > _MOST_OUTSIDE * np.maximum(reports.input, usual)
            degraded = ~(reports.evm(solution.modes.served) <= 10 ** (worst_db / 10)) | (
                reports.least_gain < _LEAST_GAIN
            )
        self._count(
            frames=len(wide),
            limited=np.count_nonzero(reports.least_gain < 1),
            degraded=np.count_nonzero(degraded & ~(reports.input < 1e-6 * usual)),
            wide=np.count_nonzero(wide),
        )

    def _count(self, **news: Any) -> None:
        sums = {name: getattr(self.counters, name) + int(new) for name, new in news.items()}
        self.counters = dataclasses.replace(self.counters, **sums)

    def _joined(self, pieces: list[Samples]) -> Samples:
        if len(pieces) == 1:
            return pieces[0]
        return np.concatenate([np.empty((0, self._antennas), np.complex64), *pieces])
