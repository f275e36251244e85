"""The inverse of an array's amplifiers, with or without memory."""

import math

from ...bindings import _native
from .. import checks
from . import tables
from .bank import Amplifiers, each_amplifier, memoryless_among
from .base import Amplifier
from .gmp import Gmp
from .stream import ArrayMap, Vectors


class Predistorter(ArrayMap):
    """Maps w, what the amplifiers should emit, to the x that makes them do so, with no shift.

    `p(w)` takes a whole signal, (n, antennas), and `p.stream()` one that comes in pieces. What an
    amplifier cannot reach is clipped, so keep |w|² within its `peak_power`. No |x| exceeds its
    `max_input`, and NaN or infinity counts as zero.

    pa: one amplifier, or one for each antenna.
    peak_power: the largest |w|², for a model that never saturates.
    threads: how many threads share a call. The output does not depend on it.

    Attributes:
        pa: the model of each antenna.
        delay: how many samples it looks ahead; 0 for memoryless models.
    """

    def __init__(
        self, pa: Amplifiers, antennas: int, *, peak_power: float | None = None, threads: int = 1
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self.pa = each_amplifier(pa, self.antennas, memory=True)
        self._threads = checks.integer("threads", threads, 1, 256)
        if peak_power is not None:
            peak_power = checks.real("peak_power", peak_power, above=0)
        self._filters = [one._inverse.kernel if isinstance(one, Gmp) else None for one in self.pa]
        self.delay = max(kernel.reach if kernel else 0 for kernel in self._filters)
        self._curves = None
        if None in self._filters:
            models, model_of = memoryless_among(self.pa)
            curves = [tables.inverse_curve(m, _radius(m, peak_power), 0.0, None) for m in models]
            self._curves = _native.RadialMap(curves, model_of)

    def fill(self, window: Vectors, out: Vectors) -> None:
        if self._curves:
            self._curves.apply(window[self.delay :][: len(out)], out, self._threads)
        if any(self._filters):
            _native.predistort(self._filters, window, out, self._threads)


def _radius(pa: Amplifier, peak_power: float | None) -> float:
    if math.isfinite(most := pa.peak_power):
        return math.sqrt(most)
    if peak_power is None:
        raise ValueError("this amplifier never saturates; give its model a max_input")
    return math.sqrt(peak_power)
