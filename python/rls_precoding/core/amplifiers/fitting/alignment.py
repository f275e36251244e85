"""The delay between an amplifier's input and its captured output."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..back_projection import Complexes
from .regression import Projection, energy, gain_terms

_SEARCHED_SAMPLES = 1 << 15
_MIN_SAMPLES = 64
_EDGE = 32  # samples next to a capture's ends, where interpolation lacks its neighbours
# The simpler delay stays unless another lowers the error by this factor, so that captures which
# are aligned already are not interpolated to fit their noise.
_WORTHWHILE = 0.98


def onset(signal: NDArray[Any]) -> int:
    """Return an index shortly before the signal begins: a receiver is often started long before."""
    starts = range(0, len(signal), _SEARCHED_SAMPLES)
    peaks = np.array([np.abs(signal[first : first + _SEARCHED_SAMPLES]).max() for first in starts])
    return starts[int(np.argmax(peaks >= peaks.max() / 2))]


def find_delay(x: Complexes, y: Complexes) -> float:
    """Return the d, in samples, for which y[n + d] is most nearly a function of x[n] alone.

    Cross-correlation gives the whole samples. The fraction minimises the error of a flexible
    memoryless model, because the amplifier's distortion would bias the correlation's peak.
    """
    from scipy.optimize import minimize_scalar
    from scipy.signal import correlate

    if min(len(x), len(y)) < _MIN_SAMPLES:
        return 0.0
    whole = int(np.abs(correlate(y, x, method="fft")).argmax()) - (len(x) - 1)
    error = _error_near(x, y, whole)
    search = minimize_scalar(error, bounds=(-1, 1), method="bounded", options={"xatol": 1e-5})
    step = round(search.x)
    if search.fun < _WORTHWHILE * error(step):
        delay, least = whole + float(search.x), search.fun
    else:
        delay, least = float(whole + step), error(step)
    # A ramp or a tone correlates at any lag, and is then taken as it is.
    return delay if least < _WORTHWHILE * _error_near(x, y, 0)(0) - 1e-12 else 0.0


def align(x: Complexes, y: Complexes, delay: float) -> tuple[Complexes, Complexes]:
    """Return x[n] and y[n + delay], for the n at which both are known."""
    whole = round(delay)
    if delay == whole:
        return _overlap(x, y, whole)
    inner = _inner(len(y))
    return _overlap(x, _advancer(y)(delay - whole)[inner], whole - inner.start)


def _overlap(x: Complexes, y: Complexes, lag: int) -> tuple[Complexes, Complexes]:
    x, y = x[max(-lag, 0) :], y[max(lag, 0) :]
    return x[: len(y)], y[: len(x)]


def _inner(length: int) -> slice:
    edge = min(_EDGE, length // 8)
    return slice(edge, length - edge)


def _advancer(y: Complexes) -> Callable[[float], Complexes]:
    """Return the function that gives y[n + fraction], by band-limited interpolation."""
    spectrum, frequency = np.fft.fft(y), np.fft.fftfreq(len(y), 1.0)
    return lambda fraction: np.fft.ifft(spectrum * np.exp(2j * np.pi * frequency * fraction))


def _error_near(x: Complexes, y: Complexes, lag: int) -> Callable[[float], float]:
    """Return the share of y that no curve explains, as a function of the delay less `lag`."""
    x, y = _overlap(x, y, lag)
    # The strongest stretch, as a capture may begin with silence.
    starts = range(0, max(len(x) - _SEARCHED_SAMPLES, 0) + 1, _SEARCHED_SAMPLES // 2)
    start = max(starts, key=lambda first: energy(x[first : first + _SEARCHED_SAMPLES]))
    x, y = x[start : start + _SEARCHED_SAMPLES], y[start : start + _SEARCHED_SAMPLES]
    inner = _inner(len(x))
    if len(x) < _MIN_SAMPLES // 2 or not (x[inner].any() and y[inner].any()):
        return lambda _: 1.0
    advanced, curves = _advancer(y), Projection(gain_terms(x[inner], 8))

    def error(fraction: float) -> float:
        shifted = advanced(fraction)[inner]
        return energy(curves.residual(shifted)) / energy(shifted)

    return error
