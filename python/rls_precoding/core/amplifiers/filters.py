"""Short filters whose middle tap has no delay, on signals that are silent beyond their ends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .back_projection import Complexes

Taps = Sequence[complex] | Complexes

_FREQUENCIES = np.fft.fftfreq(512, 1.0)
_HALF_LENGTHS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_LEAST_GAIN = 0.25  # of the gain in the channel: an inverse lifts nothing by more than 12 dB


def delayed(signal: NDArray[Any], lag: int) -> NDArray[Any]:
    """Return signal[n − lag]."""
    if lag == 0:
        return signal
    out = np.zeros_like(signal)
    out[max(lag, 0) : min(lag, 0) or None] = signal[max(-lag, 0) : min(-lag, 0) or None]
    return out


def filtered(taps: Taps, signal: Complexes) -> Complexes:
    """Return taps ∗ signal, along the first axis."""
    if not signal.size:
        return signal.copy()
    if signal.ndim > 1:
        return np.apply_along_axis(lambda column: filtered(taps, column), 0, signal)
    from_first = slice(len(taps) // 2, len(taps) // 2 + len(signal))
    return np.convolve(signal, np.asarray(taps, signal.dtype))[from_first]


def clipped(signal: Complexes, radius: float) -> Complexes:
    return np.asarray(signal * (radius / np.maximum(np.abs(signal), radius)))


def inverse_taps(taps: Taps, bandwidth: float, tolerance: float) -> Complexes:
    """Return the shortest filter that undoes `taps` to within `tolerance` in the channel.

    The neighbouring channels hold only the distortion, and so may be undone less well.
    """
    response = _waves(len(taps) // 2) @ np.asarray(taps)
    channels = np.abs(_FREQUENCIES) / bandwidth
    weight = np.select([channels <= 0.5, channels <= 1.5], [1.0, 0.15], 0.03)
    power = np.abs(response) ** 2
    typical = power[channels <= 0.5].mean()
    wanted = weight * response.conj() / np.maximum(power, _LEAST_GAIN**2 * typical)
    for half in _HALF_LENGTHS:
        waves = weight[:, None] * _waves(half)
        inverse = np.linalg.solve(waves.conj().T @ waves, waves.conj().T @ wanted)
        if np.linalg.norm(waves @ inverse - wanted) <= tolerance * np.linalg.norm(wanted):
            break
    return np.asarray(inverse)


def _waves(half: int) -> Complexes:
    """Return the frequency response of each tap."""
    return np.asarray(np.exp(-2j * np.pi * np.outer(_FREQUENCIES, np.arange(-half, half + 1))))
