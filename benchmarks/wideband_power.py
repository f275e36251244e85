"""Received power of the wideband precoders over clip and filter, at one peak, EVM and ACLR.

The baseline is written here in NumPy, and is given every advantage: it sees the whole periodic
signal in one FFT, need keep the ACLR only on average, and has its λ, its clipping level and its
rounds searched for each channel. RLS_PRECODING_DATA names the folder with espargos/response.npy.
"""

import argparse
import itertools
import os
from pathlib import Path

import numpy as np
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation
from scipy import fft

EVM_DB, ACLR_DB = -29.1, 45.0
SIZES = [(64, 16), (16, 4), (8, 2), (4, 2)]


def db(power):
    return 10 * np.log10(power)


def periodic(signal, length):
    """Wrap a burst's tail onto its start."""
    signal[: len(signal) - length] += signal[length:]
    return signal[:length]


class Link:
    """A periodic signal, the true channel, and what the precoder is told of it."""

    def __init__(self, s, bandwidth, channel, told):
        self.s, self.bandwidth, self.told = s, bandwidth, told
        self.f = fft.fftfreq(len(s))
        self.band = abs(self.f) <= bandwidth / 2
        self.h, self.h_told = (self._response(each) for each in (channel, told))
        self.spectrum = fft.fft(s, axis=0, norm="ortho")

    def _response(self, channel):
        if isinstance(channel, core.FrequencyResponse):
            return channel.at(self.f[self.band]).astype(np.complex64)
        return fft.fft(channel, len(self.s), axis=0)[self.band]

    def measure(self, w):
        """Return the EVM, the received power and the worst antenna's ACLR, in dB."""
        assert abs(w).max() <= 1 + 1e-6
        tones, s = fft.fft(w, axis=0, norm="ortho"), self.spectrum[self.band]
        y = (tones[self.band, None] @ self.h)[:, 0]
        gain = np.sum(y * s.conj(), axis=0) / np.sum(abs(s) ** 2, axis=0)
        own, lower, upper = (
            np.sum(abs(tones[abs(self.f - centre) <= 0.45 * self.bandwidth]) ** 2, axis=0)
            for centre in (0, -self.bandwidth, self.bandwidth)
        )
        evm = np.sum(abs(y / gain - s) ** 2) / np.sum(abs(s) ** 2)
        return db([evm, np.mean(abs(gain) ** 2), np.min(own / np.maximum(lower, upper))])

    def ours(self, kind, **options):
        """Return the figures with default settings, but for the target that gives the EVM."""
        make = kind.factory(*self.h.shape[1:], bandwidth=self.bandwidth, peak_power=1.0, **options)
        wrapped = np.pad(self.s, [(2048, 2048), (0, 0)], mode="wrap")

        def figures(evm_db):
            precoder = make.replace(evm_db=evm_db)(self.told)
            return self.measure(precoder.rf_signal(wrapped)[2048:-2048])

        return settle(figures, EVM_DB, lambda found: EVM_DB - found[0])

    def clip_and_filter(self):
        """Return the figures of the best setting."""
        adjoint, best = self.h_told.conj().swapaxes(1, 2), [0, -np.inf, 0]
        gram = adjoint @ self.h_told
        unit = np.trace(gram.mean(axis=0)).real / gram.shape[1] * np.eye(gram.shape[1])
        for lam in 3e-4, 1e-3, 3e-3, 1e-2:
            tones = self.spectrum[self.band, None] @ np.linalg.solve(gram + lam * unit, adjoint)
            linear = self._samples(tones[:, 0])
            linear /= np.sqrt(np.mean(abs(linear) ** 2))
            for rounds, level in itertools.product((1, 2, 4, 8), (1.0, 0.97, 1.03)):

                def figures(drive_db, rounds=rounds, level=level, linear=linear):
                    w = linear * np.float32(10 ** (drive_db / 20))
                    for _ in range(rounds):
                        w = self._samples(fft.fft(clip(w, level), axis=0, norm="ortho")[self.band])
                    return self.measure(clip(w, 1))

                found = settle(figures, -6.5, lambda x: min(EVM_DB - x[0], x[2] - ACLR_DB) / 3)
                if found[0] < EVM_DB + 0.1 and found[2] > ACLR_DB - 0.1 and found[1] > best[1]:
                    best = found
        return best

    def _samples(self, tones):
        padded = np.zeros((len(self.s), tones.shape[1]), np.complex64)
        padded[self.band] = tones
        return fft.ifft(padded, axis=0, norm="ortho", overwrite_x=True)


def clip(w, level):
    return w * (np.float32(level) / np.maximum(abs(w), np.float32(level)))


def settle(figures, setting, correction):
    for _ in range(8):
        found = figures(setting)
        if abs(step := correction(found)) < 0.03:
            break
        setting += np.clip(step, -3, 3)
    return found


def links(antennas, users, seed):
    rng, ofdm = generator(seed, "benchmark"), core.Ofdm.nr()
    taps = core.random_taps(antennas, users, seed=seed)
    symbols = 7 * max(16 // antennas, 1)
    s = ofdm.modulate(Modulation("qam256").draw(rng, (300 * symbols, users)))
    s = periodic(s, ofdm.start(symbols))
    yield "OFDM", Link(s, ofdm.bandwidth, taps, taps)
    error = np.sqrt(1e-3 * np.mean(abs(taps) ** 2, axis=(1, 2), keepdims=True))
    told = taps + error * complex_normal(rng, taps.shape)
    yield "OFDM, CSI error −30 dB", Link(s, ofdm.bandwidth, taps, told)
    shaped = core.Pulse(4, rolloff=0.25).shape(Modulation("qam16").draw(rng, (len(s) // 4, users)))
    yield "single carrier, 16-QAM", Link(periodic(shaped, len(s)), 1.25 / 4, taps, taps)


def measured_link(folder):
    h = np.load(Path(folder, "espargos", "response.npy"))
    response = core.FrequencyResponse(h, np.arange(-26, 27) / 192)  # 312.5 kHz at 60 MS/s
    ofdm = core.Ofdm(192, 52, 48, taper=24, bandwidth=1 / 3)
    s = ofdm.modulate(Modulation("qam256").draw(generator(0, "benchmark"), (52 * 64, 4)))
    return Link(periodic(s, ofdm.start(64)), 1 / 3, response, response)


def report(name, group):
    rows = []
    for link in group:
        baseline = link.clip_and_filter()[1]
        rls = link.ours(core.WidebandPrecoder)
        nearest = link.ours(core.WidebandLinearPrecoder, method="nearest")
        clipped = link.ours(core.WidebandLinearPrecoder)
        rows.append([*(each[1] - baseline for each in (rls, nearest, clipped)), rls[0], rls[2]])
    mean, least = np.mean(rows, axis=0), np.min(rows, axis=0)
    size = "{} × {}".format(*link.h.shape[1:])
    cells = f"{mean[0]:.1f} | {least[0]:.1f} | {mean[1]:.1f} | {mean[2]:.1f}"
    print(f"| {name} | {size} | {cells} | {mean[3]:.1f} | {least[4]:.1f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=3, help="for each size")
    seeds = range(parser.parse_args().channels)
    print("| signal | size | RLS, dB | its least | nearest | clip and filter | EVM | ACLR |")
    for antennas, users in SIZES:
        for group in zip(*(links(antennas, users, seed) for seed in seeds), strict=True):
            report(group[0][0], [link for _, link in group])
    if folder := os.environ.get("RLS_PRECODING_DATA"):
        report("OFDM, ESPARGOS", [measured_link(folder)])


if __name__ == "__main__":
    main()
