"""Rates and latencies of the blocks in flowgraphs. Each figure is the median of its repeats."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the floor is one thread; NumPy reads this on import

import argparse
import queue
import socket
import struct
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pmt
from downlink import COHERENCE, POINT_B, Downlink
from gnuradio import blocks, gr, pdu, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.blocks.csi.message import CSI
from gnuradio.rls_precoding.blocks.runtime.block import (
    DEFAULT_BUFFER_VECTORS,
    DONE,
    Block,
    Buffers,
    vector,
)
from gnuradio.rls_precoding.core.channels.fading import BlockFading
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from numpy.typing import NDArray

Times = NDArray[np.float64]  # by the clock, and of the CPU

SO_TIMESTAMPNS = 35  # which Python does not name
BATCH = 4096
SIZES = [(4, 2), (8, 4), (16, 4), (64, 16), (256, 32)]


def symbols(users: int) -> NDArray[np.complex64]:
    return complex_normal(generator(0, "benchmark"), (BATCH, users))


def seconds(function: Callable[[], object], calls: int = 1) -> Times:
    """Return the time a call by the clock, and its CPU time over all threads."""
    start = np.array([time.perf_counter(), time.process_time()])
    for _ in range(calls):
        function()
    return np.asarray(([time.perf_counter(), time.process_time()] - start) / calls)


def stock_source(users: int, vectors: int, top: gr.top_block, *, enlarge: bool = True) -> Any:
    source = blocks.vector_source_c(symbols(users).ravel().tolist(), True, users)
    head = blocks.head(users * gr.sizeof_gr_complex, vectors)
    if enlarge:
        for block in source, head:
            block.set_min_output_buffer(0, max(DEFAULT_BUFFER_VECTORS, 32768 // users))
    top.connect(source, head)
    return head


def fading_csi(top: gr.top_block, precoder: Any, antennas: int, users: int) -> None:
    """Give the precoder a new H every COHERENCE vectors."""
    fading = BlockFading(antennas, users)
    matrices = [fading[i] for i in range(64)]
    sender = rls_precoding.csi_source(antennas, users, matrices, coherence=COHERENCE)
    top.connect(precoder, sender)
    top.msg_connect((sender, "csi"), (precoder, "csi"))


def block_time(
    m: int, k: int, vectors: int, *, source: str = "stock", fading: bool = False, **options: Any
) -> Times:
    """Return the seconds a vector of the precoder block, with a stock null sink behind it."""
    top = gr.top_block()
    precoder = rls_precoding.rls_precoder(m, k, None if fading else BlockFading(m, k)[0], **options)
    precoder.set_log_level("error")  # it would say that it waits, or that a buffer is small
    if source == "ours":
        upstream = rls_precoding.symbol_source(k, length=vectors)
    else:
        upstream = stock_source(k, vectors, top, enlarge=source == "stock")
    top.connect(upstream, precoder, blocks.null_sink(m * gr.sizeof_gr_complex))
    if fading:
        fading_csi(top, precoder, m, k)
    return seconds(top.run) / vectors


def rates(repeats: int) -> None:
    h, s = BlockFading(64, 16)[0], symbols(16)
    precoder, linear = core.RlsPrecoder(h, **POINT_B), np.ascontiguousarray(h.T)
    x, n = np.empty((BATCH, 64), np.complex64), 2_000_000
    cases: dict[str, Callable[[], Times]] = {
        "floor, s @ P": lambda: seconds(lambda: np.matmul(s, linear, out=x), 200) / BATCH,
        "kernel, p(s)": lambda: seconds(lambda: precoder(s, out=x), 200) / BATCH,
        "block, between stock blocks": lambda: block_time(64, 16, n, **POINT_B),
        "block, their buffers left small": lambda: block_time(64, 16, n, source="small", **POINT_B),
        "block, behind our Symbol Source": lambda: block_time(64, 16, n, source="ours", **POINT_B),
        "whole downlink": lambda: seconds(Downlink(n).run) / n,
        "whole downlink, ρ tuned": lambda: seconds(Downlink(n, rho="auto", papr_db=5.0).run) / n,
    }
    times = 1e9 * np.median([[case() for case in cases.values()] for _ in range(repeats)], axis=0)
    floor, kernel = times[:2, 0]
    print(f"{'64 × 16 at point B':33}ns a vector  CPU ns  × the floor  of the kernel's rate")
    for title, (clock, cpu) in zip(cases, times, strict=True):
        share = f"{kernel / clock:22.0%}" if title.startswith("block") else ""
        print(f"  {title:31}{clock:11.0f}{cpu:8.0f}{clock / floor:13.1f}{share}")


def sustained(repeats: int) -> None:
    print(f"M samples/s an antenna, PAPR 5 dB   one H   a new H every {COHERENCE}")
    for m, k in SIZES:
        tuned = core.RlsPrecoder(BlockFading(m, k)[0], rho="auto", papr_db=5.0, peak_power=1.0)
        options, vectors = POINT_B | {"rho": tuned.rho}, 80_000_000 // max(m, 16)
        runs = [
            [block_time(m, k, vectors, fading=fading, **options) for fading in (False, True)]
            for _ in range(repeats)
        ]
        fixed, changing = 1e-6 / np.median(runs, axis=0)[:, 0]
        print(f"  {f'{m} × {k}':31} {fixed:7.2f} {changing:7.2f}")


class Stamper(Block):
    """A source or sink that notes (vectors so far, time) on each call."""

    def __init__(self, *, send: int = 0, buffer_vectors: int | None = None) -> None:
        ports = ([], [vector(16)]) if send else ([vector(64)], [])
        super().__init__("stamper", *ports, buffer_vectors=buffer_vectors)
        self.stamps: queue.SimpleQueue[tuple[int, float]] = queue.SimpleQueue()
        self._send, self._symbols = send, symbols(16)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        if output_items:
            start = self.position() % BATCH
            piece = self._symbols[start:][: min(len(output_items[0]), self._send - self.position())]
            output_items[0][: len(piece)] = piece
        else:
            piece = input_items[0]
        self.stamps.put((self.position() + len(piece), time.perf_counter()))
        return len(piece) or DONE

    def times(self, indices: NDArray[Any]) -> NDArray[np.float64]:
        """Return when these vectors passed."""
        counts, times = np.transpose([self.stamps.get() for _ in range(self.stamps.qsize())])
        return np.asarray(times[np.searchsorted(counts, indices, side="right")])


def percentiles(delays: Any) -> str:
    return "".join(f"{each * 1e6:8.0f}" for each in np.percentile(delays, [50, 99]))


def first_sample_delays(
    top: gr.top_block, block: Any, port: Any, messages: list[Any], pause: float
) -> list[float]:
    """Return the times from posting each message until a stock sink has the item that it released.

    The sink writes to a socket, and Linux stamps the time, so Python's share is only the block's.
    """
    reader, writer = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    delays = []
    with reader:
        reader.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        reader.settimeout(10)
        item_size = block.output_signature().sizeof_stream_item(0)
        top.connect(block, blocks.file_descriptor_sink(item_size, writer.detach()))
        top.start()
        for message in messages:
            time.sleep(pause)
            sent = time.time_ns()
            block._post(port, message)
            _, [(_, _, stamp)], _, _ = reader.recvmsg(4096, 64)
            whole, nanoseconds = struct.unpack("ll", stamp)
            delays.append((whole * 10**9 + nanoseconds - sent) / 1e9)
        top.stop()
        top.wait()
    return delays


def precoder_delays(pause: float, count: int, **options: Any) -> list[float]:
    fading = BlockFading(64, 16)
    messages = [rls_precoding.csi_message(fading[i], length=1) for i in range(count)]
    top, precoder = gr.top_block(), rls_precoding.rls_precoder(64, 16, **POINT_B | options)
    precoder.set_log_level("error")
    top.connect(stock_source(16, count, top), precoder)
    return first_sample_delays(top, precoder, CSI, messages, pause)


def stock_delays(pause: float, count: int) -> list[float]:
    """What this machine takes to wake two threads: a C++ block that only copies one sample."""
    block = pdu.pdu_to_tagged_stream(gr.types.complex_t, "length")
    messages = [rls_precoding.csi_message([[1]])] * count
    return first_sample_delays(gr.top_block(), block, pmt.intern("pdus"), messages, pause)


def new_channel(repeats: int) -> None:
    blocks_under_test: dict[str, Callable[[float, int], list[float]]] = {
        "a stock C++ block": stock_delays,
        "fixed ρ": precoder_delays,
        "tuned ρ": partial(precoder_delays, rho="auto", papr_db=5.0),
    }
    cases = {
        f"{name}, {pause * 1e3:g} ms apart": partial(measure, pause, 100)
        for pause in (0.0005, 0.01)
        for name, measure in blocks_under_test.items()
    }
    delays = np.array([[case() for case in cases.values()] for _ in range(repeats)])
    print("From a CSI message to its first sample, µs   median     p99")
    for title, each in zip(cases, delays.swapaxes(0, 1), strict=True):
        print(f"  {title:41}{percentiles(each)}")


def latency(repeats: int) -> None:
    print(f"Source to sink at full load, a new H every {COHERENCE}")
    print("  buffer_vectors   M vectors/s   µs: median     p99")
    vectors = 100_000 * repeats
    for size in 32, 128, 512, 2048, DEFAULT_BUFFER_VECTORS:
        top, source, sink = gr.top_block(), Stamper(send=vectors, buffer_vectors=size), Stamper()
        precoder = rls_precoding.rls_precoder(64, 16, buffer_vectors=size, **POINT_B)
        top.connect(source, precoder, sink)
        fading_csi(top, precoder, 64, 16)
        rate = vectors / seconds(top.run)[0] / 1e6
        indices = np.arange(2 * size, vectors, 7)  # the first ones wait for threads to start
        delays = sink.times(indices) - source.times(indices)
        print(f"  {size:14}{rate:14.2f}     {percentiles(delays)}")


def main() -> None:
    parts = {part.__name__: part for part in (rates, new_channel, latency, sustained)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--repeats", type=int, default=11, help="default: %(default)s")
    arguments = parser.parse_args()
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.repeats)
            print()


if __name__ == "__main__":
    main()
