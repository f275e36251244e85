"""The wideband precoder's time against a linear wideband precoder's, and how it grows.

The linear one is scipy.fft of the K inputs, one product on each tone in use, and the inverse FFT of
the M outputs, on frames that do not overlap. Ours has default settings at a PAPR of 4 dB, and
includes the back projection. Each time is the best of several interleaved runs.
"""

import time
import tracemalloc

import numpy as np
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from scipy import fft

FRAME = 1024


def best_times(*jobs, repeats=7):
    times = np.full(len(jobs), np.inf)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            times[index] = min(times[index], time.perf_counter() - start)
    return times


def signal(users, length):
    ofdm = core.Ofdm.nr()
    symbols = complex_normal(generator(0, "benchmark"), (300 * (length // FRAME), users))
    return ofdm.modulate(symbols)[:length]


def linear(taps, s):
    """Return jobs for some sizes of batch, of which the quickest counts."""
    used = abs(fft.fftfreq(FRAME)) <= 0.3255 / 2
    matrices = np.ascontiguousarray(np.linalg.pinv(fft.fft(taps, FRAME, axis=0)[used]))
    frames = s.reshape(-1, FRAME, s.shape[1])

    def run(batch):
        tones = np.zeros((batch, FRAME, taps.shape[1]), np.complex64)
        for first in range(0, len(frames), batch):
            spectra = fft.fft(frames[first : first + batch], axis=1)[:, used]
            tones[:, used] = (spectra.swapaxes(0, 1) @ matrices).swapaxes(0, 1)
            fft.ifft(tones, axis=1)

    return [lambda batch=batch: run(batch) for batch in (4, 16, 64)]


def per_sample():
    print("| size | ns per vector | × linear | two threads | new H, ms | tuned, ms | delay |")
    for antennas, users, frames in (4, 2, 512), (16, 4, 128), (64, 16, 64):
        taps, s = core.random_taps(antennas, users), signal(users, frames * FRAME)
        make = core.WidebandPrecoder.factory(antennas, users, peak_power=1.0, papr_db=4)
        one, two = make(taps), make.replace(threads=2)(taps)
        tuned = make.replace(papr_db=None)
        fixed = tuned.replace(rho=tuned(taps).rho)
        ours, threaded, *theirs = best_times(lambda: one(s), lambda: two(s), *linear(taps, s))  # noqa: B023
        new, new_tuned = 1e3 * best_times(lambda: fixed(taps), lambda: tuned(taps), repeats=3)  # noqa: B023
        print(
            f"| {antennas} × {users} | {ours / len(s) * 1e9:.0f} | {ours / min(theirs):.1f} "
            f"| {ours / threaded:.2f} | {new:.1f} | {new_tuned:.0f} | {one.delay} |"
        )


def cost(antennas=16, taps=32, length=1 << 16):
    """Return the time of a stream, and the most memory that NumPy holds for it."""
    channel = core.random_taps(antennas, 4, delay_spread=taps / 7, length=taps)
    p, s = core.WidebandPrecoder(channel, papr_db=4), signal(4, length)

    def run():
        stream = p.stream()
        for first in range(0, length, 8192):
            stream.push(s[first : first + 8192], patient=True)
        stream.flush()

    (seconds,) = best_times(run, repeats=3)
    tracemalloc.start()
    run()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, memory])


def growth():
    print("\n| ten times the | × time | × memory |")
    usual = cost()
    for name, change in (
        ("antennas", {"antennas": 160}),
        ("taps", {"taps": 320}),
        ("stream length", {"length": 10 << 16}),
    ):
        print("| {} | {:.1f} | {:.1f} |".format(name, *cost(**change) / usual))


if __name__ == "__main__":
    print(f"{core.instruction_set()}\n")
    per_sample()
    growth()
