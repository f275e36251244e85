"""The blocks for amplifiers with memory: Amplifier, Predistorter and Amplifier Tracker."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core
from support.amplifiers import aclr_db, emitted, low_crest, observed
from support.companion import platform
from support.flowgraphs import (
    Sink,
    listen,
    logged,
    post,
    run,
    running,
    source,
    tag,
    through,
    wait_until,
    wire,
)
from support.live import held_open
from support.signals import gaussian

r = rls_precoding
MODELS = [core.example_amplifier(1), core.example_amplifier(2)]
KINDS = pytest.mark.parametrize(
    ("block", "whole"), [(r.amplifier, core.AmplifierBank), (r.predistorter, core.Predistorter)]
)
SMALL = {"samples": 6000, "max_delay": 2048}


@KINDS
@pytest.mark.parametrize("chunk", [3, 10**6])
def test_a_stream_comes_out_whole_and_unshifted(block, whole, chunk, rng):
    x, models = 0.4 * gaussian(rng, 700, 3), [*MODELS, core.Rapp()]
    top, sink = wire(block(3, models), x, tags=[tag(0, "mark"), tag(699, "mark")])
    run(top, chunk)
    np.testing.assert_array_equal(sink.data(), whole(models, 3)(x))
    assert sink.tags("mark") == [(0, True), (699, True)]


@KINDS
def test_a_burst_leaves_whole_while_the_stream_stays_open(block, whole, rng):
    x, top, ours = 0.4 * gaussian(rng, 300, 2), gr.top_block(), block(2, MODELS)
    top.connect(held_open(top, x, [tag(99, "tx_eob"), tag(299, "tx_eob")]), ours)
    sink = Sink(top, ours)
    with running(top):
        wait_until(lambda: len(sink.data()) == 300)
    bursts = [whole(MODELS, 2)(burst) for burst in np.split(x, [100])]
    np.testing.assert_array_equal(sink.data(), np.vstack(bursts))


def test_behind_a_flat_precoder_that_emits_w(rng):
    h, s = gaussian(rng, 2, 1), 2 * low_crest(rng, 2000, 1)
    static = [pa.memoryless() for pa in MODELS]
    assert [pa.peak_power for pa in static] == pytest.approx([pa.peak_power for pa in MODELS], 1e-3)
    w = through(r.rls_precoder(2, 1, h, pa=static, rho=0.05, output="w"), s)
    y = emitted(MODELS, through(r.predistorter(2, MODELS), w))
    assert np.abs(y - w)[50:-50].max() < 0.01 * np.abs(w).max()


def test_messages_before_the_start_hold_from_it_and_bad_ones_are_counted(rng, capfd):
    block, w = r.predistorter(2), 0.4 * gaussian(rng, 200, 2)
    for message in [
        r.pa_message(core.Rapp()),
        r.pa_message(MODELS[1], antenna=1),
        r.pa_message(MODELS[0], antenna=2),
        r.pa_message([core.Rapp()] * 3),
        r.pa_message(core.Saleh(beta_a=0)),
        r.csi_message([[1]]),
        pmt.PMT_T,
    ]:
        post(block, message, "pa")
    np.testing.assert_array_equal(
        through(block, w), core.Predistorter([core.Rapp(), MODELS[1]], 2)(w)
    )
    assert block.counters() == {"invalid": 0, "models": 2, "rejected": 5}
    assert logged(capfd).count("ignoring a pa message") == 5


def test_a_model_comes_into_force_on_the_air_without_a_gap_or_splatter(rng):
    w, block, top = (
        low_crest(rng, 1024, 1),
        r.predistorter(1, core.SoftLimiter(1, 9)),
        gr.top_block(),
    )
    top.connect(source(w, repeat=True), blocks.throttle(8, 1e5), block)
    sink = Sink(top, block)
    with running(top):
        wait_until(lambda: len(sink.data()) > 2048)
        post(block, r.pa_message(core.Gmp([0, 1j, 0], max_input=9)), "pa")
        wait_until(lambda: block.counters()["models"])
        changed = len(sink.data())
        wait_until(lambda: len(sink.data()) > changed + 20000)
    x = sink.data()[:, 0]
    turn = x / np.resize(w, len(x))
    np.testing.assert_allclose(turn[[0, -1]], [1, -1j], atol=1e-3)
    assert np.abs(np.diff(turn)).max() < 0.02


@pytest.mark.parametrize("receivers", [1, 2])
def test_the_tracker_closes_the_loop(receivers, rng, tmp_path, capfd):
    top, rough, file = gr.top_block(), core.Rapp(), tmp_path / "learned.json"
    w = 0.8 * low_crest(rng, 8192, 2)
    predistorter, amplifier = r.predistorter(2, rough), r.amplifier(2, MODELS, epsilon=3e-5)
    tracker = r.amplifier_tracker(2, rough, receivers=receivers, file=file, wait=True, **SMALL)
    top.connect(source(w, repeat=True), predistorter, amplifier)
    top.connect(predistorter, tracker)
    top.msg_connect((tracker, "pa"), (predistorter, "pa"))
    feedback = amplifier
    if receivers == 1:
        split, feedback = blocks.vector_to_streams(8, 2), blocks.selector(8, 0, 0)
        top.connect(amplifier, split, feedback)
        top.connect((split, 1), (feedback, 1))
        top.msg_connect((tracker, "switch"), (feedback, "iindex"))
    top.connect(feedback, blocks.delay(8 * receivers, 700), (tracker, 1))
    with running(top):
        wait_until(lambda: all(pa.has_memory for pa in predistorter.models()))
    assert ":warning:" not in logged(capfd)
    assert aclr_db(emitted(MODELS, core.Predistorter(rough, 2)(w))) < 40
    assert aclr_db(emitted(MODELS, core.Predistorter(predistorter.models(), 2)(w))) > 48
    assert any(pa.has_memory for pa in core.load_amplifier(file))


def test_a_switch_that_tags_its_position_and_recordings_that_end(rng):
    x = low_crest(rng, 24000, 2)
    y = emitted(MODELS, x)
    heard = observed(rng, np.r_[y[:12000, 1], y[12000:, 0]])[:, None]
    tracker = r.amplifier_tracker(2, core.Rapp(), receivers=1, settle=100, wait=True, **SMALL)
    top, positions = gr.top_block(), [tag(0, "antenna", pmt.from_long(1))]
    top.connect(source(x), tracker)
    top.connect(source(heard, [*positions, tag(12000, "antenna", pmt.from_long(0))]), (tracker, 1))
    messages = listen(top, tracker, "pa")
    run(top, 500)
    assert [pa.has_memory for pa in tracker.models()] == [True, True]
    assert r.read_pa(messages()[0], [core.Rapp()] * 2) == (core.Rapp(), tracker.models()[1])


@pytest.mark.parametrize("feedback", ["silent", "ended", "zeros"])
def test_without_feedback_the_transmitter_runs_on(feedback, rng, capfd):
    top, tracker = gr.top_block(), r.amplifier_tracker(1, interval=0, **SMALL)
    zeros = np.zeros((100, 1))
    top.connect(source(low_crest(rng, 1024, 1), repeat=True), tracker)
    if feedback == "silent":
        top.connect(held_open(top, zeros), (tracker, 1))
    else:
        top.connect(source(zeros, repeat=feedback == "zeros"), (tracker, 1))
    messages = listen(top, tracker, "pa")
    with running(top):
        wait_until(lambda: tracker.position() > 10**6)
        wait_until(lambda: feedback != "zeros" or tracker.counters()["dead"] > 3)
    assert not messages()
    assert logged(capfd).count("receiver is dead") == (feedback == "zeros")


@pytest.mark.parametrize(
    ("model", "field"),
    [
        ("rapp", "saturation"),
        ("example", "gain"),
        ("datasheet", "p1db_dbm"),
        ("gmp", "valid_input"),
    ],
)
@pytest.mark.parametrize("bad", ["-99", "1 / 0"])
def test_a_slider_that_spoils_an_amplifier_model_is_logged(model, field, bad, capfd):
    flowgraph, received = platform().make_flow_graph(), []
    dialog = flowgraph.new_block("rls_precoding_amplifier_model")

    class Top:
        def set_pa(self, pa):
            received.append(pa)

    for value in "20", bad:
        for name, text in {"id": "pa", "model": model, field: value}.items():
            dialog.params[name].set_value(text)
        flowgraph.rewrite()
        (callback,) = dialog.get_callbacks()
        eval(callback, {"self": Top(), "rls_precoding": r})
    assert len(received) == 1
    assert "set_pa keeps the old value" in logged(capfd)
