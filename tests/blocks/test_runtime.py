"""The base blocks: the end of a stream, and a block that moves between flowgraphs."""

import gc
import time
import traceback

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding.blocks.runtime.block import DONE, vector
from gnuradio.rls_precoding.blocks.runtime.flowgraph import end
from gnuradio.rls_precoding.blocks.runtime.flushing import FlushingBlock, _InputWatcher
from gnuradio.rls_precoding.blocks.runtime.log import Log
from support.flowgraphs import (
    Sink,
    logged,
    post,
    run,
    running,
    source,
    through,
    wait,
    wait_until,
    wire,
)
from support.live import held_open
from support.signals import gaussian

ITEMS = gaussian(np.random.default_rng(0), 3000, 2)


class Holder(FlushingBlock):
    """Passes its input on, `hold` items behind, while `open`, and ends after `most` items."""

    def __init__(self, hold, most=np.inf, buffer_vectors=None):
        super().__init__("holder", vector(2), vector(2), buffer_vectors=buffer_vectors)
        self.hold, self.most, self.held = hold, most, ITEMS[:0]
        self.open, self.feeds, self.finishes = True, 0, 0
        self.message_input("open", lambda _: setattr(self, "open", True))

    def feed(self, inputs, space):
        self.feeds += 1
        self.held = np.concatenate([self.held, inputs[0]])
        if self.open:
            ready = int(min(max(len(self.held) - self.hold, 0), self.most - self.emitted))
            self.emit(self.held[:ready])
            self.held = self.held[ready:]
        return DONE if self.emitted == self.most else len(inputs[0])

    def finish(self):
        self.finishes += 1
        if not self.open:
            time.sleep(0.001)
            return False
        self.emit(self.held)
        self.held = ITEMS[:0]
        return True


def nested(block, item_bytes_in, item_bytes_out):
    hier = gr.hier_block2(
        "nest", gr.io_signature(1, 1, item_bytes_in), gr.io_signature(1, 1, item_bytes_out)
    )
    hier.connect(hier, block, hier)
    return hier


@pytest.mark.parametrize("length", [0, 1, 100, 3000])
@pytest.mark.parametrize("chunk", [7, 10_000])
def test_what_is_held_back_leaves_when_the_input_ends(length, chunk):
    block = Holder(2000, buffer_vectors=256)
    assert np.array_equal(through(block, ITEMS[:length], max_noutput_items=chunk), ITEMS[:length])
    assert block.finishes == 1


def test_no_run_loses_the_tail_even_between_hierarchical_blocks():
    for _ in range(30):
        top, last = gr.top_block(), Holder(5)
        top.connect(source(ITEMS[:50]), nested(Holder(7), 16, 16), last)
        sink = Sink(top, last)
        run(top, 8)
        assert np.array_equal(sink.data(), ITEMS[:50])


def test_an_idle_input_a_lock_and_a_stop_flush_nothing_and_do_not_spin():
    top, block = gr.top_block(), Holder(10)
    top.connect(held_open(top, ITEMS[:100]), block)
    sink = Sink(top, block)
    with running(top):
        wait_until(lambda: len(sink.data()) == 90)
        feeds, start = block.feeds, time.monotonic()
        time.sleep(0.2)
        assert block.feeds - feeds < 5 + 100 * (time.monotonic() - start)
        top.lock()
        top.unlock()
        feeds = block.feeds
        wait_until(lambda: block.feeds > feeds + 2)
    assert (len(sink.data()), block.finishes) == (90, 0)


def test_the_tail_can_wait_for_a_message():
    block = Holder(10)
    block.open = False
    top, sink = wire(block, ITEMS)
    with running(top):
        wait_until(lambda: block.finishes > 1)
        assert len(sink.data()) == 0
        post(block, pmt.PMT_T, "open")
        wait_until(lambda: block.context.ended)
    assert np.array_equal(sink.data(), ITEMS)


@pytest.mark.parametrize("by", ["feed", "a block downstream"])
def test_an_endless_stream_can_be_ended(by):
    top, sink = gr.top_block(), blocks.vector_sink_c(2)
    block = Holder(10, 1000 if by == "feed" else np.inf, buffer_vectors=256)
    head = blocks.head(16, 10**9 if by == "feed" else 1000)
    top.connect(source(ITEMS, repeat=True), block, head, sink)
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 10), "strobe", block, "open")
    run(top)
    assert np.array_equal(sink.data(), ITEMS[:1000].ravel())


def test_a_flushing_block_can_be_disconnected_and_used_again():
    block = Holder(10)
    top, sink = wire(block, ITEMS)
    top.disconnect(block, sink.block)
    sink = Sink(top, block)
    run(top)
    assert np.array_equal(sink.data(), through(block, ITEMS))
    assert block.finishes == 2


def test_a_meter_outlives_a_hierarchical_block_that_python_drops():
    top, sink, probe = gr.top_block(), blocks.vector_sink_f(), rls_precoding.rss_probe(2)
    hier = nested(probe, 16, 4)
    hier.connect(hier, (probe, 1))
    top.connect(source(ITEMS), hier, sink)
    del hier
    gc.collect()
    run(top)
    assert sink.data()[-1] == pytest.approx(probe.rss_db())


def test_a_serial_receiver_with_no_output_connected_reads_to_the_end():
    receiver = rls_precoding.user_receiver(2, serial=True)
    (top,) = wire(receiver, ITEMS[:1], ITEMS[:1], outputs=0)
    run(top)
    assert receiver.position() == 1


class Downlink:
    """A flowgraph whose only sender of CSI ends after 40 vectors of the endless stream."""

    def __init__(self, precoder, top=None, nest=False):
        self.top, self.sink = top or gr.top_block(), blocks.vector_sink_c(4)
        self.sender = sender = gr.basic_block("sender", None, None)
        sender.message_port_register_out(pmt.intern("csi"))
        inner = nested(precoder, 16, 32) if nest else precoder
        (inner if nest else self.top).msg_connect(sender, "csi", precoder, "csi")
        self.top.connect(source(ITEMS, repeat=True), inner, self.sink)

    def vectors(self):
        self.sink.reset()
        with running(self.top):
            message = rls_precoding.csi_message(ITEMS[:4], offset=0, length=40)
            self.sender.message_port_pub(pmt.intern("csi"), message)
            end(self.sender)
            wait(self.top)
        return len(self.sink.data()) // 4


@pytest.mark.parametrize("nest", [False, True])
def test_a_precoder_counts_only_the_senders_of_the_flowgraph_that_runs(nest):
    precoder = rls_precoding.rls_precoder(4, 2)
    first, second = Downlink(precoder, nest=nest), Downlink(precoder, nest=nest)
    assert [each.vectors() for each in (first, second, first)] == [40, 40, 40]


def test_a_precoder_forgets_a_sender_that_is_disconnected():
    precoder = rls_precoding.rls_precoder(4, 2)
    first = Downlink(precoder)
    assert first.vectors() == 40
    first.top.disconnect_all()  # leaves message connections
    first.top.msg_disconnect(first.sender, "csi", precoder, "csi")
    assert Downlink(precoder, first.top).vectors() == 40


def test_a_block_logs_where_gnu_radio_gives_it_no_logger(capfd):
    class GatewayOf3101:
        def name(self):
            return "old_block"

    Log(GatewayOf3101()).once("topic", "still heard")
    assert "old_block :warning: still heard" in logged(capfd)


def test_a_block_that_holds_items_back_never_waits_for_them_in_work(rng, monkeypatch):
    """GNU Radio would keep the block upstream from sending them for as long."""
    block, callers = rls_precoding.ofdm_modulator(2), set()
    wait_for_items = _InputWatcher.wait

    def wait_and_note(watcher):
        callers.update(frame.name for frame in traceback.extract_stack())
        return wait_for_items(watcher)

    monkeypatch.setattr(_InputWatcher, "wait", wait_and_note)
    assert len(through(block, gaussian(rng, 300, 2))) > 1024
    assert callers
    assert "handle_general_work" not in callers
