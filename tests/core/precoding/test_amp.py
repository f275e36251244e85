"""Algorithm 1, against a transcription of the paper and against the exact solver."""

import math

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from rivals import rss_db
from support.signals import gaussian, measured, power, rayleigh

IDENTITY = np.eye(2)


def input_thresholder(u, covariance, lam):
    """(17) on the unit disc, and its Jacobian times R^u, for all antennas."""
    precision = np.linalg.inv(covariance)
    pull, curvature = precision @ u, precision + 2 * lam * IDENTITY
    # Bisect for the multiplier of the peak limit; it stays 0 where the limit is slack.
    low, high = np.zeros((len(u), 1, 1)), np.linalg.norm(pull, axis=1, keepdims=True)
    for _ in range(50):
        nu = (low + high) / 2
        w = np.linalg.solve(curvature + nu * IDENTITY, pull)
        outside = np.linalg.norm(w, axis=1, keepdims=True) > 1
        low, high = np.where(outside, nu, low), np.where(outside, high, nu)
    free = np.linalg.inv(curvature + low * IDENTITY)
    w = free @ pull
    normal = free @ w
    held = normal @ normal.swapaxes(1, 2) / (w.swapaxes(1, 2) @ normal)
    return w, free - (low > 0) * held


def algorithm_1(h, s, lam, iterations, damping=1.0, sign=-1):
    """The paper's listing, line by line, for ρ = 1. `sign=+1` is g_out as it is printed."""
    h = h.astype(complex)
    q = np.array([[h.real, -h.imag], [h.imag, h.real]]).transpose(2, 3, 0, 1)
    q_t = q.swapaxes(2, 3)
    target = np.stack([s.real, s.imag], axis=1)[..., None]
    y, w = np.zeros_like(target), np.zeros((len(h), 2, 1))
    r_w = np.tile(IDENTITY / (2 * lam), (len(h), 1, 1))
    for _ in range(iterations):
        r_v = (q @ r_w[:, None] @ q_t).sum(axis=0)
        v = (q @ w[:, None]).sum(axis=0) - r_v @ y
        r_y = -sign * np.linalg.inv(r_v + IDENTITY / 2)
        y = y + damping * (r_y @ (target - v) - y)
        r_u = np.linalg.inv((q_t @ r_y @ q).sum(axis=1))
        u = w + r_u @ (q_t @ y).sum(axis=1)
        new, r_w = input_thresholder(u, r_u, lam)
        w = w + damping * (new - w)
    return new[:, 0, 0] + 1j * new[:, 1, 0]


@pytest.mark.parametrize(("users", "lam"), [(32, 0.2), (22, 0.1), (16, 0.03)])
def test_it_reaches_the_fixed_point_of_the_papers_listing(rng, users, lam):
    h, s = rayleigh(rng, 64, users), gaussian(rng, 3, users)
    precoder = core.RlsPrecoder(h, lam=lam, peak_power=1.0, solver="amp", tolerance=1e-4)
    expected = [algorithm_1(h, each, lam, 80) for each in s]
    np.testing.assert_allclose(precoder.rf_signal(s), expected, atol=1e-3)
    assert precoder.counters.fallbacks == 0


def test_it_takes_the_same_path_as_the_listing(rng):
    """Any convergent method shares the fixed point; only Algorithm 1 shares the iterates."""
    h, s = rayleigh(rng, 64, 25), 1.2 * gaussian(rng, 8, 25)
    for each in s:
        precoder = core.RlsPrecoder(h, lam=0.18, peak_power=1.0, solver="amp", tolerance=0.5)
        w = precoder.rf_signal(each)
        now, final = (
            algorithm_1(h, each, 0.18, n, damping=0.9) for n in (precoder.counters.iterations, 60)
        )
        assert np.linalg.norm(w - now) < 0.01 * np.linalg.norm(w - final)


def test_the_printed_sign_does_not_solve_the_problem(rng):
    h, s = rayleigh(rng, 64, 25), gaussian(rng, 25)
    printed, ours = (rss_db(h, s, algorithm_1(h, s, 0.18, 30, sign=sign)) for sign in (1, -1))
    assert printed > ours + 10


@pytest.mark.parametrize("xi", np.linspace(1, 3, 11).round(1))
def test_it_reaches_the_exact_rss_at_every_load(rng, xi):
    users, lam = math.ceil(64 / xi), core.asymptotic_lam(xi)
    for _ in range(3):
        h, s = rayleigh(rng, 64, users), gaussian(rng, 100, users)
        amp = core.RlsPrecoder(h, lam=lam, peak_power=1.0, solver="amp")
        exact = core.RlsPrecoder(h, lam=lam, peak_power=1.0, tolerance=1e-4)
        expected = rss_db(h, s, exact.rf_signal(s))
        assert rss_db(h, s, amp.rf_signal(s)) == pytest.approx(expected, abs=0.05)
        assert amp.counters.fallbacks == 0


def fallbacks_of_a_right_answer(rng, h):
    s = gaussian(rng, 200, h.shape[1])
    amp = core.RlsPrecoder(h, peak_power=1.0, solver="amp")
    w, best = amp.rf_signal(s), core.RlsPrecoder(h, peak_power=1.0, tolerance=1e-4).rf_signal(s)
    assert rss_db(h, s, w) == pytest.approx(rss_db(h, s, best), abs=0.05)
    assert power(w).max() <= 1 + 1e-6
    return amp.counters.fallbacks


def test_on_a_correlated_channel_it_falls_back_and_says_so(rng):
    h = 0.3 * rayleigh(rng, 64, 16) + rayleigh(rng, 64, 1)
    assert fallbacks_of_a_right_answer(rng, h) > 100


@pytest.mark.parametrize("users", [4, 8, 16])
def test_on_measured_channels_the_answer_is_right_either_way(rng, techtile, users):
    fallbacks_of_a_right_answer(rng, measured(rng, techtile, users))
