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


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (4, 2), (7, 3), (16, 4), (64, 4)], ids=str)
def test_a_lone_clip_takes_one_step_and_is_exact(rng, shape):
    h, s = rayleigh(rng, *shape).astype(complex), gaussian(rng, 4000, shape[1])
    h /= np.linalg.norm(h, axis=1, keepdims=True) * np.sqrt(shape[0])
    radius, lam = np.linspace(0.7, 1, shape[0]), 0.1
    u = s @ np.linalg.solve(h.conj().T @ h + lam * np.eye(shape[1]), h.conj().T)
    shares = np.sort(np.c_[np.zeros(len(s)), np.abs(u) / radius])
    lone = shares[:, -2] < 0.85 * shares[:, -1]
    s = (1.03 * s / shares[:, -1:])[lone][:200]
    precoder = core.RlsPrecoder(h, None, 1.0, lam, radius**2)
    w = precoder.rf_signal(s)
    assert precoder.counters.iterations == len(s) > 20

    # At the optimum, a step of projected gradient descent goes nowhere.
    moved = w - ((w @ h - s) @ h.conj().T + lam * w)
    np.testing.assert_allclose(moved / np.maximum(np.abs(moved) / radius, 1), w, atol=1e-5)


@pytest.mark.parametrize("shape", [(3, 1), (4, 2), (16, 4)], ids=str)
def test_a_clip_that_pushes_another_entry_over_is_not_taken_for_a_lone_one(rng, shape):
    h, s = rayleigh(rng, *shape).astype(complex), gaussian(rng, 3000, shape[1])
    u = s @ np.linalg.solve(h.conj().T @ h + 0.03 * np.eye(shape[1]), h.conj().T)
    s = s * rng.uniform(0.8, 0.999, (len(s), 1)) / np.sort(np.abs(u))[:, -2:-1]
    w = core.RlsPrecoder(h, None, 1.0, 0.03, 1.0).rf_signal(s)
    best = admm(h, 1.0, 0.03, 300, 0.1, 1.7)(s.astype(np.complex64))
    assert 0.05 < np.mean(np.sum(power(best) > 0.999, axis=1) > 1) < 1
    np.testing.assert_allclose(*(power(each @ h - s).sum(axis=1) for each in (w, best)), rtol=0.03)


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
