"""From what the user gives, arrays or files of any length, to the samples that are fitted."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...files.captures import Capture
from ...files.notes import collecting, note
from ...files.source import FilePath
from ..back_projection import Complexes
from .conditioning import Conditioned, condition

MAX_SAMPLES = 1 << 20
_SEARCHED_SAMPLES = 1 << 28  # a few seconds of reading
_BLOCK = 256
_MIN_SAMPLES = 6

Signal = ArrayLike | FilePath | Capture


def measurement(
    x: Signal, y: Signal, delay: float | None, *, memory: bool, force: bool
) -> Conditioned:
    """Return x and y aligned and conditioned, with the delay counted between the whole signals."""
    with collecting() as notes:
        (x, x_start), (y, y_start) = _used_part("x", x), _used_part("y", y)
    for text, warn in notes:  # also as warnings, since `fit_amplifier` shows no notices
        note(text, warn=warn)
    skipped = (y_start or 0) - (x_start or 0)
    if delay is not None:
        delay = checks.real("delay", delay, -(2.0**53), 2.0**53) - skipped
    if not delay and (is_sweep(x, y) or not (x.imag.any() or y.imag.any() or delay == 0)):
        if not is_sweep(x, y):
            raise ValueError(
                "real x and y are the amplitudes of a sweep, so they must be equally long and not "
                "negative; convert dBm with 10 ** (dbm / 20), and give captures as I + 1j * Q"
            )
        pair = Conditioned(x, y, np.ones(len(x), bool))
    else:
        _require_envelope(x)
        pair = condition(x, y, delay, memory=memory, force=force, first=y_start or 0)
    usable = np.count_nonzero(pair.x * pair.y)
    if usable < _MIN_SAMPLES:
        raise ValueError(
            f"x and y have {usable} non-zero samples in common; a fit needs at least {_MIN_SAMPLES}"
        )
    _require_envelope(pair.x[pair.valid])
    notices = tuple(
        f"The {side} is long, so only {MAX_SAMPLES:,} samples were used, from sample {start:,} on."
        for side, start in (("input", x_start), ("output", y_start))
        if start is not None
    )
    return replace(
        pair,
        delay=pair.delay + skipped,
        notices=(*(text for text, _ in notes), *notices, *pair.notices),
    )


def is_sweep(x: Complexes, y: Complexes) -> bool:
    """Whether x holds amplitudes, and y the amplitudes or the complex values that go with them."""
    if len(x) != len(y) or x.imag.any() or x.real.min() < 0:
        return False
    if y.imag.any():
        return bool(x.real[0] > 0 and (np.diff(x.real) >= 0).all())
    return bool(y.real.min() >= 0)


def _require_envelope(x: Complexes) -> None:
    amplitude = np.abs(x)
    if len(x) >= _MIN_SAMPLES and np.ptp(amplitude) < 0.05 * amplitude.max():
        raise ValueError(
            "x has a constant envelope, which shows one point of the curve; drive the amplifier "
            "with noise, OFDM or a ramp, and check that x is its input"
        )


def _used_part(name: str, value: Signal) -> tuple[Complexes, int | None]:
    """Return the samples to use and, if they are only a part, where that part starts."""
    if isinstance(value, str | os.PathLike):
        value = Capture(value)
    signal = value if isinstance(value, Capture) else _array(name, value)
    start = _onset(signal) if len(signal) > MAX_SAMPLES else None
    samples = signal[start or 0 : min((start or 0) + MAX_SAMPLES, len(signal))].astype(
        np.complex128
    )
    if not np.isfinite(samples).all():
        raise ValueError(f"{name} holds NaN or infinity; cut those samples out of both signals")
    largest = np.abs(samples).max(initial=0)
    if not 1e-12 <= largest <= 1e12:
        raise ValueError(
            f"{name}'s largest magnitude must be from 1e-12 to 1e12, not {largest:.3g}; check that "
            "the signal was on"
        )
    return samples, start


def _array(name: str, value: ArrayLike) -> NDArray[Any]:
    array = checks.numeric(name, value)
    if array.squeeze().ndim != 1:
        raise ValueError(
            f"{name} must be one signal, such as I + 1j * Q, not of shape {array.shape}"
        )
    return array.reshape(-1)


def _onset(signal: NDArray[Any] | Capture) -> int:
    """Return where the part to use begins: a receiver is often started long before the signal."""
    levels = []
    for first in range(0, min(len(signal), _SEARCHED_SAMPLES), MAX_SAMPLES):
        part = signal[first : min(first + MAX_SAMPLES, len(signal))]
        blocks = part[: len(part) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)[:, ::16]
        # Differences are blind to a DC offset, and the median to clicks. With the root, a long
        # signal outweighs a strong transient.
        levels.append(np.sqrt(np.median(np.abs(np.diff(np.nan_to_num(blocks + 0.0))), axis=1)))
    level, window = np.concatenate(levels).astype(float), MAX_SAMPLES // _BLOCK

    def by_window(values: NDArray[Any]) -> NDArray[Any]:
        total = np.r_[0, np.cumsum(values)]
        return np.asarray(total[window:] - total[:-window])

    active = by_window(np.maximum(level - 1.5 * by_window(level).min() / window, 0))
    # The first window that holds half of the signal ends in its middle.
    first = int(np.argmax(active >= active.max() / 2)) * _BLOCK
    return min(first + MAX_SAMPLES // 2, len(signal) - MAX_SAMPLES) if first else 0
