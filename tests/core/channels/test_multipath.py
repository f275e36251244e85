import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.channels.delays import PRECURSOR, delay_taps
from gnuradio.rls_precoding.core.channels.profiles import TDL
from support.signals import db, gaussian, power


def response(taps, frequencies):
    return np.tensordot(np.exp(-2j * np.pi * np.outer(frequencies, range(len(taps)))), taps, 1)


def correlation(taps, spacings):
    """E[H(f + Δ) H(f)*] about the carrier, times the number of antennas."""
    products = response(taps, spacings / 2) * response(taps, -spacings / 2).conj()
    return products.mean(axis=(1, 2)) * taps.shape[1]


@pytest.mark.parametrize("shape", [(1, 3, 2), (32, 5, 3), (300, 2, 1)])
def test_propagation_is_a_convolution(rng, shape):
    taps, w = gaussian(rng, *shape), gaussian(rng, 2500, shape[1])
    expected = [
        sum(np.convolve(w[:, m], taps[:, m, k]) for m in range(shape[1])) for k in range(shape[2])
    ]
    np.testing.assert_allclose(core.propagate(w, taps), np.transpose(expected)[:2500], atol=2e-4)


def test_the_exponential_profile_has_its_closed_forms():
    taps, q, n = core.random_taps(256, 64), np.exp(-1 / 4.6), 32
    assert len(taps) == n
    profile = power(taps).mean(axis=(1, 2)) * 256
    np.testing.assert_allclose(profile, q ** np.arange(n) * (1 - q) / (1 - q**n), rtol=0.03)
    variance = q / (1 - q) ** 2 - n**2 * q**n / (1 - q**n) ** 2  # of a truncated geometric law
    assert np.cov(range(n), aweights=profile, ddof=0) == pytest.approx(variance, rel=0.02)
    spacings = np.linspace(0, 0.5, 21)
    z = q * np.exp(-2j * np.pi * spacings)
    expected = (1 - q) / (1 - q**n) * (1 - z**n) / (1 - z)
    np.testing.assert_allclose(correlation(taps, spacings), expected, atol=0.025)


@pytest.mark.parametrize("spread", [0.5, 4.6])
@pytest.mark.parametrize("profile", TDL)
def test_a_tdl_has_its_delay_spread_and_frequency_correlation(profile, spread):
    taps = core.random_taps(256, 64, profile, delay_spread=spread)
    delays, decibels = np.transpose(TDL[profile])
    weights = 10 ** (decibels / 10)
    # The standard scales its tables to a spread of 1, so this finds a mistyped entry.
    assert np.cov(delays, aweights=weights, ddof=0) == pytest.approx(1, abs=2e-4)
    spacings = np.linspace(0, 0.8, 21)
    turns = np.exp(-2j * np.pi * np.outer(spacings, PRECURSOR + spread * delays))
    expected = np.average(turns, axis=1, weights=weights)
    np.testing.assert_allclose(correlation(taps, spacings), expected, atol=0.025)
    # Close by, the coherence falls as 1 − (2π · spread · Δ)².
    step = 0.01 / spread
    low, high = response(taps, [0, step]).reshape(2, -1)
    coherence = power(np.vdot(low, high)) / (power(low).sum() * power(high).sum())
    assert np.sqrt(1 - coherence) / (2 * np.pi * step) == pytest.approx(spread, rel=0.03)


def test_the_interpolator_is_true_up_to_0_4_cycles_per_sample():
    delays, f = PRECURSOR + np.linspace(0, 1, 21), np.linspace(0, 0.4, 81)
    error = response(delay_taps(delays, 16), f) - np.exp(-2j * np.pi * np.outer(f, delays))
    assert db(power(error).max()) < -47


@pytest.mark.parametrize("c", [0, 0.9, 0.6j, 1])
def test_antennas_correlate_by_their_distance(c):
    h = core.random_taps(4, 1024, length=32, delay_spread=1000, correlation=c)
    covariance = np.einsum("lak,lbk->ab", h, h.conj()) * 4 / 1024
    np.testing.assert_allclose(covariance[:, 0], c ** np.arange(4), atol=0.02)
    np.testing.assert_allclose(covariance.diagonal(), 1, atol=0.02)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"profile": "tdl-d"}, "profile must be one of"),
        ({"delay_spread": 300e-9}, "looks like seconds"),
        ({"delay_spread": 900}, "the most is"),
        ({"profile": "tdl-a", "length": 8}, "needs 60 taps"),
        ({"correlation": 1.1}, "magnitude at most 1"),
        ({"correlation": np.nan}, "magnitude at most 1"),
    ],
)
def test_bad_profiles_are_refused(bad, cause):
    with pytest.raises(ValueError, match=cause):
        core.random_taps(4, 2, **bad)
