"""The peaks that a radio's interpolator makes between samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..channels.delays import PRECURSOR, WIDTH, delay_taps

MAX_OVERSAMPLING = 16
RIPPLE = 0.01  # the interpolator may read a tone this much too high
_ROWS = 16  # samples that share one matrix product
_PIECE_ENTRIES = 1 << 14


class TruePeakMeter:
    """Interpolate `streams` parallel signals by `oversampling`, from rest and 8 samples behind."""

    def __init__(self, streams: int, oversampling: int) -> None:
        times = PRECURSOR + np.add.outer(
            np.arange(1, oversampling) / oversampling, np.arange(_ROWS)
        )
        self._taps = delay_taps(times.ravel(), _ROWS + WIDTH - 1).T.astype(np.float32)
        self._past = np.zeros((WIDTH - 1, streams), np.complex64)

    def reset(self) -> None:
        """Forget the past."""
        self._past = np.zeros_like(self._past)

    def __call__(self, x: NDArray[np.complex64]) -> NDArray[np.float32]:
        """Return the largest magnitude in each of the len(x) intervals that x completes."""
        streams = x.shape[1]
        padded = np.vstack([self._past, x, np.zeros((-len(x) % _ROWS, streams), np.complex64)])
        self._past = padded[len(x) : len(x) + WIDTH - 1].copy()
        windows = sliding_window_view(padded.view(np.float32), _ROWS + WIDTH - 1, axis=0)
        windows = windows[::_ROWS].swapaxes(1, 2)
        peaks = np.empty((len(windows), _ROWS, streams), np.float32)
        step = max(_PIECE_ENTRIES // (_ROWS * streams), 1)
        for start in range(0, len(windows), step):
            parts = self._taps @ windows[start : start + step]
            parts *= parts
            power = (parts[..., ::2] + parts[..., 1::2]).reshape(len(parts), -1, _ROWS, streams)
            power.max(axis=1, out=peaks[start : start + step])
        return np.sqrt(peaks, out=peaks).reshape(-1, streams)[: len(x)]
