"""Simulated amplifiers with memory that share no code with the product, and their signals."""

import numpy as np

from .signals import db, gaussian, power

BANDWIDTH = 0.3255


class FilteredRapp:
    """A filter, a Rapp curve and a filter. `sag` lowers the supply after strong samples."""

    def __init__(self, rng, echo=0.12, sag=0.0):
        taps = np.array([1, echo, echo / 2]) * np.exp(2j * np.pi * rng.random((2, 3)))
        self.before, self.after = taps / taps.sum(axis=1, keepdims=True)
        self.gain, self.saturation, self.sag = 1.0, 1.0, sag

    def __call__(self, x):
        v = self.gain * np.convolve(x, self.before)[: len(x)]
        recent = np.convolve(np.minimum(power(v), 1), [0, 0.5, 0.3, 0.2])[: len(x)]
        saturation = self.saturation * (1 - self.sag * (recent - 0.5))
        return np.convolve(v / (1 + (abs(v) / saturation) ** 4) ** 0.25, self.after)[: len(x)]


def emitted(amplifiers, x):
    return np.column_stack([pa(x[:, m]) for m, pa in enumerate(amplifiers)])


def noisy(rng, y, snr_db):
    return y + gaussian(rng, *y.shape) * np.sqrt(power(y).mean() / 10 ** (snr_db / 10))


def band_limited(x, bandwidth=BANDWIDTH):
    inside = np.abs(np.fft.fftfreq(len(x))) < bandwidth / 2
    return np.fft.ifft(np.fft.fft(x.T) * inside).T


def clip(x, radius):
    return x * radius / np.maximum(abs(x), radius)


def noise_signal(rng, *shape, rms=1.0, bandwidth=BANDWIDTH):
    return rms * band_limited(gaussian(rng, *shape), bandwidth) / np.sqrt(bandwidth)


def low_crest(rng, *shape, papr_db=3.0):
    """Band-limited noise with a peak of 1, as a wideband precoder emits it."""
    x = noise_signal(rng, *shape)
    for _ in range(25):
        x = band_limited(1.8 * clip(x, x.std() * 10 ** ((papr_db - 0.2) / 20)) - 0.8 * x)
    return x / abs(x).max(axis=0)


def aclr_db(w, bandwidth=BANDWIDTH):
    """The worst antenna's, over the central 90% of each channel."""
    density = power(np.fft.fft(w.T * np.hanning(len(w))))
    frequency = np.fft.fftfreq(len(w))
    lower, own, upper = (
        density[..., abs(frequency - side * bandwidth) < 0.45 * bandwidth].sum(axis=-1)
        for side in (-1, 0, 1)
    )
    return db(own / np.maximum(lower, upper)).min()


def nmse_db(actual, wanted):
    return db(power(actual - wanted).sum() / power(wanted).sum() + 1e-30)


def observed(rng, y, snr_db=40, delay=37.3, frequency=1.3e-3, gain=0.03j):
    """What an observation receiver records of one amplifier, or of each column."""
    index = np.arange(len(y))
    late = np.fft.ifft(np.fft.fft(y.T) * np.exp(-2j * np.pi * np.fft.fftfreq(len(y)) * delay))
    return noisy(rng, (late * gain * np.exp(2j * np.pi * frequency * index)).T, snr_db) + gain / 30
