"""The wideband precoder's time against a linear wideband precoder's, and how it grows.

The linear one is scipy.fft of the K inputs, one product on each tone in use, and the inverse FFT of
the M outputs, on frames that do not overlap. Ours has default settings at a PAPR of 4 dB, and
includes the back projection. Each time is the best of several interleaved runs. The gain from two
threads is the median over pairs of runs, since a shared host seldom leaves both cores alone. The
gain from two separate precoders side by side shows what the machine had to give at the time.
"""

import itertools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from report import row, table
from scipy import fft
from timing import turns

FRAME = 1024
SIZES = [(4, 2), (16, 4), (64, 16)]


def best_times(*jobs, repeats=15):
    return turns(*jobs, repeats=repeats).min(axis=0)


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


def side_by_side(*jobs):
    with ThreadPoolExecutor(len(jobs)) as pool:
        for running in [pool.submit(job) for job in jobs]:
            running.result()


def per_sample():
    gains = "gain from two threads", "from two precoders"
    table("M × K", "linear, ns", "ours, ns", "× linear", *gains)
    for antennas, users in SIZES:
        taps, s = (
            core.random_taps(antennas, users),
            signal(users, FRAME * max(8192 // antennas, 512)),
        )
        make = core.WidebandPrecoder.factory(antennas, users, peak_power=1.0, papr_db=4)
        jobs = [partial(make.replace(threads=threads)(taps), s) for threads in (1, 2)]
        both = partial(side_by_side, jobs[0], partial(make(taps), s))
        times = turns(*jobs, both, *linear(taps, s)) / len(s) * 1e9
        one, _, _, *batches = times.min(axis=0)
        floor = min(batches)
        row(
            f"{antennas} × {users}",
            f"{floor:.0f}",
            f"{one:.0f}",
            f"{one / floor:.1f}",
            f"{np.median(times[:, 0] / times[:, 1]):.2f}",
            f"{np.median(2 * times[:, 0] / times[:, 2]):.2f}",
        )


def new_channel():
    table("M × K", "fixed ρ, ms", "ρ tuned to an EVM of 3.5%, ms")
    for antennas, users in SIZES:
        taps = core.random_taps(antennas, users)
        tuned = core.WidebandPrecoder.factory(antennas, users, peak_power=1.0)
        fixed = tuned.replace(rho=tuned(taps).rho)
        times = best_times(partial(fixed, taps), partial(tuned, taps), repeats=3)
        row(f"{antennas} × {users}", *(f"{1e3 * each:.0f}" for each in times))


def latency():
    """A frame leaves once `delay` samples have come and the kernel has run, for a whole batch."""
    table("M × K", "`max_delay`", "`delay`, samples", "a batch, samples", "a batch, ms")
    for (antennas, users), max_delay in itertools.product(SIZES, (None, 512)):
        taps = core.random_taps(antennas, users)
        p = core.WidebandPrecoder(taps, peak_power=1.0, papr_db=4, max_delay=max_delay)
        batch = p.solution.solver.batch * p.solution.solver.layout.hop
        push = partial(p.stream().push, signal(users, batch + FRAME)[:batch])
        push()  # the first batch is short by the delay
        (seconds,) = best_times(push)
        row(
            f"{antennas} × {users}", max_delay, f"{p.delay:,}", f"{batch:,}", f"{1e3 * seconds:.1f}"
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
    table("at 16 × 4, ten times the", "× time", "× memory")
    usual = cost()
    for name, change in (
        ("antennas", {"antennas": 160}),
        ("taps", {"taps": 320}),
        ("stream length", {"length": 10 << 16}),
    ):
        row(name, *(f"{each:.1f}" for each in cost(**change) / usual))


if __name__ == "__main__":
    print(core.instruction_set())
    for part in per_sample, new_channel, latency, growth:
        part()
