"""The CSI contract: which H precodes which vector."""

import gc
import mmap
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core, csi_message, read_csi
from gnuradio.rls_precoding.blocks.csi.schedule import capacity
from hypothesis import given, settings
from hypothesis import strategies as st
from support.flowgraphs import (
    Sink,
    logged,
    post,
    run,
    running,
    source,
    tag,
    through,
    wait,
    wait_until,
    wire,
)
from support.signals import gaussian

M, K, N = 6, 2, 100
_rng = np.random.default_rng(1)
H = gaussian(_rng, 5, M, K) / np.float32(M**0.5)
S = gaussian(_rng, N, K)
ZEROS = -1


@pytest.fixture(params=["rls_precoder", "linear_precoder"])
def make(request):
    return lambda *channel, **keywords: getattr(rls_precoding, request.param)(
        M, K, *channel, **keywords
    )


def spans(block, x, s=S):
    """Return [(first vector, index of its H)], found by precoding with each H in `core`."""
    kind = core.RlsPrecoder if block.name() == "rls_precoder" else core.LinearPrecoder
    candidates = [kind(h)(s[: len(x)]) for h in H] + [np.zeros_like(x)]
    matches = np.array([np.abs(x - each).max(axis=1) < 1e-5 for each in candidates])
    assert (matches.sum(axis=0) == 1).all()
    used = np.where(matches[-1], ZEROS, matches.argmax(axis=0))
    return [(n, used[n]) for n in range(len(x)) if n == 0 or used[n] != used[n - 1]]


def precode(block, messages, **options):
    for message in messages:
        post(block, message)
    x = through(block, S, **options)
    assert len(x) == N
    return spans(block, x)


def at(index, offset=None, length=None):
    return csi_message(H[index], offset=offset, length=length)


def c32(h):
    return pmt.init_c32vector(h.size, h.ravel().tolist())


def pdu(vector, **keys):
    return pmt.cons(pmt.to_pmt(keys), vector)


def test_message_is_a_stock_pdu():
    keys, vector = pmt.to_python(at(1, 2**40, 7))
    assert keys == {"shape": (M, K), "offset": 2**40, "length": 7}
    np.testing.assert_array_equal(vector, H[1].ravel())


@pytest.mark.parametrize(
    "message",
    [
        c32(H[1]),
        pmt.init_c64vector(M * K, H[1].ravel().tolist()),
        pmt.cons(pmt.PMT_NIL, c32(H[1])),
        pdu(c32(H[1]), shape=(M, K), offset=0, length=N, source="a key of the user's"),
        pdu(c32(H[1]), shape=[M, K], offset=0.0),
        pdu(c32(H[1]), shape=np.array([M, K], np.int32)),
        pmt.deserialize_str(pmt.serialize_str(at(1, 0))),
    ],
    ids=["bare", "c64", "no keys", "all keys", "list", "array", "serialised"],
)
def test_every_form_of_csi(make, message):
    assert precode(make(), [message]) == [(0, 1)]


@pytest.mark.parametrize("chunk", [1, 7, 1000])
@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([(0,), (1,), (2,)], [(0, 2)]),
        ([(0, 0, 30), (1, 30, 1), (2, 31)], [(0, 0), (30, 1), (31, 2)]),
        ([(2, 60, 40), (0, 0, 30), (1, 30, 30)], [(0, 0), (30, 1), (60, 2)]),
        ([(0, 0, 80), (1, 20, 80)], [(0, 0), (20, 1)]),
        ([(0, 0), (1, 50), (2, 50)], [(0, 0), (50, 2)]),
        ([(1, 50), (0,)], [(0, 0), (50, 1)]),
    ],
    ids=["newest", "in order", "out of order", "overlap", "same offset", "mixed"],
)
def test_schedule(make, messages, expected, chunk):
    assert precode(make(), [at(*each) for each in messages], max_noutput_items=chunk) == expected


@pytest.mark.parametrize("chunk", [1, 1000])
def test_tags_bring_csi_and_each_new_h_is_tagged(make, chunk):
    block = make(H[0])
    tags = [tag(10, "csi", c32(H[1])), tag(11, "csi", at(2)), tag(12, "csi", at(3, 70))]
    top, sink = wire(block, S, tags=[*tags, tag(40, "csi", pmt.PMT_NIL)])
    run(top, chunk)
    assert spans(block, sink.data()) == [(0, 0), (10, 1), (11, 2), (70, 3)]
    value = {"rho": 1.0, "lam": 0.03, "channel_scale": 1.0}
    assert sink.tags("precoding") == [(n, value) for n in (0, 10, 11, 70)]
    assert block.counters()["bad_csi"] == 1


def test_waits_without_spinning_or_losing_input_and_says_so_once(make, capfd):
    block = make()
    top, sink = wire(block, S)
    top.start()
    cpu = time.process_time()
    time.sleep(0.4)
    cpu = time.process_time() - cpu
    assert len(sink.data()) == 0
    post(block, at(1))
    wait(top)
    assert cpu < 0.1
    assert len(sink.data()) == N
    assert spans(block, sink.data()) == [(0, 1)]
    assert logged(capfd).count("waiting for CSI") == 1


def test_waits_at_the_end_of_a_length_and_takes_what_is_left_of_late_csi(make):
    block = make()
    top, sink = wire(block, S)
    post(block, at(0, 0, 40))
    top.start()
    wait_until(lambda: len(sink.data()) == 40)
    post(block, at(1, 10, 30))  # wholly in the past
    wait_until(lambda: block.counters()["late_csi"] == 1)
    assert len(sink.data()) == 40
    post(block, at(2, 30, 20))
    wait_until(lambda: len(sink.data()) == 50)
    post(block, at(3, length=50))
    wait(top)
    assert spans(block, sink.data()) == [(0, 0), (40, 2), (50, 3)]


def test_older_csi_does_not_replace_newer(make):
    block = make()
    tags = [tag(60, "csi", at(2, 10))]
    assert precode(block, [at(0, 0), at(1, 50)], tags=tags) == [(0, 0), (50, 1)]


def test_sends_zeros_instead_of_waiting(make):
    block = make(without_csi="zeros")
    found = precode(block, [at(0, 10, 20), at(1, 50, 20)])
    assert found == [(0, ZEROS), (10, 0), (30, ZEROS), (50, 1), (70, ZEROS)]
    assert block.counters()["zeros"] == 60


BAD = {
    "must have 6 × 2 = 12 entries, not 10": c32(H[1][:5]),
    "not 0": pmt.make_c32vector(0, 0j),
    "complex vector": pmt.init_f32vector(M * K, [1.0] * (M * K)),
    "transpose": csi_message(H[1].T),
    "NaN": csi_message(H[1] * [1, np.nan]),
    "infinity": csi_message(np.full((M, K), np.inf)),
    "all zero": csi_message(np.zeros((M, K))),
    "rescale": csi_message(H[1] * 1e30),
    "must be a PDU": pmt.intern("hello"),
    "offset must be": pdu(c32(H[1]), offset=-1),
    "length must be": pdu(c32(H[1]), length=0),
    "shape must be": pdu(c32(H[1]), shape="6x2"),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_csi_is_logged_and_the_last_good_h_stays(make, cause, capfd):
    block = make()
    assert precode(block, [at(0), BAD[cause]]) == [(0, 0)]
    assert cause in logged(capfd)
    assert block.counters()["bad_csi"] == 1


def test_bad_scheduled_csi_does_not_stall_the_stream(make):
    def bad(offset, length):
        return csi_message(np.zeros((M, K)), offset=offset, length=length)

    messages = [bad(0, 10), at(0, 10, 20), bad(30, 20), at(1, 50, 50), bad(50, 5), bad(60, 5)]
    assert precode(make(), messages) == [(0, ZEROS), (10, 0), (50, 1)]


def test_bad_csi_with_a_length_alone_is_covered_too(make):
    bad = csi_message(np.zeros((M, K)), length=30)
    tags = [tag(0, "csi", at(0, length=30)), tag(30, "csi", bad), tag(60, "csi", at(1))]
    assert precode(make(), [], tags=tags) == [(0, 0), (60, 1)]


def test_gaps_between_tags_do_not_stall_a_stream_that_has_no_sender(make):
    block = make()
    tags = [tag(0, "csi", pmt.PMT_NIL), tag(10, "csi", at(0, length=20)), tag(50, "csi", at(1))]
    assert precode(block, [], tags=tags) == [(0, ZEROS), (10, 0), (30, ZEROS), (50, 1)]
    assert block.counters()["zeros"] == 30


def test_a_later_tag_does_not_end_the_wait_for_a_sender(make):
    block = make()
    top, sink = wire(block, S, tags=[tag(50, "csi", at(1))])
    top.msg_connect((blocks.message_strobe(at(0), 1500), "strobe"), (block, "csi"))
    run(top)
    assert spans(block, sink.data()) == [(0, 0), (50, 1)]


def test_a_file_as_the_initial_h_is_refused_with_the_remedy(make):
    with pytest.raises(ValueError, match="CSI Source"):
        make("channels.npy")


def _pmts():
    key = st.sampled_from(["shape", "offset", "length", "other"]).map(pmt.intern)
    atom = st.one_of(
        key,
        st.sampled_from([pmt.PMT_NIL, pmt.PMT_T, pmt.PMT_F, pmt.PMT_EOF, c32(H[0]), c32(H)]),
        st.integers(-(2**63), 2**63 - 1).map(pmt.from_long),
        st.integers(0, 2**64 - 1).map(pmt.from_uint64),
        st.floats().map(pmt.from_double),
        st.complex_numbers().map(pmt.from_complex),
        st.lists(st.integers(0, 9), max_size=3).map(lambda v: pmt.init_u8vector(len(v), v)),
        st.lists(st.integers(-9, 9), max_size=3).map(lambda v: pmt.init_s32vector(len(v), v)),
    )

    def compound(parts):
        return st.one_of(
            st.builds(pmt.cons, parts, parts),
            st.builds(pmt.make_tuple, parts, parts),
            st.builds(pmt.make_vector, st.integers(0, 3), parts),
            st.builds(pmt.acons, key, parts, st.just(pmt.PMT_NIL)),
        )

    anything = st.recursive(atom, compound, max_leaves=6)
    keys = st.builds(pmt.acons, key, anything, st.just(pmt.PMT_NIL))
    return anything | st.builds(pmt.cons, keys | anything, st.just(c32(H[0])))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.lists(_pmts(), min_size=20, max_size=20))
def test_any_pmt_at_all(messages):
    for message in messages:
        try:
            channel = read_csi(message, M, K).channel
        except ValueError:
            continue
        np.testing.assert_array_equal(channel, H[0])
    block = rls_precoding.rls_precoder(M, K, H[0], without_csi="zeros")
    tags = [tag(n, "csi", message) for n, message in enumerate(messages)]
    assert {h for _, h in precode(block, messages, tags=tags)} <= {0, ZEROS}


def resident_mib():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20


def test_a_flood_leaves_the_stream_moving_the_memory_flat_and_the_newest_wins(rng, capfd):
    first, other, newest = gaussian(rng, 3, 64, 16) / 8  # 100,000 of these are 780 MiB
    s, kinds = gaussian(rng, 1, 16), [first, other, other * np.nan, other.T]
    block = rls_precoding.rls_precoder(64, 16, first, buffer_vectors=256)
    top, probe = gr.top_block(), blocks.probe_signal_vc(64)
    top.connect(source(s, repeat=True), block, probe)
    port, send = pmt.intern("csi"), block.to_basic_block()._post
    expected, progress, memory = core.RlsPrecoder(newest)(s)[0], set(), [resident_mib()]
    with running(top):
        for _ in range(100):
            for h in kinds * 250:
                send(port, csi_message(h))
            progress.add(block.counters()["vectors"])
            memory.append(resident_mib())
        for message in [csi_message(other)] * 100_000 + [csi_message(newest)]:
            send(port, message)  # ten times as fast
        wait_until(lambda: np.allclose(probe.level(), expected, atol=1e-5))
        assert block.nmsgs(port) == 0
    assert len(progress) > 10
    assert max(memory) - memory[0] < 200
    assert len(logged(capfd).splitlines()) < 30


def test_a_flood_of_scheduled_csi_is_held_to_the_limit(capfd):
    antennas, users = 256, 32
    limit, h = capacity(antennas, users), gaussian(_rng, antennas, users)
    block = rls_precoding.linear_precoder(antennas, users, method="mrt", predistort=False)
    top = gr.top_block()
    head = blocks.head(8 * users, 4 * limit + 1)
    top.connect(blocks.null_source(8 * users), head, block, blocks.null_sink(8 * antennas))
    vector = c32(h)
    tracemalloc.start()
    try:
        top.start()
        for offset in range(1, 4 * limit + 1):
            post(block, pdu(vector, offset=offset, length=1))
        wait_until(lambda: block.counters()["dropped_csi"] == 3 * limit)
        gc.collect()
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    post(block, pdu(vector, offset=0, length=1))
    wait(top)
    assert held < 1.1 * (32 << 20)
    assert block.counters()["vectors"] == 4 * limit + 1
    assert block.counters()["channels"] == limit
    assert len(logged(capfd).splitlines()) < 30


def test_a_message_strobe_drives_two_precoders_and_the_flowgraph_ends(make):
    # With a length, the second precoder still needs the strobe after the first has ended.
    top, strobe = gr.top_block(), blocks.message_strobe(at(1, length=10), 5)
    early, late = make(), make()
    top.connect(source(S[:1]), early, blocks.null_sink(8 * M))
    top.connect(source(S), late)
    sink = Sink(top, late)
    for block in early, late:
        top.msg_connect((strobe, "strobe"), (block, "csi"))
    run(top)
    assert len(sink.data()) == N
    assert spans(late, sink.data()) == [(0, 1)]


def test_ends_when_a_head_downstream_does(make):
    top, block = gr.top_block(), make()
    channel = rls_precoding.mimo_channel(M, K, coherence=1, buffer_vectors=256)
    sink = blocks.vector_sink_c(K)
    top.connect(rls_precoding.symbol_source(K), block, channel, blocks.head(8 * K, 300), sink)
    top.msg_connect((channel, "csi"), (block, "csi"))
    run(top)
    assert len(sink.data()) == 300 * K


def test_ends_when_it_lacks_csi_and_its_sender_has_ended(make, capfd):
    top, block = gr.top_block(), make()
    sender = rls_precoding.mimo_channel(M, K, coherence=1)
    top.connect(rls_precoding.symbol_source(K), block, blocks.null_sink(8 * M))
    top.connect(source(np.zeros((1, M))), sender, blocks.null_sink(8 * K))
    top.msg_connect((sender, "csi"), (block, "csi"))
    run(top)
    assert "every sender of CSI has ended" in logged(capfd)


def test_stop_lock_and_restart_while_waiting(make):
    top, block = gr.top_block(), make()
    top.connect(source(S, repeat=True), block)
    sink = Sink(top, block)
    with running(top):
        time.sleep(0.03)
    with running(top):
        top.lock()
        top.unlock()
        post(block, at(0, length=10))
        wait_until(lambda: len(sink.data()) == 10)


def test_an_outside_sender_keeps_its_count_across_unlock(make):
    block, top = make(), gr.top_block()
    ones = np.ones((N, K))
    top.connect(source(ones, repeat=True), block)
    sink = Sink(top, block)
    post(block, at(0, 0, 10))
    with running(top):
        wait_until(lambda: len(sink.data()) == 10)
        top.lock()
        top.unlock()
        post(block, at(1, 10, 10))
        wait_until(lambda: len(sink.data()) == 20)
        top.lock()
        top.unlock()
        post(block, at(2, 0, 10))  # this sender starts again
        wait_until(lambda: len(sink.data()) == 30)
    assert spans(block, sink.data(), ones) == [(0, 0), (10, 1), (20, 2)]


def test_set_channel_from_another_thread(make):
    block = make()
    top, sink = wire(block, S)
    top.start()
    assert not block.set_channel(H[1].T)
    threading.Thread(target=block.set_channel, args=[H[1]]).start()
    wait(top)
    assert spans(block, sink.data()) == [(0, 1)]
