"""The paper's measure of quality."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.meters.receiver import residuals
from .common.reference import ReferenceCheck, Remedies
from .common.screen import Screen
from .common.tags import tagged_spans
from .common.tally import Tally, decibels, ratio, report
from .runtime.block import Buffers, setter, vector
from .runtime.meter import Readout, ReferenceMeter

_REMEDIES = Remedies(
    delay="put a Delay block ahead of the input that is early",
    drift="measure with a User Receiver, which can follow it",
    gain="set rho (Rho without tags) to the square of that gain",
)


class rss_probe(ReferenceMeter):
    """The mean of ‖y/c − √ρ·s‖²/K, from y on input 0 and the symbols s on input 1.

    ρ and the channel scale c come from the precoder's tags; until the first, they are `rho` and 1.
    The mean is over the whole run, or with `window` above 0 over the last so many vectors. The
    port `rss` gets each new result. Getters return NaN before the first vector. The optional
    output shows `rss_db` on a Number Sink, and with `summary` the result is printed at the end.
    """

    def __init__(
        self, users: int, *, rho: float = 1.0, window: int = 0, summary: bool = True
    ) -> None:
        users = checks.integer("users", users, 1, checks.MAX_USERS)
        self._rho = checks.real("rho", rho, 0)
        self._tally = Tally((users,), window)
        super().__init__(
            "rss_probe", [vector(users)] * 2, readouts=[Readout(self.rss_db)], summary=summary
        )
        self._screen = Screen(self.log)
        self._publish = self.message_output("rss")
        self._check = ReferenceCheck(self.log, _REMEDIES)

    def rss(self) -> float:
        """Return the average RSS, linear."""
        return float(self.rss_per_user().mean())

    def rss_db(self) -> float:
        return float(decibels(self.rss()))

    def rss_per_user(self) -> NDArray[np.float64]:
        """Return each user's mean squared error, linear. Their mean is the RSS."""
        return ratio(*self._tally.result)

    def counters(self) -> dict[str, int]:
        """Return how many `vectors` the result covers, and how many of all were `invalid`."""
        return {"vectors": self._tally.result.vectors, "invalid": self._screen.count}

    def summary(self) -> str:
        vectors = self._tally.result.vectors
        return f"RSS {self.rss_db():.1f} dB over {vectors} vectors" if vectors else "no data"

    @setter
    def set_rho(self, rho: float) -> None:
        """Set the ρ for a stream without tags."""
        self._rho = checks.real("rho", rho, 0)

    def reset(self) -> None:
        self._tally.clear()
        self._tagged: tuple[float, Any] | None = None
        self._reporting = self.has_listeners("rss")
        self._check = ReferenceCheck(self.log, _REMEDIES)

    def on_stop(self) -> None:
        self._check.finish()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        received, sent = self._screen(*input_items)
        for span, gains in tagged_spans(self, len(sent), sent.shape[1]):
            self._tagged = gains or self._tagged
            rho, scale = self._tagged or (self._rho, 1.0)
            start = span.start
            while start < span.stop:
                stop = int(min(start + self._tally.room(), span.stop))
                found = residuals(received[start:stop], sent[start:stop], 1 / scale, math.sqrt(rho))
                if self._tally.add(found.error_energy, self._screen.valid(start, stop)):
                    self._report()
                start = stop
        self._check.assumed_gain = None if self._tagged else math.sqrt(self._rho)
        self._check.add(received, sent)
        if not self._tally.window:
            self._report()  # a message sent from `stop` could find its listener gone
        return len(sent)

    def _report(self) -> None:
        if self._reporting:
            keys = {"rss": self.rss(), "rss_db": self.rss_db()}
            self._publish(report(self.rss_per_user(), **keys, vectors=self._tally.result.vectors))
