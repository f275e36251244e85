"""Root-raised-cosine pulse shaping and matched filtering, for all users at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .. import checks

MAX_SAMPLES_PER_SYMBOL = 64
MAX_SPAN = 256


class Pulse:
    """A root-raised-cosine pulse, `span` symbols long.

    It is scaled so that the samples have the mean power of the symbols: a precoder's ρ and
    PAPR then mean the same with and without shaping. Arrays hold one vector a row.
    """

    def __init__(self, samples_per_symbol: int = 4, *, rolloff: float = 0.25, span: int = 32):
        self.samples_per_symbol = sps = checks.integer(
            "samples_per_symbol", samples_per_symbol, 2, MAX_SAMPLES_PER_SYMBOL
        )
        self.rolloff = checks.real("rolloff", rolloff, high=1, above=0)
        self.span = checks.integer("span", span, 1, MAX_SPAN)

        taps = _root_raised_cosine(np.arange(self.span * sps + 1) / sps - self.span / 2, rolloff)
        self.taps = (taps * np.sqrt(sps / np.sum(taps**2))).astype(np.float32)

        padded = np.pad(self.taps, (0, sps - 1))  # span + 1 whole symbols
        self._phases = padded.reshape(-1, sps)[::-1].T.copy()  # (sps, span + 1), oldest first
        self._matched = padded[np.newaxis] / np.float32(sps)

    def shape(self, symbols: ArrayLike) -> NDArray[np.complex64]:
        """Return the (n + span) · samples_per_symbol samples of n symbols, with both tails."""
        return self.interpolate(np.pad(rows("symbols", symbols), [(self.span,), (0,)]))

    def interpolate(self, symbols: ArrayLike) -> NDArray[np.complex64]:
        """Return samples_per_symbol samples for each symbol after the first `span`.

        This is `shape` for a piece of a stream: the first `span` rows are its past.
        """
        return _filter(self._phases, rows("symbols", symbols), step=1)

    def match(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """Return the n symbols of (n + span) · samples_per_symbol samples: `shape` undone."""
        return _filter(self._matched, rows("samples", samples), step=self.samples_per_symbol)


def _root_raised_cosine(t: NDArray[np.float64], rolloff: float) -> NDArray[np.float64]:
    """The pulse at `t` symbols, as a sum of sincs: the usual quotient is 0/0 at three points."""
    centre = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    early = np.sinc(rolloff * t + 0.25) * np.cos(np.pi * (t + 0.25))
    late = np.sinc(rolloff * t - 0.25) * np.cos(np.pi * (t - 0.25))
    return np.asarray(centre + rolloff * (early + late))


def rows(name: str, value: ArrayLike) -> NDArray[np.complex64]:
    """Return `value` as complex64, if it holds one vector a row."""
    array = checks.numeric(name, value)
    if array.ndim != 2:
        raise ValueError(f"{name} must hold one vector a row, shape (n, users), not {array.shape}")
    return checks.vectors(name, array, array.shape[1])


def _filter(
    taps: NDArray[np.float32], x: NDArray[np.complex64], step: int
) -> NDArray[np.complex64]:
    """Apply each row of `taps` to every `step`-th window of the rows of x."""
    length, width = taps.shape[1], x.shape[1]
    if len(x) < length:
        return np.empty((0, width), np.complex64)
    # One small real product a window, so that no sum depends on how a stream was cut.
    windows = sliding_window_view(x.view(np.float32), length, axis=0)[::step].swapaxes(1, 2)
    filtered: NDArray[np.complex64] = np.matmul(taps, windows).view(np.complex64)
    return filtered.reshape(-1, width)
