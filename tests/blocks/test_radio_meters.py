"""The DAC Guard's peaks between samples, and the spectrum probe's outputs."""

import numpy as np
import pytest
from gnuradio import rls_precoding as r
from gnuradio.rls_precoding import core
from scipy import signal
from support.flowgraphs import logged, run, through, wire
from support.signals import gaussian


def test_a_tone_that_peaks_between_samples_is_reported_and_left_alone(capfd):
    n = np.arange(2000)[:, None]
    x = np.minimum(n / 200, 1) * 1.2 * np.cos(np.pi * (n + 0.5) / 2) * [1j, 0.5]
    guard = r.dac_guard(2)
    np.testing.assert_array_equal(through(guard, x), x.astype(np.complex64))
    assert (guard.peak(), guard.true_peak()) == pytest.approx((1.2 / np.sqrt(2), 1.2), rel=0.005)
    assert guard.overshoots() == pytest.approx((2000 - 200 * 1.01 / 1.2 - 8) / 2, abs=2)
    assert guard.counters()["clipped"] == 0
    assert logged(capfd).count("between samples the signal reaches") == 1
    through(r.dac_guard(2, oversampling=1), x)
    through(r.dac_guard(2, gain=1 / 1.2), x)
    assert logged(capfd) == ""


@pytest.mark.parametrize("chunk", [5, 10_000])
def test_the_true_peak_is_that_of_an_ideal_interpolator(rng, chunk):
    x = core.Pulse(4).shape(gaussian(rng, 500, 3))[1::2]
    guard = r.dac_guard(3, full_scale=10)
    through(guard, x, max_noutput_items=chunk)
    expected = abs(signal.resample(x, 4 * len(x))).max()
    assert guard.true_peak() == pytest.approx(expected, rel=0.003)
    assert guard.peak() < 0.99 * expected


def test_the_probe_draws_its_mask_and_says_that_it_is_broken(capfd):
    n = np.arange(10_000)[:, None]
    x = 1 + np.exp(2j * np.pi * n / 4) * [0.001, 0.01]
    probe = r.spectrum_probe(2, bandwidth=0.25, aclr_db=45)
    top, *sinks = wire(probe, x, outputs=6)
    run(top)
    papr, aclr, margin, total, highest, mask = (sink.data()[-1] for sink in sinks)
    assert [*papr, *aclr, *margin] == pytest.approx([0.086, 40, -5], abs=0.01)
    assert highest[384] - highest[256] == pytest.approx(-40, abs=0.01)
    assert total[384] - total[256] == pytest.approx(-42.97, abs=0.01)
    assert mask[[0, 256, 384]].tolist() == [-45, 20, -45]
    assert "ACLR 40.0 dB at the worst stream (1), 5.0 dB PAST the mask" in logged(capfd)
