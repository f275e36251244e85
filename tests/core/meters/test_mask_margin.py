"""The spectrum meter with a bandwidth, on noise whose spectrum is known."""

import numpy as np
import pytest
from gnuradio.rls_precoding.core import Mask, SpectrumMeter
from support.signals import gaussian

N, B = 1 << 17, 0.3255
F = np.fft.fftfreq(N)
POINTS = [(0.17, -30), (0.25, -45), (0.4, -60)]


def measure(rng, *levels_db, bandwidth=B, **limits):
    """Each stream is flat in the channel, and has one of these spectra outside it."""
    levels = np.transpose([np.where(abs(F) <= bandwidth / 2, 0, each) for each in levels_db])
    x = np.fft.ifft(gaussian(rng, *levels.shape) * 10 ** (levels / 20), axis=0)
    meter = SpectrumMeter(len(levels_db), bandwidth=bandwidth, **limits)
    meter.add(x)
    return meter


def test_the_aclr_takes_the_central_parts_and_the_stronger_neighbour(rng):
    guard_band = np.where(abs(F) < 0.54 * B, 0, -50)
    meter = measure(rng, guard_band, np.where(F > 0, -40, -60), -np.inf, aclr_db=45)
    assert meter.aclr_db_per_stream()[:2] == pytest.approx([50, 40], abs=0.1)
    assert meter.worst_aclr_db() == pytest.approx(40, abs=0.1)
    assert meter.aclr_db() == pytest.approx(10 * np.log10(3 / 1.1e-4), abs=0.1)
    assert meter.margin_db_per_stream()[:2] == pytest.approx([5, -5], abs=0.1)
    assert meter.margin_db() == pytest.approx(-5, abs=0.1)


@pytest.mark.parametrize("bandwidth", [0.01, 0.25, B, 0.8])
def test_the_window_does_not_limit_the_reading(rng, bandwidth):
    meter = measure(rng, -np.inf, bandwidth=bandwidth, mask=[(0.51 * bandwidth, -90)])
    assert meter.worst_aclr_db() > 105
    assert meter.margin_db() > 0


def test_the_part_of_a_neighbour_in_view_stands_for_the_whole(rng):
    assert measure(rng, -45, bandwidth=0.6).aclr_db() == pytest.approx(45, abs=0.1)


def test_the_margin_is_that_of_the_worst_band(rng):
    limit = np.minimum(Mask(B, None, POINTS).level_db(F), -30)
    hump = np.where(abs(F + 0.3) < 0.004, 4, -10)
    meter = measure(rng, limit - 6, limit + hump, mask=POINTS)
    assert meter.margin_db_per_stream() == pytest.approx([6 - 0.6, -4 - 0.2], abs=0.4)
    summed, highest, mask = meter.traces()
    at = 256 - round(0.3 * 512)
    assert (mask[at], mask[256]) == pytest.approx((-50, 20), abs=0.1)
    assert (highest[at], summed[at]) == pytest.approx((-46, -48.6), abs=0.8)


def test_a_click_reads_the_same_wherever_it_falls():
    x = np.ones((8192, 16), complex)
    x[4096 + 64 * np.arange(16), np.arange(16)] += 1
    meter = SpectrumMeter(16, bandwidth=B)
    meter.add(x)
    assert np.ptp(meter.aclr_db_per_stream()) < 1


def test_a_silent_stream_is_not_the_worst(rng):
    meter = SpectrumMeter(2, bandwidth=B, aclr_db=45, mask=POINTS)
    assert np.isnan([meter.worst_aclr_db(), meter.margin_db()]).all()
    assert np.isfinite(meter.traces()).all()
    meter.add(gaussian(rng, 20000, 2) * [1, 0])
    assert (meter.worst_aclr_db(), meter.margin_db()) == pytest.approx((0, -61), abs=1)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"aclr_db": 45}, "needs a bandwidth"),
        ({"bandwidth": 0.95}, "neighbour in view"),
        ({"bandwidth": 0.3, "mask": [(0.7, -40)]}, "out of view"),
    ],
)
def test_what_cannot_be_measured_is_refused(bad, cause):
    with pytest.raises(ValueError, match=cause):
        SpectrumMeter(1, **bad)
