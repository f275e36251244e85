"""Blocks downstream of a precoder treat a corrupt vector as it does: as zeros, and counted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.screening import invalid_vectors
from ._log import Log


class Screen:
    """Counts and logs the vectors that hold NaN, infinity or a huge entry."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self.count = 0

    def __call__(self, *streams: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """Return the streams with zeros wherever one of them is corrupt. Copies only if need be."""
        found = [rows for rows in map(invalid_vectors, streams) if rows is not None]
        if not found:
            return streams
        invalid = np.any(found, axis=0)
        self.count += int(invalid.sum())
        self._log.warn(
            "invalid",
            f"so far {self.count} vectors held NaN, infinity or a huge entry, "
            "and were taken as zeros",
        )
        return tuple(np.where(invalid[:, None], np.complex64(0), stream) for stream in streams)
