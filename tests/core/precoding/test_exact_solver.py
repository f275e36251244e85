"""The RF stage, with default settings, against CVXPY with Clarabel."""

import itertools

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from rivals import POINTS, convex, fista, ridge_inverse, rss_db
from support.signals import db, gaussian, measured, power, rayleigh

pytest.importorskip("cvxpy")


def assert_optimal(rng, h, rho=1.0, lam=0.03, peak=1.0, vectors=24, **options):
    s = gaussian(rng, vectors, h.shape[1])
    precoder = core.RlsPrecoder(h, rho=rho, lam=lam, peak_power=peak, **options)
    w = precoder.rf_signal(s)
    best = convex(h, rho, lam, peak, options.get("l1", 0))(s)
    ours, theirs = rss_db(h, s, w, rho), rss_db(h, s, best, rho)
    assert max(ours, theirs) < -60 or ours == pytest.approx(theirs, abs=0.05)
    assert (power(w) <= np.multiply(peak, 1 + 1e-6)).all()
    return precoder, w


def default_and_tight_db(h, s, rho, lam, **options):
    """For more cases than CVXPY has time for. A tight solve is ADMM's, which the others check."""
    precoders = (
        core.RlsPrecoder(h, None, rho, lam, 1.0, **each) for each in (options, {"tolerance": 1e-6})
    )
    return [rss_db(h, s, precoder.rf_signal(s), rho) for precoder in precoders]


@pytest.mark.parametrize("name", POINTS)
def test_benchmark_points(rng, name):
    users, lam, rho = POINTS[name]
    precoder, _ = assert_optimal(rng, rayleigh(rng, 64, users), rho, lam)
    assert precoder.counters.unconverged == 0


@pytest.mark.parametrize("rho", [1.0, 1.7, 3.0])
@pytest.mark.parametrize("lam", [0.003, 0.0003])
def test_small_lambda(rng, lam, rho):
    assert_optimal(rng, rayleigh(rng, 64, 16), rho, lam)


@pytest.mark.parametrize(
    "shape", [(1, 1), (7, 3), (42, 8), (100, 37), (129, 17), (16, 16), (8, 20), (1, 5)], ids=str
)
@pytest.mark.parametrize("lam", [0.003, 0.1])
def test_odd_sizes_and_more_users_than_antennas(rng, shape, lam):
    assert_optimal(rng, rayleigh(rng, *shape), lam=lam)


@pytest.mark.parametrize("rho", [11.0, 20.0])
def test_a_large_array(rng, rho):
    assert_optimal(rng, rayleigh(rng, 640, 16), rho, vectors=4)


@pytest.mark.parametrize("solver", ["auto", "amp"])
@pytest.mark.parametrize(("antennas", "users", "rho"), [(2048, 16, 66.0), (1024, 4, 120.0)])
def test_the_default_tolerance_serves_many_antennas_a_user(rng, antennas, users, rho, solver):
    h, s = rayleigh(rng, antennas, users), gaussian(rng, 300, users)
    default, tight = default_and_tight_db(h, s, rho, 0.03, solver=solver)
    assert default == pytest.approx(tight, abs=0.05)


@pytest.mark.parametrize(("antennas", "users"), [(2, 2), (4, 2), (16, 4), (64, 4), (32, 16)])
@pytest.mark.parametrize("drive", [0.5, 1, 3])
def test_rare_hard_vectors_do_not_spoil_the_mean(rng, antennas, users, drive):
    """With a small λ most vectors have no error to speak of, so a single bad last step shows."""
    h, s = rayleigh(rng, antennas, users), gaussian(rng, 5000, users)
    default, tight = default_and_tight_db(h, s, drive * antennas / users, 0.003)
    assert default == pytest.approx(tight, abs=0.05)


@pytest.mark.parametrize("shape", [(16, 1), (64, 1), (256, 1), (16, 2), (64, 2), (64, 4)], ids=str)
@pytest.mark.parametrize("lam", [0.003, 0.03])
def test_a_few_users_qpsk_whose_errors_do_not_average_out(rng, shape, lam):
    h = rayleigh(rng, *shape)
    s = np.array([*itertools.product([1, 1j, -1, -1j], repeat=shape[1])])
    for rho in np.arange(0.3, 1.2, 0.02) * shape[0] / shape[1]:
        default, tight = default_and_tight_db(h, s, rho, lam)
        assert default == pytest.approx(tight, abs=0.05)


def test_a_residual_near_the_error_floor(rng):
    h, s = rayleigh(rng, 64, 4), rng.choice([1, 1j, -1, -1j], (300, 4))
    for rho in np.arange(4.0, 12.0):
        default, tight = default_and_tight_db(h, s, rho, 1e-4)
        assert default < tight + 0.05


def test_a_tight_tolerance_pins_the_samples_of_an_overloaded_array(rng):
    h, s = rayleigh(rng, 10, 19), gaussian(rng, 100, 19)
    w = core.RlsPrecoder(h, rho=10.0, lam=0.04, peak_power=1.0, tolerance=1e-5).rf_signal(s)
    np.testing.assert_allclose(w, fista(h, 10.0, 0.04, 500)(s.astype(np.complex64)), atol=2e-4)


@pytest.mark.parametrize(
    ("antennas", "point", "most"),
    [
        *zip([64] * 4, POINTS.values(), [2.5, 3.5, 6, 7.5], strict=True),
        (640, (16, 0.03, 12.8), 2.8),
    ],
)
def test_the_mean_count_of_iterations(rng, antennas, point, most):
    """ADMM would hide a fault in the quicker methods from every test of accuracy."""
    users, lam, rho = point
    precoder = core.RlsPrecoder(rayleigh(rng, antennas, users), rho=rho, lam=lam, peak_power=1.0)
    precoder(gaussian(rng, 1000, users))
    assert precoder.counters.iterations < most * 1000


@pytest.mark.parametrize("lam", [0.0, 0.003, 0.03])
def test_duplicate_users(rng, lam):
    h = rayleigh(rng, 32, 8)
    h[:, 1] = h[:, 2] = h[:, 0]
    assert_optimal(rng, h, lam=lam)


def test_a_dead_antenna_and_a_user_in_deep_shadow(rng):
    h = rayleigh(rng, 32, 8)
    h[3] = 0
    h[:, 5] *= 1e-3
    _, w = assert_optimal(rng, h)
    assert not w[:, 3].any()


@pytest.mark.parametrize(("lam", "rho"), [(0.003, 0.5), (0.03, 1.0), (0.03, 3.0)])
@pytest.mark.parametrize("users", [4, 8, 16])
def test_measured_channels(rng, techtile, users, lam, rho):
    assert_optimal(rng, measured(rng, techtile, users), rho, lam)


@pytest.mark.parametrize("rho", [1.0, 4.0])
def test_lambda_zero(rng, rho):
    assert_optimal(rng, rayleigh(rng, 64, 16), rho, lam=0.0)


def test_a_peak_for_each_antenna(rng):
    assert_optimal(rng, rayleigh(rng, 40, 10), peak=rng.uniform(0.1, 1, 40))


@pytest.mark.parametrize(("l1", "least_share_off"), [(0.1, 0.1), (0.5, 0.4)])
def test_the_l1_penalty_switches_antennas_off(rng, l1, least_share_off):
    _, w = assert_optimal(rng, rayleigh(rng, 64, 16), l1=l1)
    assert np.mean(w == 0) > least_share_off


@pytest.mark.parametrize("lam", [0.0, 0.1])
def test_without_clipping_it_is_rzf(rng, lam):
    h, s = rayleigh(rng, 48, 6), gaussian(rng, 50, 6)
    w = core.RlsPrecoder(h, rho=0.01, lam=lam).rf_signal(s)
    np.testing.assert_allclose(w, 0.1 * s @ ridge_inverse(h, lam), atol=1e-6)


@pytest.mark.parametrize("solver", ["auto", "amp"])
def test_a_solve_cut_short_is_feasible_and_counted(rng, solver):
    h, s = rayleigh(rng, 64, 16), gaussian(rng, 100, 16)
    precoder = core.RlsPrecoder(h, rho=3.0, peak_power=1.0, solver=solver, max_iterations=2)
    assert power(precoder.rf_signal(s)).max() <= 1 + 1e-6
    assert 90 <= precoder.counters.unconverged <= precoder.counters.vectors == 100


def test_rss_is_the_papers_d(rng):
    h, s = rayleigh(rng, 16, 8), gaussian(rng, 20, 8)
    precoder = core.RlsPrecoder(h, rho=2.0)
    w = precoder.rf_signal(s)
    assert db(precoder.rss(s, w)) == pytest.approx(rss_db(h, s, w, 2.0))
