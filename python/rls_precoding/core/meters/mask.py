"""What a transmitter may radiate outside its channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks

MEASURED_SHARE = 0.9  # of a channel's width, as 3GPP measures ACLR
_MAX_OFFSET = 32.0  # past any interpolated rate, and below any offset in hertz
_MAX_LEVEL_DB = 200.0


@dataclass(frozen=True)
class Mask:
    """A channel `bandwidth` wide around the carrier, and the limits on what leaks out of it.

    Frequencies are in cycles per sample. `aclr_db` is the least ratio of the power in the central
    90% of the channel to that in the same part of either neighbour. `points` are pairs (offset,
    level_db): the most spectral density at that offset on either side, over the mean density in the
    central 90% of the channel. Straight lines in dB join them, the last level holds on, and there
    is no limit before the first. Either limit may be left out.
    """

    bandwidth: float
    aclr_db: float | None = None
    points: Sequence[tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        name = "bandwidth (the channel's width over the sample rate)"
        object.__setattr__(self, "bandwidth", checks.real(name, self.bandwidth, high=1, above=0))
        if self.aclr_db is not None:
            aclr_db = checks.real("aclr_db", self.aclr_db, high=_MAX_LEVEL_DB, above=0)
            object.__setattr__(self, "aclr_db", aclr_db)
        if self.points is not None:
            object.__setattr__(self, "points", _points(self.points))

    def level_db(self, frequencies: ArrayLike) -> NDArray[np.float64]:
        """Return the density allowed at each frequency, which is infinite where there is no limit.

        An ACLR counts as the flat density that just meets it, from where the neighbours' measured
        parts begin. A spectrum under this line meets both limits.
        """
        offset = np.abs(np.asarray(frequencies, np.float64))
        level = np.full(offset.shape, np.inf)
        if self.points is not None:
            offsets, levels = np.transpose(self.points)
            level = np.interp(offset, offsets, levels, left=np.inf)
        if self.aclr_db is not None:
            adjacent = offset >= (1 - MEASURED_SHARE / 2) * self.bandwidth
            level = np.where(adjacent, np.minimum(level, -self.aclr_db), level)
        return np.asarray(level)


def _points(points: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    table = checks.numeric("mask", points)
    if table.ndim != 2 or table.shape[1] != 2 or not table.size:
        raise ValueError(
            "mask must be a list of pairs (offset, level_db), such as [(0.17, -30), (0.25, -45)], "
            f"not of shape {table.shape}"
        )
    name = "a mask's offset (its distance from the carrier over the sample rate)"
    offsets = [checks.real(name, each, 0, _MAX_OFFSET) for each in table[:, 0].tolist()]
    limit = _MAX_LEVEL_DB
    levels = [checks.real("a mask's level", each, -limit, limit) for each in table[:, 1].tolist()]
    if np.any(np.diff(offsets) <= 0):
        raise ValueError(f"a mask's offsets must rise, and {offsets} do not")
    if min(levels) > 0:
        raise ValueError(
            f"a mask's levels are in dB over the channel's density, so {levels} limit nothing; "
            "write 45 dB down as -45"
        )
    return tuple(zip(offsets, levels, strict=True))
