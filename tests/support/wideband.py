"""Signals, channels and measurements for the wideband tests, written without the product's code."""

import numpy as np
from scipy import fft, signal

from .signals import db, gaussian, power

BANDWIDTH = 0.3255


def multipath(rng, antennas, users, length=32, decay=4.6):
    profile = np.exp(-np.arange(length) / decay)
    deviation = np.sqrt(profile / profile.sum() / antennas)
    return gaussian(rng, length, antennas, users) * deviation[:, None, None].astype(np.float32)


def filled(rng, length, users, width=0.9 * BANDWIDTH):
    """Gaussian noise of unit power that fills `width`, and repeats with its length."""
    spectrum = gaussian(rng, length, users) * (abs(fft.fftfreq(length)) <= width / 2)[:, None]
    s = fft.ifft(spectrum, axis=0)
    return (s / np.sqrt(power(s).mean())).astype(np.complex64)


def received(w, taps):
    size = fft.next_fast_len(len(w) + len(taps))
    y = fft.fft(w, size, axis=0)[:, None] @ fft.fft(taps, size, axis=0)
    return fft.ifft(y[:, 0], axis=0)[: len(w)]


def evm_and_gain(y, s, skip=200):
    """Return the EVM in dB after each user's best gain, and those gains, away from the ends."""
    y, s = (np.asarray(each[skip:-skip], complex) for each in (y, s))
    gain = np.sum(y * s.conj(), axis=0) / power(s).sum(axis=0)
    return db(np.mean(power(y / gain - s).sum(axis=0) / power(s).sum(axis=0))), gain


def spectrum(w):
    """The exact spectrum of a burst between silences, so that its edges count in full."""
    size = fft.next_fast_len(max(2 * len(w), 8192))
    return fft.fftfreq(size), power(fft.fft(np.asarray(w, complex), size, axis=0))


def aclr_db(w, bandwidth=BANDWIDTH):
    """That of the worst antenna which sends at all; infinite if none does."""
    f, density = spectrum(w[:, w.any(axis=0)])
    own, lower, upper = (
        density[abs(f - centre) <= 0.45 * bandwidth].sum(axis=0)
        for centre in (0, -bandwidth, bandwidth)
    )
    return np.min(db(own / np.maximum(lower, upper)), initial=np.inf)


def interpolated(x, factor):
    """What a radio's interpolator makes of x: flat over 80% of its rate, and 80 dB of stopband."""
    taps = signal.firwin(26 * factor + 1, 1 / factor, window=("kaiser", 8))
    return signal.resample_poly(x, factor, 1, axis=0, window=taps)
