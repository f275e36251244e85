"""Blocks downstream of a precoder treat a corrupt vector as it does: as zeros, and counted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.screening import invalid_vectors
from ..runtime.log import Log


class Screen:
    """Counts and logs the vectors that hold NaN, infinity or a huge entry."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._invalid: NDArray[np.bool_] | None = None
        self.count = 0

    def valid(self, start: int, stop: int) -> int:
        """Return how many of these rows were sound in the last call."""
        return stop - start - (0 if self._invalid is None else int(self._invalid[start:stop].sum()))

    def __call__(self, *streams: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """Return the streams with zeros wherever one of them is corrupt. Copies only if need be."""
        found = [rows for rows in map(invalid_vectors, streams) if rows is not None]
        if not found:
            self._invalid = None
            return streams
        self._invalid = invalid = np.asarray(np.any(found, axis=0))
        self.count += int(invalid.sum())
        self._log.warn(
            "invalid",
            f"so far {self.count} vectors held NaN, infinity or a huge entry, "
            "and were taken as zeros",
        )
        return tuple(np.where(invalid[:, None], np.complex64(0), stream) for stream in streams)
