"""OFDM against its defining sum, and NR's numerologies against the standard's figures."""

import numpy as np
import pytest
from gnuradio.rls_precoding.core import Ofdm
from support.signals import db, gaussian, power


def test_plain_ofdm_is_a_sum_of_tones(rng):
    s = gaussian(rng, 10, 2)
    time = np.r_[-4:16], np.r_[-3:16]
    tones = [np.exp(2j * np.pi * np.outer(t, np.r_[-2:3]) / 16) / np.sqrt(5) for t in time]
    expected = np.vstack([tones[0] @ s[:5], tones[1] @ s[5:]])
    np.testing.assert_allclose(Ofdm(16, 5, [4, 3], taper=0).modulate(s), expected, atol=1e-6)


@pytest.mark.parametrize("ofdm", [Ofdm.nr(), Ofdm(16, 16, 0), Ofdm(30, 7, 30, taper=30)])
def test_there_and_back_at_unit_power(ofdm, rng):
    s = gaussian(rng, 42 * ofdm.subcarriers, 6000 // ofdm.subcarriers)
    x = ofdm.modulate(s)
    assert power(x).sum() / ofdm.start(42) == pytest.approx(power(s).sum() / len(s), 0.005)
    np.testing.assert_allclose(ofdm.demodulate(x), s, atol=1e-5)


@pytest.mark.parametrize("shift", [-18, 18])
def test_an_echo_either_way_only_turns_each_tone(shift, rng):
    ofdm, s = Ofdm.nr(), gaussian(rng, 900, 1)
    turn = np.exp(-2j * np.pi * shift * np.tile(np.r_[-150:150], 3) / 1024)[:, None]
    y = np.roll(ofdm.modulate(s), shift, axis=0)
    np.testing.assert_allclose(ofdm.demodulate(y), turn * s, atol=1e-5)


def test_the_taper_keeps_the_signal_in_its_channel(rng):
    def outside_db(ofdm):
        x = ofdm.modulate(gaussian(rng, 6000, 2))
        spectrum = power(np.fft.fft(x, axis=0))
        return db(spectrum[abs(np.fft.fftfreq(len(x))) > ofdm.bandwidth / 2].sum() / spectrum.sum())

    assert outside_db(Ofdm.nr()) < -36 < -32 < outside_db(Ofdm.nr(taper=0))


@pytest.mark.parametrize(
    ("mhz", "khz", "size", "subcarriers", "prefixes"),
    [
        (5, 15, None, 300, (80, 72)),
        (20, 15, 2048, 1272, (160, 144)),
        (100, 30, 4096, 3276, (352, 288)),
        (400, 120, 4096, 3168, (544, 288)),
    ],
)
def test_nr_has_fourteen_symbols_in_a_slot(mhz, khz, size, subcarriers, prefixes):
    ofdm = Ofdm.nr(mhz, khz, fft_size=size)
    assert (ofdm.subcarriers, ofdm.prefixes[:2]) == (subcarriers, prefixes)
    assert ofdm.start(14 * khz // 15) == ofdm.sample_rate / 1000
    assert ofdm.bandwidth == pytest.approx(mhz * 1e6 / ofdm.sample_rate)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Ofdm(64, 65), "subcarriers"),
        (lambda: Ofdm(64, 48, []), "prefix"),
        (lambda: Ofdm(64, 48, 8, taper=9), "taper"),
        (lambda: Ofdm(64, 48, 8, bandwidth=0.5), "bandwidth"),
        (lambda: Ofdm.nr(7), "3, 5, 10"),
        (lambda: Ofdm.nr(5, 20), "spacing_khz"),
        (lambda: Ofdm.nr(fft_size=1000), "multiple of 128"),
    ],
)
def test_a_bad_setting_is_refused_by_name(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
