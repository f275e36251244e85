"""The User Receiver away from a perfect reference, and what all meters share."""

import math

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, rls_precoding
from gnuradio.rls_precoding.blocks.common.tags import precoding_tag
from gnuradio.rls_precoding.blocks.runtime.block import Block, vector
from gnuradio.rls_precoding.blocks.runtime.meter import Meter
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation
from support.companion import platform
from support.flowgraphs import Sink, logged, run, running, tag, through, wait_until, wire
from support.signals import gaussian

r, K = rls_precoding, 3


@pytest.fixture
def s(rng):
    return Modulation("qam16").draw(rng, (3000, K))


def receive(y, s, *arguments, chunk=10_000, tags=(), **keywords):
    """Return the receiver after its run, and its symbols."""
    block = r.user_receiver(s.shape[1], *arguments, summary=False, **keywords)
    return block, through(block, y, s, tags=tags, max_noutput_items=chunk)


def delayed(s, delays):
    return np.column_stack([np.roll(each, d) for each, d in zip(s.T, delays, strict=True)])


def test_the_meters_expect_each_user_at_the_gain_that_the_tag_gives_it(s):
    gains = np.array([1, 0.1, 3])
    tags = [tag(0, "precoding", precoding_tag(4.0, 0.0, 0.5, gains))]
    users, probe = r.user_receiver(K, pilots=0), r.rss_probe(K)
    for block in users, probe:
        run(*wire(block, 1.1 * gains * s, s, tags=tags, outputs=0))
    np.testing.assert_allclose(users.evm_db_per_user(), -20, atol=1e-3)
    assert probe.rss() == pytest.approx(0.04, 0.02)


# Stock constellations


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam"])
def test_bytes_from_the_stock_encoder_come_out_of_the_labels(name, rng, capfd):
    stock = getattr(digital, f"constellation_{name}")().base()
    data = rng.integers(stock.arity(), size=200 * K).tolist()
    top, group = gr.top_block(), blocks.stream_to_vector(8, K)
    users = r.user_receiver(K, stock, serial=True, summary=False)
    top.connect(blocks.vector_source_b(data), digital.constellation_encoder_bc(stock), group)
    top.connect(group, blocks.multiply_const_vcc([0.1j] * K), users)
    top.connect(group, (users, 1))
    labels = Sink(top, users, 1)
    run(top)
    assert labels.data().ravel().tolist() == data
    assert users.ber() == 0
    assert not logged(capfd)


def test_bit_errors_are_those_of_the_stock_decoder(rng):
    stock, source = digital.constellation_16qam(), r.symbol_source(1, length=2000)
    source.set_modulation(stock)
    s = through(source)
    y = s + 0.3 * gaussian(rng, *s.shape)
    sent, decided = (np.array([stock.decision_maker_v(list(z)) for z in each]) for each in (s, y))
    flipped = np.unpackbits((sent ^ decided).astype(np.uint8)).sum()
    assert receive(y, s, stock, pilots=0)[0].ber() == flipped / 8000 > 0.05


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([1, 1j, -1], "not 3"),
        ([1, 1], "twice"),
        ([1, math.nan], "finite"),
        (None, "constellation object"),
        (digital.constellation_calcdist([1, 1, -1, -1], [], 2, 2), "dimensionality"),
    ],
)
def test_a_useless_constellation_is_refused(points, cause):
    with pytest.raises(ValueError, match=cause):
        r.symbol_source(1, points)


@pytest.mark.parametrize("block", ["symbol_source", "user_receiver"])
def test_companion_passes_a_constellation_object(block):
    flowgraph = platform().make_flow_graph()
    flowgraph.new_block("variable_constellation").params["id"].set_value("points")
    dialog = flowgraph.new_block(f"rls_precoding_{block}")
    dialog.params["modulation"].set_value("object")
    dialog.params["constellation"].set_value("points")
    flowgraph.rewrite()
    assert "16, points," in dialog.templates.render("make")
    dialog.params["modulation"].set_value("points")
    flowgraph.rewrite()
    dialog.validate()
    assert any("from the list" in text for _, text in dialog.iter_error_messages())


# Delay and drift


def test_each_user_finds_its_delay_however_the_stream_is_cut(s, rng, capfd):
    y = delayed(s, [7, 0, -40]) * [1, 2j, -0.1] + 0.01 * gaussian(rng, *s.shape) * [1, 2, 0.1]
    tags = [tag(2000, "precoding", precoding_tag(1.0, 0.0, 1.0))]
    (block, whole), (_, pieces) = (
        receive(y, s, max_delay=50, chunk=n, tags=tags) for n in (9999, 37)
    )
    assert block.delays() == [7, 0, -40]
    np.testing.assert_allclose(block.evm_db_per_user(), -40, atol=0.6)
    np.testing.assert_array_equal(whole, pieces)
    assert not logged(capfd)


def test_users_behind_a_fading_channel_lose_little_to_their_delays_and_offsets(capfd):
    def evm_db(**offsets):
        top, symbols = gr.top_block(), r.symbol_source(K, length=8000)
        precoder = r.rls_precoder(16, K, rho="auto", papr_db=6, lam=0.003)
        channel = r.mimo_channel(16, K, coherence=2000, noise_power=1e-4, **offsets)
        users = r.user_receiver(
            K, summary=False, **({"max_delay": 30, "tracking": 32} if offsets else {})
        )
        top.connect(symbols, precoder, r.saleh_pa(16), channel, users)
        top.connect(symbols, (users, 1))
        top.msg_connect(channel, "csi", precoder, "csi")
        run(top)
        return users.evm_db()

    assert evm_db(delay=[0, 5, 17], frequency_offset=[1e-4, -3e-4, 0]) < evm_db() + 1 < -35
    assert not logged(capfd)


def test_the_search_outlasts_a_silent_start_and_reports_a_delay_beyond_it(s, capfd):
    s[:1100] = 0
    assert receive(delayed(s, [3] * K), s, max_delay=5)[0].delays() == [3] * K
    block, _ = receive(delayed(s, [9] * K), s, max_delay=5)
    assert block.delays() is None
    assert logged(capfd).count("raise max_delay") == 1


@pytest.mark.parametrize("cycles", [1e-5, -2e-4, 5e-3])
def test_a_frequency_offset_is_followed(cycles, rng, capfd):
    s = Modulation("qam16").draw(rng, (4000, 2))
    turn = np.exp(2j * np.pi * cycles * np.outer(np.arange(len(s)), [1, -0.5]))
    y = delayed(s, [2, 5]) * turn + 0.03 * gaussian(rng, *s.shape)
    options = {"tracking": 32, "max_delay": 5, "window": 1400}
    (block, whole), (_, pieces) = (receive(y, s, chunk=n, **options) for n in (9999, 45))
    assert block.evm_db() == pytest.approx(20 * np.log10(0.03), abs=0.6)
    np.testing.assert_array_equal(whole, pieces)
    assert not logged(capfd)


# Warnings


@pytest.mark.parametrize("make", [r.user_receiver, r.rss_probe])
@pytest.mark.parametrize("vectors", [300, 3000])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda s: delayed(s, [0, 3, 3]), "user 1, y is 3 vectors behind"),
        (lambda s: delayed(s, [-1, 0, 0]), "user 0, y is 1 vectors ahead"),
        (lambda s: s[:, ::-1], "user 0, y does not resemble"),
        (lambda s: s * np.exp(2j * np.pi * 1e-3 * np.arange(len(s)))[:, None], "cycles per vector"),
    ],
)
def test_a_reference_that_does_not_line_up_is_reported_once(make, vectors, spoil, words, s, capfd):
    run(*wire(make(K), spoil(s[:vectors]), s[:vectors], outputs=0))
    log = logged(capfd)
    assert words in log
    assert log.count(":warning:") == 1


@pytest.mark.parametrize("tagged", [False, True])
def test_a_gain_that_nothing_announces_is_reported(tagged, s, capfd):
    tags = [tag(0, "precoding", precoding_tag(4.0, 0.0, 1.0))] * tagged
    for block in r.user_receiver(K, pilots=0), r.rss_probe(K):
        run(*wire(block, 2 * s, s, tags=tags, outputs=0))
    assert logged(capfd).count("without a `precoding` tag 1 is assumed") == (0 if tagged else 2)


def test_a_noisy_link_is_no_fault(s, rng, capfd):
    receive(s + 2 * gaussian(rng, *s.shape), s)
    assert not logged(capfd)


@pytest.mark.parametrize("window", [0, 100])
def test_another_alphabet_gives_no_error_rate(window, rng, capfd):
    s = Modulation("qam256").draw(rng, (1000, K))
    block, _ = receive(s + 0.01 * gaussian(rng, *s.shape), s, window=window)
    assert np.isnan([block.ser(), block.ber(), *block.ber_per_user()]).all()
    assert block.evm_db() == pytest.approx(-40, abs=1)
    assert logged(capfd).count("no point of qam16") == 1


def test_a_change_of_modulation_at_both_ends_is_no_fault(capfd):
    top, symbols, users = gr.top_block(), r.symbol_source(K), r.user_receiver(K, summary=False)
    top.connect(symbols, users)
    top.connect(symbols, (users, 1))
    with running(top):
        wait_until(lambda: users.ber() == 0)
        symbols.set_modulation("psk8")
        wait_until(lambda: math.isnan(users.ber()))  # the new symbols may come before the setter
        users.set_modulation("psk8")
        change = users.position()
        wait_until(lambda: users.position() > change + 200_000)
    assert users.ber() == 0
    assert not logged(capfd)


def test_a_user_who_is_silent_during_the_pilots_learns_later(s, rng, capfd):
    s[:1000, 1] = s[2500:, 1] = s[:, 2] = 0
    y = 2j * s + 0.02 * gaussian(rng, *s.shape)
    y[2000, 1] *= -1  # one wrong symbol
    (block, whole), (_, pieces) = (receive(y, s, chunk=n) for n in (9999, 11))
    np.testing.assert_array_equal(block.ser_per_user(), [0, 1 / (1500 - 32), np.nan])
    assert block.ser() == 1 / (1500 + 3000 - 64)
    np.testing.assert_array_equal(whole, pieces)
    assert logged(capfd).count("user 1 is silent during the pilots") == 2


# Outputs and summary


@pytest.mark.parametrize("serial", [False, True])
@pytest.mark.parametrize("ports", [[1], [2], [3], [3, 1], [0, 1, 2, 3]], ids=str)
def test_any_output_works_without_the_others(ports, serial, s, rng):
    block = r.user_receiver(K, serial=serial)
    (top,) = wire(block, s + 0.2 * gaussian(rng, *s.shape), s, outputs=0)
    sinks = {port: Sink(top, block, port) for port in ports}
    run(top)
    for port, sink in sinks.items():
        if port < 2:
            assert sink.data().size == s.size
        else:
            assert sink.data()[-1, 0] == np.float32(block.ber() if port == 3 else block.evm_db())


def test_no_other_dialog_offers_an_output_that_needs_an_optional_one():
    for key in filter(lambda key: key.startswith("rls_precoding_"), platform().blocks):
        dialog = platform().make_flow_graph().new_block(key)
        optional = [each for each in dialog.sources if each.domain == "stream" and each.optional]
        made = getattr(r, key.removeprefix("rls_precoding_"), None)
        assert len(optional) < 2 or issubclass(made, Meter), key


def test_meters_of_different_rates_share_a_sink_and_both_finish(s):
    top, both, probes = gr.top_block(), blocks.add_ff(), [r.rss_probe(K), r.rss_probe(K)]
    for port, (probe, repeats) in enumerate(zip(probes, [1, 30], strict=True)):
        stream = r.symbol_source(K, length=3000 * repeats)
        top.connect(stream, probe, (both, port))
        top.connect(stream, (probe, 1))
    top.connect(both, blocks.null_sink(4))
    run(top)
    assert [probe.counters()["vectors"] for probe in probes] == [3000, 90_000]


def test_the_summary_has_the_name_that_the_flowgraph_gives_the_block(s, capfd):
    block = r.user_receiver(K, pilots=0)
    (top,) = wire(block, s * [1.01, 1.1, 1.01], s, outputs=0)
    top.phones = block
    run(top)
    assert capfd.readouterr().err == (
        f"phones: EVM {block.evm_db():.1f} dB (worst: user 1, -20.0 dB), SER 0, BER 0 "
        "over 3000 vectors\n"
    )


# Small buffers


@pytest.mark.parametrize("meter", ["vectors", "serial", "probe"])
@pytest.mark.parametrize("ofdm", [False, True])
def test_a_buffer_smaller_than_the_chains_delay_does_not_hang_it(meter, ofdm):
    top, symbols = gr.top_block(), r.symbol_source(16, length=900, buffer_vectors=32)
    chain = (r.ofdm_modulator, r.ofdm_demodulator) if ofdm else (r.pulse_shaper, r.matched_filter)
    block = r.user_receiver(16, pilots=0, serial=meter == "serial")
    if meter == "probe":
        block = r.rss_probe(16)
    top.connect(symbols, *(make(16) for make in chain), block)
    top.connect(symbols, (block, 1))
    if meter == "serial":
        Sink(top, block)
    run(top)
    assert block.counters()["vectors"] == (900 if ofdm else 900 - 32)
    assert (block.rss_db() if meter == "probe" else block.evm_db()) < -60


def test_a_stored_reference_starts_again_with_its_source_after_a_lock():
    top, block, late = gr.top_block(), r.rss_probe(K), Block("late", [vector(K)], [vector(K)])
    late.work = lambda *_: 0
    top.connect(r.symbol_source(K), late, block)
    top.connect(r.symbol_source(K), (block, 1))
    with running(top):
        wait_until(lambda: block.nitems_read(1) > 1000)
        top.lock()
        top.unlock()
        late.work = lambda inputs, outputs: np.copyto(outputs[0], inputs[0]) or len(outputs[0])
        wait_until(lambda: block.counters()["vectors"] > 100_000)
    assert block.rss() == 0
