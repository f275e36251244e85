"""Which stretches of a capture show which samples of the input, to the nearest sample.

Only the capture's phase is used, so that clicks and the amplifier's compression do not matter.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inner_product import inner
from ..back_projection import Complexes, Reals
from .regression import Projection, energy, gain_terms, moving_mean, widened

MAX_STRETCHES = 32
_MIN_SAMPLES = 64
_MIN_COHERENCE = 0.25  # even a hard limiter keeps π/4
# In independent samples. Unrelated signals agree by chance for a few, and never for so many.
_MIN_STRETCH = 32


class Stretch(NamedTuple):
    """y[n + lag] follows x[n] · exp(2πj · frequency · n), for n from `start` to `stop`."""

    start: int
    stop: int
    lag: int
    frequency: float


def correlation_span(x: Complexes) -> float:
    """Return how many samples of x make one independent sample: rate over bandwidth, for noise."""
    from scipy import fft

    power = np.abs(fft.fft(_centred(x), fft.next_fast_len(len(x)))) ** 2
    return max(float(len(power) * (power @ power) / power.sum() ** 2 / 2), 1.0)


def is_random(x: Complexes, span: float) -> bool:
    """Whether x is long and irregular enough to be recognised piece by piece, unlike a ramp."""
    if len(x) < 4 * _MIN_STRETCH * span or is_ramp(x):
        return False
    # A chirp is as wide as noise, but its frequency moves slowly: each piece is like any other.
    turns = x[1:] * x[:-1].conj()
    turns = turns[np.abs(turns) > 0.01 * np.abs(turns).max()][: 1 << 14]
    turns = turns / np.abs(turns)
    turns = turns - turns.mean() if len(turns) else turns
    return not turns.any() or correlation_span(turns) < 16 * span


def is_ramp(x: Complexes) -> bool:
    """Whether the amplitude rises or falls just once, so that it tells the time."""
    times = np.flatnonzero(x)[:: len(x) // 4096 + 1]
    amplitude = np.abs(x[times])
    if len(times) < _MIN_SAMPLES or np.ptp(amplitude) < 0.05 * amplitude.max():
        return False
    # By rank, so that a ramp in decibels is one too.
    return bool(abs(np.corrcoef(amplitude.argsort().argsort(), times)[0, 1]) > 0.95)


def find_stretches(x: Complexes, y: Complexes, span: float, lag: int | None) -> list[Stretch]:
    """Return the stretches that line up, the clearest first. That one has `lag`, if it is given."""
    if not is_random(x, span):
        return _whole(x, y, lag)
    centred, phasors = _centred(x), _phasors(y)
    found: list[Stretch] = []
    pending = [(0, len(x), 0, len(y))]  # parts of x and y that may still show each other
    while pending and len(found) < MAX_STRETCHES:
        x_start, x_stop, y_start, y_stop = pending.pop(0)
        if min(x_stop - x_start, y_stop - y_start) < _MIN_STRETCH * span:
            continue
        part = _clearest(
            centred[x_start:x_stop], phasors[y_start:y_stop], span, None if found else lag
        )
        if part:
            start, stop = part.start + x_start, part.stop + x_start
            shift = part.lag + y_start - x_start
            found.append(Stretch(start, stop, shift, part.frequency))
            pending += [
                (x_start, start, y_start, start + shift),
                (stop, x_stop, stop + shift, y_stop),
            ]
    return found or _whole(x, y, lag)


def holes(x: Complexes, y: Complexes, span: float) -> NDArray[np.bool_]:
    """Mark where y, which is aligned and has no frequency offset, stops following x for a while."""
    width = math.ceil(8 * span)
    lost = moving_mean(_agreement(_centred(x), _phasors(y)), width) < -0.05 * energy(x) / len(x)
    return widened(lost, width // 2)


def overlap(x: Complexes, y: Complexes, lag: int) -> tuple[Complexes, Complexes]:
    """Return x[n] and y[n + lag], for the n at which both are known."""
    x, y = x[max(-lag, 0) :], y[max(lag, 0) :]
    return x[: len(y)], y[: len(x)]


def _centred(x: Complexes) -> Complexes:
    """Return x without a carrier, which in y could not be told from a DC offset."""
    centred = x - x.mean()
    return centred if 0 < energy(centred) < 0.99 * energy(x) else x


def _phasors(y: Complexes) -> Complexes:
    """Return y without its DC offset and its magnitude. Zeros, which fill gaps, stay."""
    heard = y != 0
    if not heard.any():
        return y
    some = y[heard][:: len(y) // 4096 + 1]
    centred = (y - complex(np.median(some.real), np.median(some.imag))) * heard
    return np.asarray(centred / np.maximum(np.abs(centred), 1e-300))


def _agreement(x: Complexes, phasors: Complexes) -> Reals:
    """Score each sample: above 0 within 60° of the common phase, and below 0 on average if not."""
    product = phasors * x.conj()
    turned = product * np.exp(-1j * np.angle(product.sum()))
    return np.asarray(np.abs(x) * (turned.real - np.abs(x) / 2))


def _clearest(x: Complexes, phasors: Complexes, span: float, lag: int | None) -> Stretch | None:
    lag, frequency = _lock(x, phasors, span, lag)
    x, phasors = overlap(x, phasors, lag)
    if not x.any():
        return None
    score = _agreement(x, _turned(phasors, frequency)) * (phasors != 0)
    total = np.r_[0, np.cumsum(score)]
    stop = int((total - np.minimum.accumulate(total)).argmax())
    start = int(total[: stop + 1].argmin())
    # Each sample counts by its power, so a few strong ones are no more than a few.
    weight = np.abs(x[start:stop] * phasors[start:stop]) ** 2
    if weight.sum() ** 2 <= _MIN_STRETCH / 2 * span * (weight @ weight):
        return None
    if total[stop] - total[start] < 0.2 * weight.sum():
        return None
    # An end that is silent, or but a few samples away, belongs to the stretch. At any other, the
    # samples beyond agree by chance for a while.
    slack, margin = 4 * span * weight.mean(), math.ceil(3 * span)
    start = 0 if energy(x[:start]) < slack else start + margin
    stop = len(x) if energy(x[stop:]) < slack else stop - margin
    return Stretch(start + max(-lag, 0), stop + max(-lag, 0), lag, frequency)


def _whole(x: Complexes, y: Complexes, lag: int | None) -> list[Stretch]:
    """Line up a short capture, a ramp or a few tones, which correlate at many lags, as a whole."""

    def error(lock: tuple[int, float]) -> float:
        sent, heard = overlap(x, y, lock[0])
        if 8 * len(sent) < min(len(x), len(y)) or not (sent.any() and heard.any()):
            return 1.0
        rows = slice(None, None, len(sent) // 4096 + 1)
        heard = _turned(heard, lock[1])[rows]
        # Half a period off, a periodic envelope fits a curve too: one that falls from the start.
        by_drive = np.abs(heard[np.abs(sent[rows]).argsort()])
        if by_drive[: len(by_drive) // 16 + 1].mean() > by_drive.mean():
            return 1.0
        return energy(Projection(gain_terms(sent, 8, rows)).residual(heard)) / energy(heard)

    best = (lag or 0, 0.0)
    if min(len(x), len(y)) >= _MIN_SAMPLES:
        # On a chirp, a frequency offset passes for a lag. Only the envelope tells them apart.
        by_envelope = _peak_lag(*(np.abs(each) - np.abs(each).mean() + 0j for each in (x, y)))
        lags = [lag] if lag is not None else [None, 0, by_envelope]
        locks = [_lock(x, y, 16, each) for each in lags]
        least = error(best)
        for rival in [(each, 0.0) for each, _ in locks] + locks:
            if (left := error(rival)) < 0.9 * least - 1e-5:  # else the simpler one stays
                best, least = rival, left
    sent, heard = overlap(x, y, best[0])
    shared = abs(inner(sent, _turned(heard, best[1]))) ** 2
    if shared <= _MIN_COHERENCE * energy(sent) * energy(heard):
        return []
    return [Stretch(max(-best[0], 0), max(-best[0], 0) + len(sent), *best)]


def _lock(x: Complexes, y: Complexes, span: float, lag: int | None) -> tuple[int, float]:
    """Return the lag and the frequency offset at which y is most like x."""
    lags = [lag]
    if lag is None:
        # A frequency offset turns all products of samples `step` apart by one and the same angle.
        step = min(math.ceil(span), 16)
        sent, heard = (signal[step:] * signal[:-step].conj() for signal in (x, y))
        lags = [_peak_lag(x, y), _peak_lag(sent - sent.mean(), heard)]
    tones = {each: _strongest_tone(*overlap(x, y, each)) for each in set(lags) if each is not None}
    best = max(tones, key=tones.__getitem__)
    return best, tones[best][1]


def _peak_lag(x: Complexes, y: Complexes) -> int:
    from scipy.signal import correlate

    return int(np.abs(correlate(y, x, method="fft")).argmax()) - (len(x) - 1)


def _strongest_tone(x: Complexes, y: Complexes) -> tuple[float, float]:
    """Return the height and the frequency of the peak in the spectrum of y · x*."""
    from scipy import fft

    size = fft.next_fast_len(2 * len(x) + 2)
    spectrum = np.abs(fft.fft(y * x.conj(), size)) if len(x) else np.zeros(size)
    peak = int(spectrum.argmax())
    left, top, right = spectrum.take([peak - 1, peak, peak + 1], mode="wrap")
    vertex = (right - left) / max(4 * top - 2 * (left + right), 1e-300)
    return float(top), float(((peak + vertex) / size + 0.5) % 1 - 0.5)


def _turned(y: Complexes, frequency: float) -> Complexes:
    return np.asarray(y * np.exp(-2j * np.pi * frequency * np.arange(len(y))))
