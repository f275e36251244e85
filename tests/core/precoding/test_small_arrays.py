"""Up to four users have a solver of their own, with one vector in each SIMD lane."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from rivals import admm, rss_db
from support.signals import gaussian, power, rayleigh

SHAPES = [(1, 1), (2, 1), (2, 2), (4, 2), (5, 3), (8, 4), (3, 4), (64, 4)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize(("lam", "drive"), [(0.03, 0.25), (0.003, 0.5), (0.3, 3.0)])
def test_against_numpy(rng, shape, lam, drive):
    h, s = rayleigh(rng, *shape), gaussian(rng, 300, shape[1])
    rho = drive * shape[0] / shape[1]
    w = core.RlsPrecoder(h, None, rho, lam, 1.0).rf_signal(s)
    best = admm(h, rho, lam, 300, 0.1, 1.7)(s.astype(np.complex64))
    assert rss_db(h, s, w, rho) == pytest.approx(rss_db(h, s, best, rho), abs=0.02)


@pytest.mark.parametrize("shape", [(2, 1), (5, 3), (8, 4)], ids=str)
def test_each_antenna_keeps_its_own_amplifier_and_peak(rng, shape):
    amplifiers = [core.Saleh(alpha_phi=turn) for turn in rng.uniform(1, 4, shape[0])]
    peaks, s = rng.uniform(0.2, 1, shape[0]), gaussian(rng, 77, shape[1])
    precoder = core.RlsPrecoder(rayleigh(rng, *shape), amplifiers, peak_power=peaks)
    w, x = precoder.rf_signal(s), precoder(s)
    emitted = np.transpose([pa(stream) for pa, stream in zip(amplifiers, x.T, strict=True)])
    np.testing.assert_allclose(emitted, w, atol=1e-4)
    assert (power(w) / peaks).max() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("shape", [(4, 2), (8, 4), (24, 9)], ids=str)
@pytest.mark.parametrize("limit", [7, 1000])
def test_a_vector_that_fails_leaves_nothing_in_its_lane(rng, shape, limit):
    """Huge symbols never settle, and go on to ADMM. Their neighbours must not notice."""
    h, s = 1e-8 * rayleigh(rng, *shape), gaussian(rng, 1100, shape[1])
    precoder = core.RlsPrecoder(h, None, 1e-16, 1e-22, 1.0, max_iterations=limit)
    mixed = s.copy()
    mixed[::7] *= 1e8
    mixed[3::70] = np.nan
    same = (mixed == s).all(axis=1)
    x = precoder(mixed)
    assert np.isfinite(x).all()
    assert precoder.counters.invalid == len(s[3::70])
    np.testing.assert_array_equal(x[same], precoder(s)[same])
    np.testing.assert_array_equal(x[::7], precoder(mixed[::7]))
