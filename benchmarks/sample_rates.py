"""The sample rates that the precoder blocks sustain, between a stock source and a null sink.

The whole flowgraph is held to one core or to two. Each figure is the best of its repeats by the
clock, so run this on an idle machine.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from numpy.typing import NDArray
from report import row, table

SIZES = [(2, 1), (4, 2), (8, 4), (16, 4), (64, 16), (256, 32)]
CORES = sorted(os.sched_getaffinity(0))
RUN_SECONDS = 0.2  # at least
BUFFER_SAMPLES = 1 << 15  # of the stock blocks, unless that is under 8,192 vectors

Run = Callable[[int], gr.top_block]  # makes a flowgraph for so many vectors


def symbols(users: int) -> NDArray[Any]:
    return complex_normal(generator(0, "benchmark"), (4096, users))


def ofdm_signal(users: int) -> NDArray[Any]:
    """Return seven OFDM symbols that join up when they are repeated."""
    ofdm = core.Ofdm.nr()
    signal = ofdm.modulate(complex_normal(generator(0, "benchmark"), (7 * 300, users)))
    signal[: ofdm.taper] += signal[-ofdm.taper :]
    return signal[: -ofdm.taper]


def stock_source(top: gr.top_block, signal: NDArray[Any], vectors: int) -> Any:
    length = signal.shape[1]
    source = blocks.vector_source_c(signal.ravel().tolist(), True, length)
    head = blocks.head(length * gr.sizeof_gr_complex, vectors)
    for block in source, head:
        block.set_min_output_buffer(0, max(8192, BUFFER_SAMPLES // length))
    top.connect(source, head)
    return head


def through(chain: list[Any], signal: NDArray[Any], antennas: int, vectors: int) -> gr.top_block:
    top = gr.top_block()
    sink = blocks.null_sink(antennas * gr.sizeof_gr_complex)
    top.connect(stock_source(top, signal, vectors), *chain, sink)
    return top


def flat(m: int, k: int, threads: int, pa: core.Amplifier | None) -> Run:
    h = complex_normal(generator(0, "channel"), (m, k), 1 / m)
    options = {"rho": "auto", "lam": 0.03, "papr_db": 5.0, "threads": threads}
    peak, output = (pa.peak_power, "w") if pa else (1.0, "x")
    chain = [rls_precoding.rls_precoder(m, k, h, peak_power=peak, output=output, **options)]
    if pa:
        chain.append(rls_precoding.predistorter(m, pa))
    return partial(through, chain, symbols(k), m)


def wideband(m: int, k: int, threads: int, pa: core.Amplifier | None) -> Run:
    options = {"pa": pa} if pa else {"peak_power": 1.0}
    block = rls_precoding.wideband_precoder(
        m, k, core.random_taps(m, k), aclr_db=45.0, papr_db=4.0, threads=threads, **options
    )
    return partial(through, [block], ofdm_signal(k), m)


def multiply_by_matrix(m: int, k: int, vectors: int) -> gr.top_block:
    top = gr.top_block()
    block = blocks.multiply_matrix_cc(symbols(k)[:m].tolist())
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    for user in range(k):
        top.connect(stock_source(top, symbols(1), vectors), (block, user))
    for antenna in range(m):
        top.connect((block, antenna), (sink, antenna))
    return top


def rates(runs: list[Run], cores: int, repeats: int) -> NDArray[np.float64]:
    """Return each one's million vectors per second. They take turns."""

    def seconds(run: Run, vectors: int) -> float:
        top = run(vectors)
        start = time.perf_counter()
        top.run()
        return time.perf_counter() - start

    def long_enough(run: Run, vectors: int = 1 << 14) -> int:
        while (taken := seconds(run, vectors)) < RUN_SECONDS:
            vectors = int(vectors * min(1.3 * RUN_SECONDS / taken, 30))
        return vectors

    os.sched_setaffinity(0, CORES[:cores])  # new threads inherit it
    lengths = [long_enough(run) for run in runs]
    turns = [list(map(seconds, runs, lengths)) for _ in range(repeats)]
    return np.asarray(np.divide(lengths, np.min(turns, axis=0)) / 1e6)


def figure(rate: float) -> str:
    return f"{rate:.0f}" if rate >= 9.95 else f"{rate:#.2g}"


def sustained(repeats: int) -> None:
    pa = core.example_amplifier(0)
    table("M × K", "flat", "flat, with memory", "wideband", "wideband, with memory")
    for m, k in SIZES:
        one, two = (
            rates(
                [kind(m, k, cores, each) for kind in (flat, wideband) for each in (None, pa)],
                cores,
                repeats,
            )
            for cores in (1, 2)
        )
        row(f"{m} × {k}", *(f"{figure(a)} / {figure(b)}" for a, b in zip(one, two, strict=True)))


def against_stock(repeats: int) -> None:
    table("M × K", "Multiply by Matrix", "our share with one thread", "with two")
    for m, k in SIZES[1:4]:
        runs = [partial(multiply_by_matrix, m, k), flat(m, k, 1, None), flat(m, k, 2, None)]
        theirs, *ours = rates(runs, 2, repeats)
        row(f"{m} × {k}", figure(theirs), *(f"{each / theirs:.0%}" for each in ours))


def main() -> None:
    parts = {part.__name__: part for part in (sustained, against_stock)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--repeats", type=int, default=10, help="default: %(default)s")
    arguments = parser.parse_args()
    if len(CORES) < 2:
        parser.error("this needs two cores")
    print(f"Million samples per second on each antenna, {core.instruction_set()}")
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.repeats)


if __name__ == "__main__":
    main()
