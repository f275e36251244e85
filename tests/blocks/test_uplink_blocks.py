"""The Uplink Pilot Source, the Channel Estimator and `gr_rls_precoding calibrate`."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding.cli.main import main
from gnuradio.rls_precoding.core.channels.estimation import pilots
from support.flowgraphs import Sink, listen, logged, run, source, tag, through
from support.signals import gaussian

M, K, T = 8, 3, 5


def published(estimator, received, tags=(), chunk=7):
    top = gr.top_block()
    top.connect(source(received, tags), estimator)
    messages = listen(top, estimator, "csi")
    run(top, chunk)
    assert estimator.error is None
    return [rls_precoding.read_csi(message, M, K) for message in messages()]


def test_pilots_repeat_without_end():
    top, head, sink = gr.top_block(), blocks.head(8 * K, 10 * T), blocks.vector_sink_c(K)
    top.connect(rls_precoding.pilot_source(K, T), head, sink)
    run(top, 3)
    np.testing.assert_array_equal(sink.data(), np.tile(pilots(K, T).ravel(), 10))


@pytest.mark.parametrize("chunk", [2, 10_000])
@pytest.mark.parametrize(("coherence", "sequences"), [(1, 101), (10, 11), (101, 1), (10**9, 1)])
def test_paced_pilots_go_out_as_each_interval_begins(coherence, sequences, chunk):
    block = rls_precoding.pilot_source(K, T, coherence=coherence)
    sent = through(block, np.zeros((101, K)), max_noutput_items=chunk)
    np.testing.assert_array_equal(sent, np.tile(pilots(K, T), (sequences, 1)))


@pytest.mark.parametrize("snr_db", [-10, 10])
@pytest.mark.parametrize("method", ["ls", "mmse", "mmse, measured"])
def test_the_error_through_a_flowgraph_is_within_0_3_db_of_theory(method, snr_db):
    m, k, t, sequences = 64, 4, 8, 100
    beta = 1 / m
    noise = beta * 10 ** (-snr_db / 10)
    known = {"noise_power": noise, "channel_power": beta} if method == "mmse" else {}
    estimator = rls_precoding.channel_estimator(m, k, t, method=method.split(",")[0], **known)
    uplink = rls_precoding.mimo_channel(m, k, uplink=True, coherence=t, noise_power=noise)
    top = gr.top_block()
    top.connect(
        rls_precoding.pilot_source(k, t), blocks.head(8 * k, sequences * t), uplink, estimator
    )
    true, estimated = listen(top, uplink, "csi"), listen(top, estimator, "csi")
    run(top)
    h, estimate = (
        np.array([rls_precoding.read_csi(message, m, k).channel for message in each()[:sequences]])
        for each in (true, estimated)
    )
    theory = noise / t if method == "ls" else beta * noise / (t * beta + noise)
    assert 10 * np.log10(np.mean(abs(estimate - h) ** 2) / theory) == pytest.approx(0, abs=0.3)


def test_a_period_skips_the_downlink_and_a_bare_time_tag_restarts_the_count(rng):
    g = gaussian(rng, 3, M, K)
    frames = [np.vstack([pilots(K, T) @ each.T, np.full((6, M), np.nan)]) for each in g]
    received = np.vstack([frames[0], frames[1][:3], frames[1], frames[2]])
    estimator = rls_precoding.channel_estimator(M, K, T, period=T + 6)
    found = published(estimator, received, [tag(0, "rx_time"), tag(T + 6 + 3, "rx_time")])
    np.testing.assert_allclose([csi.channel for csi in found], g, atol=1e-5)
    assert {(csi.offset, csi.length) for csi in found} == {(None, None)}
    np.testing.assert_allclose(estimator.channel(), g[2], atol=1e-5)


def radio_tags(offset, sample, rate=1e6):
    """What a UHD source puts on item `offset`, if that is the radio's sample number `sample`."""
    seconds, fraction = divmod(0.99999 + sample / rate, 1)
    time = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + int(seconds)), pmt.from_double(fraction))
    return [tag(offset, "rx_time", time), tag(offset, "rx_rate", pmt.from_double(rate))]


@pytest.mark.parametrize("chunk", [1, 1000])
@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        (range(6, 9), [0, 1, 2, 3]),  # downlink only
        (range(13, 13), [0, 1, 2, 3]),  # a retune: a tag, and no gap
        (range(12, 14), [0, 2, 3]),
        (range(8, 24), [0, 3]),
        (range(13, 22), [0, 2, 3]),
        (range(13, 24), [0, 3]),  # exactly one period: two halves that must not be joined
    ],
)
def test_an_overflow_costs_only_the_sequences_that_it_touches(rng, lost, expected, chunk):
    g = gaussian(rng, 4, M, K)
    air = np.vstack([np.vstack([pilots(K, T) @ each.T, gaussian(rng, 6, M)]) for each in g])
    tags = radio_tags(0, 0) + radio_tags(lost.start, lost.stop)
    estimator = rls_precoding.channel_estimator(M, K, T, period=T + 6)
    found = published(estimator, np.delete(air, list(lost), axis=0), tags, chunk)
    np.testing.assert_allclose([csi.channel for csi in found], g[expected], atol=1e-5)


@pytest.mark.parametrize(
    "time",
    [pmt.PMT_T, pmt.make_tuple(), pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(np.nan))],
)
def test_a_time_that_is_none_begins_a_period(rng, time, capfd):
    g, tags = gaussian(rng, M, K), [tag(2, "rx_time", time), tag(2, "rx_rate", pmt.from_double(1))]
    received = np.vstack([np.ones((2, M)), pilots(K, T) @ g.T])
    (csi,) = published(rls_precoding.channel_estimator(M, K, T, period=9), received, tags)
    np.testing.assert_allclose(csi.channel, g, atol=1e-5)
    assert "not as UHD writes it" in logged(capfd)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize(("coherence", "expected"), [(0, [0, 2]), (100, [0, 0, 2])])
def test_a_corrupt_sequence_keeps_the_last_good_h(rng, value, coherence, expected, capfd):
    g = gaussian(rng, 3, M, K)
    received = np.vstack([pilots(K, T) @ each.T for each in g])
    received[T + 1, 2] = value
    estimator = rls_precoding.channel_estimator(M, K, T, coherence=coherence)
    found = published(estimator, received)
    np.testing.assert_allclose([csi.channel for csi in found], g[expected], atol=1e-5)
    if coherence:  # no interval is left out, or the precoder would wait for it
        assert [(csi.offset, csi.length) for csi in found] == [(0, 100), (100, 100), (200, 100)]
    assert estimator.counters() == {"estimates": 2, "invalid": 1}
    assert "the last good H stays" in logged(capfd)


def test_a_loop_whose_first_pilots_are_lost_goes_on(rng):
    received = np.vstack([np.zeros((T, M)), pilots(K, T) @ gaussian(rng, K, M)])
    estimator = rls_precoding.channel_estimator(M, K, T, coherence=50)
    precoder, top = rls_precoding.rls_precoder(M, K), gr.top_block()
    top.connect(source(received), estimator)
    top.connect(source(gaussian(rng, 100, K)), precoder)
    top.msg_connect(estimator, "csi", precoder, "csi")
    sink = Sink(top, precoder)
    run(top)
    assert sink.data().any(axis=1).tolist() == [False] * 50 + [True] * 50


def test_an_invalid_setting_keeps_the_old_one(rng):
    g, estimator = gaussian(rng, M, K), rls_precoding.channel_estimator(M, K, T)
    assert estimator.set_calibration(2j)
    assert not estimator.set_calibration("no such file.npy")
    assert not estimator.set_method("zf")
    assert estimator.set_noise_power(0.1)
    (csi,) = published(estimator, pilots(K, T) @ g.T)
    np.testing.assert_allclose(csi.channel, 2j * g, atol=1e-5)


def test_calibrate_tells_how_well_it_fits_and_spares_its_inputs(rng, tmp_path, capsys):
    air, files = gaussian(rng, 200, 32, 1), [str(tmp_path / name) for name in ("u.npy", "d.npy")]
    np.save(files[0], air)
    np.save(files[1], air + 0.1 * gaussian(rng, *air.shape))
    command = ["calibrate", *files, "--antennas", "32", "-o"]
    assert main([*command, files[0]]) == 2
    np.testing.assert_array_equal(np.load(files[0]), air)
    assert main([*command, str(tmp_path / "c.npy")]) == 0
    assert float(capsys.readouterr().out.split(" by ")[1].split()[0]) == pytest.approx(-20, abs=0.5)
