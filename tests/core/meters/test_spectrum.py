import numpy as np
import pytest
from gnuradio.rls_precoding.core.meters.spectrum import SpectrumMeter
from gnuradio.rls_precoding.core.waveforms.pulse import Pulse
from scipy import signal
from support.signals import gaussian


def measure(x, pieces=1):
    meter = SpectrumMeter(x.shape[1])
    for piece in np.array_split(x, pieces):
        meter.add(piece)
    return meter


def tone(symbol_rates):
    return np.exp(2j * np.pi * symbol_rates / 4 * np.arange(8192))


def test_tones_give_the_closed_forms():
    first = tone(0.1) + 0.1 * tone(1.3) + 0.01 * tone(-1.1)
    second = tone(-0.3) + 0.001 * tone(-0.8) + tone(1.97)  # the last is past the neighbour
    meter = measure(np.transpose([first, second]))
    np.testing.assert_allclose(meter.aclr_db_per_stream(), [20, 60], atol=0.01)
    assert meter.aclr_db() == pytest.approx(10 * np.log10(2 / 0.01), abs=0.01)
    peaks, means = np.array([1.11, 2.001]) ** 2, np.array([1.0101, 2])
    np.testing.assert_allclose(meter.papr_db_per_stream(), 10 * np.log10(peaks / means), atol=0.01)
    assert meter.papr_db() == pytest.approx(10 * np.log10(peaks.max() / means.mean()), abs=0.01)


def test_the_aclr_of_shaped_symbols_is_that_of_the_pulse(rng):
    pulse = Pulse()
    response = abs(np.fft.rfft(pulse.taps, 1 << 16)) ** 2
    f = np.fft.rfftfreq(1 << 16, 1 / 4)
    expected = 2 * response[f < 0.625].sum() / response[(f > 0.625) & (f < 1.875)].sum()
    measured = measure(pulse.shape(gaussian(rng, 20000, 8))).aclr_db()
    assert measured == pytest.approx(10 * np.log10(expected), abs=0.5)


def test_the_density_is_that_of_scipy(rng):
    x = Pulse().shape(gaussian(rng, 2016, 3)) + 0.1 * tone(1.1)[:, None]
    f, power = signal.welch(x, 4, "hann", 2048, detrend=False, return_onesided=False, axis=0)
    expected = power.sum(axis=1) / power.sum(axis=1)[abs(f) < 0.625].mean()
    found = measure(x, pieces=5).density_db()
    np.testing.assert_allclose(found, 10 * np.log10(np.fft.fftshift(expected)), atol=0.05)


def test_the_figures_do_not_depend_on_the_pieces(rng):
    x = gaussian(rng, 9001, 2)
    whole, cut = measure(x), measure(x, pieces=77)
    np.testing.assert_allclose(cut.aclr_db_per_stream(), whole.aclr_db_per_stream(), atol=1e-9)
    np.testing.assert_allclose(cut.papr_db_per_stream(), whole.papr_db_per_stream(), atol=1e-9)


def test_silence_has_no_figures():
    meter = measure(np.zeros((5000, 1)))
    assert np.isnan([meter.papr_db(), meter.aclr_db(), *meter.density_db()]).all()


def test_a_rate_too_low_for_the_neighbours_is_refused():
    with pytest.raises(ValueError, match=r"4\.05 samples a symbol"):
        SpectrumMeter(1, 4, rolloff=0.35)
