"""The peaks that a radio's interpolator makes between samples."""

import math

import numpy as np
from numpy.typing import NDArray

from ..channels.delays import PRECURSOR, WIDTH, delay_taps

MAX_OVERSAMPLING = 16
RIPPLE = 0.01  # the interpolator may read a tone this much too high
_ROWS = WIDTH  # samples that share one column of the matrix product
_PIECE_ENTRIES = 1 << 13  # what they become stays in the cache


class TruePeakMeter:
    """Interpolate `streams` parallel signals by `oversampling`, from rest and 8 samples behind."""

    def __init__(self, streams: int, oversampling: int) -> None:
        fractions = np.arange(1, oversampling) / oversampling
        times = 1 + PRECURSOR + np.add.outer(fractions, np.arange(_ROWS))
        self._taps = delay_taps(times.ravel(), 2 * _ROWS).T.astype(np.float32)
        self._past = np.zeros((_ROWS, streams), np.complex64)

    def reset(self) -> None:
        """Forget the past."""
        self._past = np.zeros_like(self._past)

    def __call__(self, x: NDArray[np.complex64], limit: float) -> tuple[float, int]:
        """Of the intervals that x completes, return the peak, and how many pass `limit`."""
        step = _ROWS * max(_PIECE_ENTRIES // (_ROWS * x.shape[1]), 1)
        highest, over = 0.0, 0
        for start in range(0, len(x), step):
            powers = self._powers(x[start : start + step])
            highest = max(highest, peak := float(powers.max()))
            if peak > limit**2:
                over += np.count_nonzero(powers.max(axis=0) > limit**2)
        return math.sqrt(highest), over

    def _powers(self, x: NDArray[np.complex64]) -> NDArray[np.float32]:
        """Return |x|² between the samples, by fraction, row, stream and column."""
        streams, spare = x.shape[1], -len(x) % _ROWS
        padded = np.concatenate([self._past, x, np.zeros((spare, streams), np.complex64)])
        self._past = padded[len(x) :][:_ROWS]
        # With time along the last axis, every step is quick however few the streams are.
        planes = padded.view(np.float32).reshape(-1, _ROWS, streams, 2).transpose(3, 1, 2, 0)
        windows = np.empty((2, 2 * _ROWS, streams, planes.shape[-1] - 1), np.float32)
        windows[:, :_ROWS], windows[:, _ROWS:] = planes[..., :-1], planes[..., 1:]
        parts = self._taps @ windows.reshape(2, 2 * _ROWS, -1)
        parts *= parts
        powers = np.add(parts[0], parts[1], out=parts[0]).reshape(-1, _ROWS, *windows.shape[2:])
        powers[:, _ROWS - spare :, :, -1] = 0
        return np.asarray(powers)
