import numpy as np
import pytest
from gnuradio.rls_precoding.core.waveforms.pulse import Pulse
from support.signals import gaussian


@pytest.mark.parametrize(("sps", "rolloff", "span"), [(4, 0.25, 32), (2, 1, 6), (5, 0.22, 7)])
def test_the_pulse_is_the_inverse_transform_of_a_root_raised_cosine(sps, rolloff, span):
    f = np.linspace(0, (1 + rolloff) / 2, 20001)
    spectrum = np.cos(np.pi / 2 * np.clip((f - (1 - rolloff) / 2) / rolloff, 0, 1))
    spectrum[0] /= 2  # the trapezoidal rule
    t = np.arange(span * sps + 1) / sps - span / 2
    expected = np.cos(2 * np.pi * np.outer(t, f)) @ spectrum
    expected *= np.sqrt(sps / np.sum(expected**2))
    np.testing.assert_allclose(Pulse(sps, rolloff=rolloff, span=span).taps, expected, atol=1e-6)


@pytest.mark.parametrize(("symbols", "users"), [(1, 1), (37, 3)])
def test_shaping_is_a_whole_convolution(rng, symbols, users):
    pulse, s = Pulse(3, span=5), gaussian(rng, symbols, users)
    impulses = np.zeros((3 * symbols, users), complex)
    impulses[::3] = s
    expected = np.transpose([np.convolve(column, pulse.taps) for column in impulses.T])
    np.testing.assert_allclose(pulse.shape(s), expected, atol=1e-5)


def test_shaping_keeps_the_power_and_matching_undoes_it(rng):
    pulse, s = Pulse(), gaussian(rng, 2001, 3)
    x = pulse.shape(s)
    assert np.sum(abs(x) ** 2) / 4 == pytest.approx(np.sum(abs(s) ** 2), rel=1e-3)
    assert 10 * np.log10(np.mean(abs(pulse.match(x) - s) ** 2)) < -65


def test_too_few_samples_give_no_symbols():
    assert Pulse().match(np.ones((131, 2))).shape == (0, 2)


@pytest.mark.parametrize(
    "bad", [{"samples_per_symbol": 1}, {"rolloff": 0}, {"rolloff": 1.1}, {"span": 10**9}]
)
def test_a_bad_pulse_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Pulse(**bad)
