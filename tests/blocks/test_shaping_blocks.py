"""The Pulse Shaper and the Matched Filter, above all on bursts."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding.core.waveforms.pulse import Pulse
from support.bursts import framing, result, summary
from support.flowgraphs import Sink, logged, run, source, tag, through
from support.signals import gaussian

K, SPS, SPAN = 3, 4, 16
PULSE = Pulse(SPS, span=SPAN)
LENGTHS = [37, 1, 101, 2]


def shaper(**keywords):
    return rls_precoding.pulse_shaper(K, SPS, span=SPAN, **keywords)


def matched(**keywords):
    return rls_precoding.matched_filter(K, SPS, span=SPAN, **keywords)


@pytest.mark.parametrize("chunk", [1, 7, 10_000])
def test_a_stream_is_filtered_alike_however_it_is_cut(rng, chunk):
    s = gaussian(rng, 201, K)
    x = through(shaper(), s, max_noutput_items=chunk)
    np.testing.assert_array_equal(x, PULSE.shape(s)[: 201 * SPS])
    back = through(matched(), x, max_noutput_items=chunk)
    np.testing.assert_array_equal(back, PULSE.match(x))
    np.testing.assert_allclose(back, s[:-SPAN], atol=0.01)


@pytest.mark.parametrize("chunk", [3, 10_000])
@pytest.mark.parametrize("style", ["edges", "length", "both"])
def test_bursts_go_there_and_back_whole_with_each_tag_once(rng, style, chunk):
    bursts = [gaussian(rng, length, K) for length in LENGTHS]
    symbol_tags = framing(LENGTHS, style)
    sample_tags = framing([(length + SPAN) * SPS for length in LENGTHS], style)

    x, found = result(shaper(), np.vstack(bursts), symbol_tags, chunk)
    np.testing.assert_array_equal(x, np.vstack([PULSE.shape(burst) for burst in bursts]))
    assert found == summary(sample_tags)

    s, found = result(matched(), x, sample_tags, chunk)
    np.testing.assert_allclose(s, np.vstack(bursts), atol=0.01)
    assert found == summary(symbol_tags)


def test_other_tags_follow_their_symbol_and_a_final_retune_waits_for_the_tail(rng):
    tags = [tag(0, "tx_sob"), tag(5, "mark"), tag(8, "mark"), tag(8, "tx_freq"), tag(8, "tx_eob")]
    x, found = result(shaper(), gaussian(rng, 9, K), tags)
    expected = [(0, "tx_sob"), (20, "mark"), (32, "mark"), (99, "tx_eob"), (99, "tx_freq")]
    assert [each[:2] for each in found] == expected
    assert result(matched(), x, [tag(*each) for each in expected])[1] == summary(tags)


def test_doubled_burst_tags_leave_once(rng):
    _, found = result(shaper(), gaussian(rng, 9, K), framing([9], "both") * 2)
    assert found == summary(framing([(9 + SPAN) * SPS], "both"))


def test_a_burst_that_never_closes_gets_its_tail_before_the_next(rng, capfd):
    s = gaussian(rng, 12, K)
    x, found = result(shaper(), s, [tag(0, "tx_sob"), tag(5, "tx_sob"), tag(11, "tx_eob")])
    np.testing.assert_array_equal(x, np.vstack([PULSE.shape(s[:5]), PULSE.shape(s[5:])]))
    assert [each[0] for each in found] == [0, (5 + SPAN) * SPS, len(x) - 1]
    assert "opened before the last one closed, after 5 vectors; put tx_eob" in logged(capfd)


@pytest.mark.parametrize("scaled", [False, True])
def test_a_length_that_counts_serial_symbols_is_reported_and_the_remedy_works(scaled, capfd):
    tags = [tag(30 * i, "packet_len", pmt.from_long(30)) for i in range(3)]
    remedy = [blocks.tagged_stream_multiply_length(8 * K, "packet_len", 1 / K)] * scaled
    top, block = gr.top_block(), shaper()
    top.connect(source(np.ones((90, 1)), tags), blocks.stream_to_vector(8, K), *remedy, block)
    sink = Sink(top, block)
    run(top)
    assert logged(capfd).count("Multiply Length Tag") == (not scaled)
    assert (len(sink.data()) == 3 * (10 + SPAN) * SPS) == scaled


def test_a_single_burst_that_falls_short_of_its_length_is_reported(rng, capfd):
    result(shaper(), gaussian(rng, 9, K), [tag(0, "packet_len", pmt.from_long(9 * K))])
    assert logged(capfd).count("Multiply Length Tag") == 1


def test_a_length_overrules_an_early_end(rng):
    tags = [tag(0, "burst", pmt.from_uint64(9)), tag(4, "tx_eob")]
    _, found = result(shaper(length_tag="burst"), gaussian(rng, 9, K), tags)
    assert found == [(0, "burst", 100), (99, "tx_eob", True)]


@pytest.mark.parametrize("value", [pmt.PMT_NIL, pmt.from_long(0), pmt.from_uint64(2**63)])
def test_a_length_that_is_none_is_dropped_with_a_warning(rng, value, capfd):
    x, found = result(shaper(), gaussian(rng, 9, K), [tag(2, "packet_len", value)])
    assert (len(x), found) == (9 * SPS, [])
    assert "packet_len tag that is not a positive integer" in logged(capfd)


def test_the_receiver_takes_bursts_that_no_shaper_made(rng, capfd):
    x = gaussian(rng, 10 + 81, K)  # too short for a symbol; then 4 symbols and a sample more
    s, found = result(matched(), x, [*framing([10, 81], "both"), tag(80, "in the tail")])
    np.testing.assert_array_equal(s, PULSE.match(np.pad(x[10:], [(0, 3), (0, 0)])))
    assert found == [
        (0, "packet_len", 5),
        (0, "tx_sob", True),
        (0, "tx_time", (1, 0.25)),
        (4, "in the tail", True),
        (4, "tx_eob", True),
    ]
    assert "shorter than one pulse" in logged(capfd)


def test_a_change_of_precoding_lands_on_the_pulse_that_peaks_there(rng):
    tags = [tag(0, "precoding"), tag(200, "precoding")]
    _, found = result(matched(), gaussian(rng, 400, K), tags, chunk=2)
    assert [each[0] for each in found] == [0, 200 // SPS - SPAN // 2]


@pytest.mark.parametrize("make", [shaper, matched])
def test_a_corrupt_vector_counts_as_zeros_and_does_not_spread(rng, make):
    x, block = gaussian(rng, 200, K), make()
    x[[30, 90, 91]] = 0
    expected = through(make(), x)
    x[[30, 90, 91], 1] = np.nan, np.inf, 1e30
    np.testing.assert_array_equal(through(block, x), expected)
    assert block.counters() == {"invalid": 3}
