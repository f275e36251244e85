"""The ends of a burst. A hard edge would splatter, so each gets the shortest ramp that does not."""

import numpy as np
from numpy.typing import NDArray

from .band import Band
from .frames import HELD_FADES, Samples


class Edges:
    """Ramps w in place. All antennas get the same ramp, so the users stay apart.

    Attributes:
        short: a burst of fewer output samples than this is judged whole, and a longer one by
            half as many at each end.
    """

    def __init__(self, band: Band) -> None:
        self.short = HELD_FADES * band.fade * band.interpolation
        self._frame = 1 << (HELD_FADES * band.fade).bit_length()
        self._zones = band.zones(self._frame)
        lengths = sorted({0, *(band.fade * step // 16 for step in (1, 2, 3, 4, 6, 8, 12, 16))})
        self._ramps = [band.ramp(length)[:, None] for length in lengths]

    def open(self, w: Samples) -> None:
        """Ramp the start of a long burst, of which w is at least half of `short`."""
        part = w[: self.short // 2].copy()
        part[-len(self._ramps[-1]) :] *= self._ramps[-1][::-1]  # the burst goes on from there
        passing = (ramp for ramp in self._ramps if self._holds(_ramped(part, ramp)))
        ramp = next(passing, self._ramps[-1])
        w[: len(ramp)] *= ramp

    def close(self, w: Samples) -> None:
        """Ramp the end of a long burst."""
        self.open(w[::-1])  # which mirrors the spectrum, and the mask is the same on both sides

    def whole(self, w: Samples) -> bool:
        """Ramp both ends of a short burst. If no ramp will do, silence it and return False."""
        for ramp in self._ramps:
            if len(ramp) <= len(w) and self._holds(both := _ramped(_ramped(w, ramp)[::-1], ramp)):
                w[::-1] = both
                return True
        w[:] = 0
        return False

    def _holds(self, w: Samples) -> bool:
        from scipy import fft

        return self._zones.hold(np.abs(fft.fft(w, len(self._zones.channel), axis=0)) ** 2)


def _ramped(w: Samples, ramp: NDArray[np.float32]) -> Samples:
    ramped = w.copy()
    ramped[: len(ramp)] *= ramp
    return ramped
