"""The OFDM Modulator and Demodulator."""

import numpy as np
import pytest
from gnuradio import gr, rls_precoding
from gnuradio.rls_precoding import core
from support.bursts import framing, result, summary
from support.flowgraphs import logged, run, tag
from support.signals import gaussian

K, TONES = 3, 10
OFDM = core.Ofdm(32, TONES, [12, 8, 8])
LENGTHS = [37, 1, 40, 10]


def modulator(ofdm=OFDM):
    return rls_precoding.ofdm_modulator(K, ofdm)


def demodulator(ofdm=OFDM):
    return rls_precoding.ofdm_demodulator(K, ofdm)


@pytest.mark.parametrize("chunk", [1, 7, 10_000])
def test_a_stream_and_its_tags_come_back_however_it_is_cut(rng, chunk):
    s, tags = gaussian(rng, 67, K), [tag(each, "mark") for each in (0, 9, 10, 43, 66)]
    x, found = result(modulator(), s, tags, chunk)
    np.testing.assert_array_equal(x, OFDM.modulate(s))
    assert [each[0] for each in found if each[1] == "mark"] == [0, 9, 44, 171, 254]
    back, found = result([modulator(), demodulator()], s, tags, chunk)
    np.testing.assert_allclose(back, s, atol=1e-5)
    assert found == summary(tags)


@pytest.mark.parametrize("ofdm", [OFDM, core.Ofdm(32, TONES, 8, taper=0)])
@pytest.mark.parametrize("chunk", [3, 10_000])
@pytest.mark.parametrize("style", ["edges", "length", "both"])
def test_bursts_of_any_length_go_there_and_back(rng, style, chunk, ofdm, capfd):
    bursts = [gaussian(rng, length, K) for length in LENGTHS]
    samples, tags = [ofdm.modulate(burst) for burst in bursts], framing(LENGTHS, style)
    x, found = result(modulator(ofdm), np.vstack(bursts), tags, chunk)
    np.testing.assert_array_equal(x, np.vstack(samples))
    for_the_radio = [each for each in found if each[1] != "ofdm_length"]
    assert for_the_radio == summary(framing(map(len, samples), style))

    s, found = result([modulator(ofdm), demodulator(ofdm)], np.vstack(bursts), tags, chunk)
    np.testing.assert_allclose(s, np.vstack(bursts), atol=1e-5)
    assert found == summary(tags)
    assert not logged(capfd)


def test_a_change_of_precoding_lands_on_the_first_fft_behind_it(rng):
    tags = [tag(each, "precoding") for each in (0, OFDM.window(2), OFDM.window(4) + 1)]
    _, found = result(demodulator(), gaussian(rng, 400, K), tags, chunk=2)
    assert [each[0] for each in found] == [0, 2 * TONES, 5 * TONES]


def test_a_burst_of_another_numerology_is_reported(rng, capfd):
    s, _ = result(demodulator(), gaussian(rng, 60, K), framing([60], "both"))
    assert len(s) == TONES
    assert "the same settings" in logged(capfd)


def test_the_user_receiver_measures_nr_through_a_precoder():
    r, top, per_frame = rls_precoding, gr.top_block(), core.Ofdm.nr().start(7)
    source, users = (
        r.symbol_source(2, "qam256", length=6300),
        r.user_receiver(2, "qam256", pilots=300),
    )
    precoder = r.rls_precoder(8, 2, rho=0.05, lam=1e-4)
    channel = r.mimo_channel(8, 2, coherence=per_frame, noise_power=0.05e-3)
    top.connect(source, r.ofdm_modulator(2), precoder, r.saleh_pa(8), channel)
    top.connect(channel, r.ofdm_demodulator(2), users)
    top.connect(source, (users, 1))
    top.msg_connect(channel, "csi", precoder, "csi")
    run(top)
    assert users.counters()["vectors"] == 6300 - 3 * 300
    assert users.evm_db() == pytest.approx(-30 + 10 * np.log10(300 / 1024), abs=0.2)
