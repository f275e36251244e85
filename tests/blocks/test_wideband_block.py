"""The Wideband Precoder in a flowgraph."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import rls_precoding as r
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.blocks.common.pa_message import pa_message
from gnuradio.rls_precoding.core.precoding.wideband.settings import WidebandSettings
from support.flowgraphs import (
    Sink,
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
from support.signals import power, rayleigh
from support.wideband import BANDWIDTH, aclr_db, evm_and_gain, filled, multipath, received


@pytest.fixture
def taps(rng):
    return multipath(rng, 4, 2)


@pytest.fixture
def s(rng):
    return filled(rng, 12_000, 2)


@pytest.mark.parametrize("chunk", [37, 10_000_000])
@pytest.mark.parametrize(
    ("block", "kind", "options"),
    [
        (r.wideband_precoder, core.WidebandPrecoder, {}),
        (r.wideband_precoder, core.WidebandPrecoder, {"interpolation": 3, "threads": 2}),
        (r.wideband_linear_precoder, core.WidebandLinearPrecoder, {"method": "nearest"}),
    ],
)
def test_a_finite_stream_is_the_cores_and_says_nothing(taps, s, block, kind, options, chunk, capfd):
    x = through(block(4, 2, taps, **options), s, max_noutput_items=chunk)
    np.testing.assert_array_equal(x, kind(taps, **options)(s))
    assert not logged(capfd)


@pytest.mark.parametrize("length", [1, 100, 1025])
def test_a_short_stream_comes_out_whole(taps, s, length):
    w = through(r.wideband_precoder(4, 2, taps, output="w", interpolation=2), s[:length])
    assert len(w) == 2 * length


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (3, 1), (7, 5), (129, 3)])
def test_odd_sizes_run_without_a_warning(rng, antennas, users, capfd):
    h, s = rayleigh(rng, antennas, users), filled(rng, 6000, users)
    w = through(r.wideband_precoder(antennas, users, h, output="w"), s)
    assert evm_and_gain(w @ h, s)[0] < -27
    assert "wideband_precoder" not in logged(capfd)


def test_bursts_keep_their_tags_and_each_is_within_the_mask(taps, s):
    when = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.5))
    tags = [tag(0, "tx_sob"), tag(0, "tx_time", when), tag(700, "mark"), tag(2999, "tx_eob")]
    tags += [tag(3000, "packet_len", pmt.from_long(400)), tag(3400, "tx_sob"), tag(4999, "tx_eob")]
    top, sink = wire(r.wideband_precoder(4, 2, taps, interpolation=2), s[:5000], tags=tags)
    run(top)
    assert [at for at, _ in sink.tags("tx_sob")] == [0, 6800]
    assert [at for at, _ in sink.tags("tx_eob")] == [5999, 9999]
    assert sink.tags("tx_time") == [(0, (1, 0.5))]
    assert sink.tags("mark") == [(1400, True)]
    assert sink.tags("packet_len") == [(6000, 800)]
    p = core.WidebandPrecoder(taps, interpolation=2)
    for start, stop in (0, 3000), (3000, 3400), (3400, 5000):
        x = sink.data()[2 * start : 2 * stop]
        np.testing.assert_array_equal(x, p(s[start:stop]))
        assert aclr_db(core.Saleh()(x), BANDWIDTH / 2) >= 45


def test_a_burst_leaves_as_soon_as_it_ends_and_a_stream_within_its_delay(taps, s):
    top, block = gr.top_block(), r.wideband_precoder(4, 2, taps)
    top.connect(held_open(top, s[:5000], [tag(0, "tx_sob"), tag(1999, "tx_eob")]), block)
    sink = Sink(top, block)
    with running(top):
        wait_until(lambda: len(sink.data()) >= 5000 - block.delay())
    assert 2000 < len(sink.data()) < 5000


def test_each_kind_of_csi_comes_into_force_at_its_vector(rng, s, capfd):
    f = np.arange(-43, 44) / 256
    channels = [multipath(rng, 4, 2, 8), rayleigh(rng, 4, 2)[None], multipath(rng, 4, 2, 8)]
    response = core.FrequencyResponse(np.fft.fft(channels[2], 256, axis=0)[np.arange(-43, 44)], f)
    block = r.wideband_precoder(4, 2, output="w")
    for index, channel in enumerate([channels[0], channels[1][0], response]):
        post(block, r.csi_message(channel, offset=4000 * index, length=4000))
    top, sink = wire(block, s)
    run(top)
    w = sink.data()
    assert [at for at, _ in sink.tags("precoding")] == [0, 4000, 8000]
    for index, channel in enumerate(channels):
        part = slice(4000 * index, 4000 * index + 4000)
        assert evm_and_gain(received(w, channel)[part], s[part], skip=60)[0] < -26
    assert aclr_db(w) >= 45
    assert not logged(capfd)


def test_a_whole_link_follows_a_fading_channel(capfd):
    top = gr.top_block()
    symbols, receiver = (
        r.symbol_source(2, "qam64", length=8400),
        r.user_receiver(2, "qam64", pilots=300, summary=False),
    )
    precoder, channel = r.wideband_precoder(8, 2), r.multipath_channel(8, 2, coherence=7680)
    chain = r.ofdm_modulator(2), precoder, r.amplifier(8), channel, r.ofdm_demodulator(2)
    top.connect(symbols, *chain, receiver)
    top.connect(symbols, (receiver, 1))
    top.msg_connect((channel, "csi"), (precoder, "csi"))
    run(top)
    assert precoder.counters()["channels"] >= 4
    assert receiver.evm_db() < -26
    assert not logged(capfd)


def test_a_live_stream_runs_on_while_a_new_channel_is_prepared(rng, taps, s, monkeypatch):
    top, block = gr.top_block(), r.wideband_precoder(4, 2, taps)
    top.connect(source(s, repeat=True), block, blocks.null_sink(32))
    release, solve = threading.Event(), WidebandSettings.solve
    monkeypatch.setattr(WidebandSettings, "solve", lambda *a: release.wait(30) and solve(*a))
    with running(top):
        wait_until(lambda: block.counters()["vectors"])
        rho = block.rho()
        post(block, r.csi_message(2 * taps))
        seen = block.counters()["vectors"]
        wait_until(lambda: block.counters()["vectors"] > seen + 200_000)
        assert block.rho() == rho
        release.set()
        wait_until(lambda: block.counters()["channels"] == 2)
        assert block.rho() == pytest.approx(4 * rho, rel=0.01)
        assert block.set_evm_db(-40)
        wait_until(lambda: block.rho() < 3.5 * rho)


def test_without_csi_it_fades_to_zeros_and_back(taps, s):
    block = r.wideband_precoder(4, 2, without_csi="zeros", output="w", rho=0.1)
    post(block, r.csi_message(taps, offset=0, length=3000))
    post(block, r.csi_message(taps, offset=6000))
    w = through(block, s)
    assert not w[3100:5900].any()
    assert w[1000:2900].all()
    assert w[6100:-1].all()
    assert block.counters()["zeros"] == 3000
    assert aclr_db(w) >= 45


def test_bad_csi_and_bad_samples_are_counted_and_the_stream_goes_on(taps, s, capfd):
    block = r.wideband_precoder(4, 2, taps)
    narrow = core.FrequencyResponse(np.ones((3, 4, 2)), [-0.01, 0, 0.01])
    for bad in taps * np.nan, taps.swapaxes(1, 2), narrow:
        post(block, r.csi_message(bad, offset=1000 * (1 + (bad is narrow)), length=10**6))
    s[77] = np.nan
    x = through(block, s)
    np.testing.assert_array_equal(x, core.WidebandPrecoder(taps)(s))
    assert (block.counters()["bad_csi"], block.counters()["invalid"]) == (3, 1)
    assert "transpose" in logged(capfd)


@pytest.mark.parametrize(
    ("options", "scale", "counter", "remedy"),
    [
        ({"rho": 30.0}, 1, "degraded", "lower rho"),
        ({}, 5, "degraded", "symbol_power=25"),
        ({"bandwidth": 0.2}, 1, "wide", "raise bandwidth"),
    ],
)
def test_an_impossible_job_is_logged(taps, s, options, scale, counter, remedy, capfd):
    block = r.wideband_precoder(4, 2, taps, peak_power=0.5, **options)
    assert power(core.Saleh()(through(block, scale * s))).max() <= 0.5001
    assert block.counters()[counter] >= block.counters()["frames"] - 1 > 0
    assert remedy in logged(capfd).replace("=24.9", "=25").replace("=25.1", "=25")


def test_a_model_by_message_replaces_the_amplifier_and_may_lower_the_peak(taps, s, capfd):
    weaker = core.Rapp(saturation=0.8)
    block = r.wideband_precoder(4, 2, taps, peak_power=1.0)
    post(block, pa_message(weaker), "pa")
    x = through(block, s)
    np.testing.assert_array_equal(x, core.WidebandPrecoder(taps, weaker)(s))
    assert "follows its model" in logged(capfd)


def test_what_sets_the_frames_cannot_change_in_a_stream(taps, capfd):
    block = r.wideband_precoder(4, 2, taps)
    assert block.configure(bandwidth=0.3255, evm_db=-35)
    assert not block.configure(bandwidth=0.2)
    assert "needs a new block" in logged(capfd)


def test_a_flat_precoder_names_this_one_when_it_gets_taps(rng, taps, s, capfd):
    block = r.rls_precoder(4, 2, rayleigh(rng, 4, 2))
    post(block, r.csi_message(taps))
    through(block, s)
    assert "use the Wideband Precoder" in logged(capfd)


def test_what_is_set_between_two_runs_holds_from_the_first_vector(rng, taps, s):
    block, other = r.wideband_precoder(4, 2, taps), multipath(rng, 4, 2)
    through(block, s)
    assert block.set_channel(other)
    assert block.set_goal(6.0, -29.1)
    np.testing.assert_array_equal(through(block, s), core.WidebandPrecoder(other, papr_db=6)(s))


def test_the_users_hear_of_new_gains_at_a_fixed_rho(taps, s):
    top, block = gr.top_block(), r.wideband_precoder(4, 2, taps, rho=0.05)
    top.connect(source(s, repeat=True), blocks.throttle(16, 1e5), block)
    sink = Sink(top, block)
    with running(top):
        wait_until(lambda: sink.tags("precoding"))
        assert block.set_user_power([1, 0.25])
        wait_until(lambda: len(sink.tags("precoding")) == 2)
    assert list(sink.tags("precoding")[1][1]["user_gains"]) == [1, 0.5]


@pytest.mark.parametrize("without_csi", ["wait", "zeros"])
def test_an_expired_channel_is_not_used_while_the_next_is_prepared(taps, s, without_csi):
    top = gr.top_block()
    block = r.wideband_precoder(4, 2, without_csi=without_csi, output="w", rho=0.01)
    top.connect(source(s, repeat=True), blocks.throttle(16, 2e5), block)
    sink = Sink(top, block)
    post(block, r.csi_message(taps, offset=0, length=3000))
    with running(top):
        wait_until(lambda: block.counters()["vectors"] >= 3000)
        post(block, r.csi_message(-taps))
        wait_until(lambda: len(sink.tags("precoding")) == 2)
        change = sink.tags("precoding")[1][0]
        wait_until(lambda: sink.block.nitems_read(0) > change + 2000)
    w = sink.data()[: change + 2000]
    assert not w[3100 : change - 100].any()
    sent = np.resize(s, (len(w), 2))
    assert evm_and_gain(received(w, -taps)[change:], sent[change:])[1] == pytest.approx(0.1, 0.05)


@pytest.fixture
def single_carrier(rng):
    qpsk = np.exp(0.5j * np.pi * rng.integers(4, size=(20_000, 2)))
    return core.Pulse().shape(qpsk)


def test_it_tunes_on_its_own_input_whatever_the_chunks(taps, single_carrier, capfd):
    s = np.vstack([np.zeros((500, 2)), single_carrier])
    whole, cut = (
        through(
            r.wideband_precoder(4, 2, taps, training="input", output="w"), s, max_noutput_items=n
        )
        for n in (10_000_000, 777)
    )
    np.testing.assert_array_equal(whole, cut)
    assert evm_and_gain(received(whole, taps)[32_000:], s[32_000:])[0] == pytest.approx(
        -29.1, abs=1
    )
    assert not logged(capfd)


def test_it_says_when_noise_is_a_poor_model_of_its_input(rng, taps, single_carrier, capfd):
    noise = filled(rng, 32_000, 2)
    for s, words in (
        (single_carrier[:32_000], ":info:"),
        (noise[:, [0, 0]], ":warning:"),
        (noise, None),
    ):
        through(r.wideband_precoder(4, 2, taps), s)
        lines = [line for line in logged(capfd).splitlines() if 'training="input"' in line]
        assert [words in line for line in lines] == [True] * bool(words)


@pytest.mark.parametrize(
    ("gains", "antennas", "options", "words"),
    [
        (1e-3, 4, {"rho": 1.0}, "rho=1 needs 5"),
        (100, 4, {"rho": 1.0}, "leaves the amplifiers 4"),
        (1, 1, {"papr_db": 6}, "2 users are more than the 1"),
        ([1, 0.03], 4, {}, "takes most of the power"),
    ],
)
def test_a_channel_that_makes_no_sense_is_named(taps, gains, antennas, options, words, capfd):
    r.wideband_precoder(antennas, 2, taps[:, :antennas] * gains, **options)
    assert logged(capfd).count(words) == 1


@pytest.mark.parametrize("decimation", [1, 2])
def test_a_channel_at_the_interpolated_rate_is_named(s, decimation, capfd):
    top, block = gr.top_block(), r.wideband_precoder(4, 2, interpolation=2, rho=0.01)
    channel = r.multipath_channel(4, 2)
    top.connect(source(s, repeat=True), block, blocks.keep_one_in_n(32, decimation), channel)
    top.connect(channel, blocks.null_sink(16))
    top.msg_connect((channel, "csi"), (block, "csi"))
    with running(top):
        wait_until(lambda: block.counters()["vectors"] > 100_000)
    assert ("decimate in front of it" in logged(capfd)) == (decimation == 1)


@pytest.mark.parametrize("gain", [0.01, 1])
def test_a_signal_that_outlasts_its_length_tag_is_named(taps, s, gain, capfd):
    s[np.arange(len(s)) % 2000 >= 1000] *= gain
    tags = [tag(at, "packet_len", pmt.from_long(1000)) for at in range(0, len(s), 2000)]
    through(r.wideband_precoder(4, 2, taps), s, tags=tags)
    assert logged(capfd).count("goes on past the 1000 vectors") == (gain == 1)


def test_the_rare_peaks_of_a_sound_signal_are_counted_but_no_fault(rng, capfd):
    s = filled(rng, 100_000, 1)
    s[80_000:80_040] *= 1 + 1.5 * np.hanning(40)[:, None]
    block = r.wideband_precoder(2, 1, rayleigh(rng, 2, 1), evm_db=-40)
    through(block, s)
    assert block.counters()["degraded"] > 0
    assert "gave way" not in logged(capfd)


@pytest.mark.parametrize(("step", "warnings"), [(1, 1), (0.01, 0)])
def test_a_channel_that_jumps_too_often_for_the_fades_is_named(step, warnings, s, rng, capfd):
    first = rayleigh(rng, 4, 2)
    channels = [(1 - step) * first + step * rayleigh(rng, 4, 2) for _ in range(6)]
    block = r.wideband_precoder(4, 2, rho=0.01)
    for i, h in enumerate(channels):
        post(block, r.csi_message(h, offset=1000 * i, length=1000))
    assert len(through(block, s[:6000])) == 6000
    assert logged(capfd).count("jumps every 1000 vectors") == warnings
