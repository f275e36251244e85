"""Constant envelope, PSK and DACs: on the support exactly, and near the best point of it."""

import numpy as np
import pytest
from brute_force import support_gap_db
from gnuradio.rls_precoding import core
from rivals import rss_db
from support.signals import db, gaussian, power, rayleigh

PA = core.Saleh()
FULL_DRIVE = abs(PA.invert(1.0))


def mean_rss_db(rng, kind, support, channels=10):
    """D̃ at 64 × 16, ρ = 1, λ = 0 and a peak of 1."""
    rss = []
    for _ in range(channels):
        h, s = rayleigh(rng, 64, 16), gaussian(rng, 200, 16)
        precoder = kind(h, lam=0.0, peak_power=1.0, support=support)
        rss.append(precoder.rss(s, PA(precoder(s))))
    return db(np.mean(rss))


@pytest.mark.parametrize(("support", "most"), [(core.ConstantEnvelope(), -45), (core.Dac(1), -14)])
def test_the_rss_that_is_promised(rng, support, most):
    assert mean_rss_db(rng, core.RlsPrecoder, support) <= most


@pytest.mark.parametrize(
    "supports", [map(core.Dac, range(1, 9)), map(core.Psk, (2, 3, 5, 8, 64))], ids=["dac", "psk"]
)
def test_finer_supports_do_better_and_all_beat_rounding(supports):
    searched, rounded = np.transpose(
        [
            [
                mean_rss_db(np.random.default_rng(0), kind, support, 2)
                for kind in (core.RlsPrecoder, core.LinearPrecoder)
            ]
            for support in supports
        ]
    )
    assert (np.diff(searched) < 0).all()
    assert (searched < rounded - 3).all()


@pytest.mark.parametrize("kind", [core.RlsPrecoder, core.LinearPrecoder])
@pytest.mark.parametrize(
    "support", [*map(core.Psk, (2, 3, 8, 1000)), *map(core.Dac, (1, 2, 5, 8))], ids=str
)
def test_x_is_a_point_of_the_support_and_w_its_image(rng, kind, support):
    h, s = rayleigh(rng, 19, 5), gaussian(rng, 12, 5)
    s[0], s[1] = 0, np.nan
    precoder = kind(h, peak_power=1.0, support=support)
    x, points = precoder(s), FULL_DRIVE * support.points()
    assert max(np.abs(points - each).min() for each in x.ravel()) < 1e-6
    np.testing.assert_allclose(precoder.rf_signal(s), PA(x), atol=1e-6)


def test_constant_envelope_holds_for_any_symbols_and_each_peak(rng):
    h, s, peaks = rayleigh(rng, 19, 5), gaussian(rng, 50, 5), rng.uniform(0.2, 1, 19)
    s[0], s[1] = 0, np.inf
    precoder = core.RlsPrecoder(h, peak_power=peaks, support=core.ConstantEnvelope())
    x = precoder(s)
    np.testing.assert_allclose(power(PA(x)) / peaks, 1, atol=1e-5)
    np.testing.assert_allclose(precoder.rf_signal(s), PA(x), atol=1e-5)


@pytest.mark.parametrize(
    ("antennas", "users", "support", "documented_db"),
    [(8, 2, core.Dac(1), 1.9), (12, 3, core.Psk(2), 0.35), (4, 2, core.Dac(2), 0.1)],
)
def test_distance_to_brute_force(antennas, users, support, documented_db):
    assert -1e-3 < support_gap_db(antennas, users, support) < documented_db + 0.1


def test_rounding_takes_the_nearest_point(rng):
    h, s, support = np.ones((1, 1)), 0.5 * gaussian(rng, 500, 1), core.Dac(3)
    image = PA(FULL_DRIVE * support.points())
    w = core.LinearPrecoder(h, lam=0.0, peak_power=1.0, support=support).rf_signal(s)
    nearest = image[np.abs(s - image).argmin(axis=1), None]
    assert rss_db(h, s, w) == pytest.approx(rss_db(h, s, nearest), abs=0.01)
