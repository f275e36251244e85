"""Latencies of the flat precoder block at 64 × 16, and the rate of a whole simulated link."""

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
from gnuradio.rls_precoding.blocks.csi.message import CSI
from gnuradio.rls_precoding.blocks.runtime.block import (
    DEFAULT_BUFFER_VECTORS,
    DONE,
    Block,
    Buffers,
    vector,
)
from gnuradio.rls_precoding.core.channels.fading import BlockFading
from numpy.typing import NDArray
from report import row, table
from sample_rates import figure, stock_source, symbols

SO_TIMESTAMPNS = 35  # which Python does not name


def fading_csi(top: gr.top_block, precoder: Any, antennas: int, users: int) -> None:
    """Give the precoder a new H every COHERENCE vectors."""
    fading = BlockFading(antennas, users)
    matrices = [fading[i] for i in range(64)]
    sender = rls_precoding.csi_source(antennas, users, matrices, coherence=COHERENCE)
    top.connect(precoder, sender)
    top.msg_connect((sender, "csi"), (precoder, "csi"))


def downlink(repeats: int) -> None:
    vectors, times = 200_000, []
    for _ in range(repeats):
        top, start = Downlink(vectors), time.perf_counter()
        top.run()
        times.append(time.perf_counter() - start)
    print(f"\nThe whole downlink: {vectors / min(times) / 1e6:.2f} million vectors per second")


class Stamper(Block):
    """A source or sink that notes (vectors so far, time) on each call."""

    def __init__(self, *, send: int = 0, buffer_vectors: int | None = None) -> None:
        ports = ([], [vector(16)]) if send else ([vector(64)], [])
        super().__init__("stamper", *ports, buffer_vectors=buffer_vectors)
        self.stamps: queue.SimpleQueue[tuple[int, float]] = queue.SimpleQueue()
        self._send, self._symbols = send, symbols(16)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        if output_items:
            start = self.position() % len(self._symbols)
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


def percentiles(delays: Any) -> list[str]:
    return [f"{each * 1e3:.2f}" for each in np.percentile(delays, [50, 99])]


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
    top.connect(stock_source(top, symbols(16), count), precoder)
    return first_sample_delays(top, precoder, CSI, messages, pause)


def stock_delays(pause: float, count: int) -> list[float]:
    """What this machine takes to wake two threads: a C++ block that only copies one sample."""
    block = pdu.pdu_to_tagged_stream(gr.types.complex_t, "length")
    messages = [rls_precoding.csi_message([[1]])] * count
    return first_sample_delays(gr.top_block(), block, pmt.intern("pdus"), messages, pause)


def new_channel(repeats: int) -> None:
    blocks_under_test: dict[str, Callable[[float, int], list[float]]] = {
        "a stock C++ block that only copies": stock_delays,
        "fixed ρ": precoder_delays,
        "ρ tuned to a PAPR": partial(precoder_delays, rho="auto", papr_db=5.0),
    }
    cases = [partial(measure, 0.01, 30) for measure in blocks_under_test.values()]
    delays = np.array([[case() for case in cases] for _ in range(repeats)])
    table("from a CSI message to its first sample", "median, ms", "99th percentile, ms")
    for title, each in zip(blocks_under_test, delays.swapaxes(0, 1), strict=True):
        row(title, *percentiles(each))


def latency(repeats: int) -> None:
    table("`buffer_vectors`", "million vectors per second", "median, ms", "99th percentile, ms")
    for size in 32, 128, 512, 2048, DEFAULT_BUFFER_VECTORS:
        vectors = min(size, 512) * 200 * repeats
        top, source, sink = gr.top_block(), Stamper(send=vectors, buffer_vectors=size), Stamper()
        precoder = rls_precoding.rls_precoder(64, 16, buffer_vectors=size, **POINT_B)
        top.connect(source, precoder, sink)
        fading_csi(top, precoder, 64, 16)
        start = time.perf_counter()
        top.run()
        rate = vectors / (time.perf_counter() - start) / 1e6
        indices = np.arange(2 * size, vectors, 7)  # the first ones wait for threads to start
        row(f"{size:,}", figure(rate), *percentiles(sink.times(indices) - source.times(indices)))


def main() -> None:
    parts = {part.__name__: part for part in (latency, new_channel, downlink)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--repeats", type=int, default=5, help="default: %(default)s")
    arguments = parser.parse_args()
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.repeats)


if __name__ == "__main__":
    main()
