import numpy as np
import pytest
from gnuradio.rls_precoding.core import ChannelEstimator, pilots, reciprocity_calibration
from support.signals import gaussian

M, K, T = 64, 4, 16
BETA = np.array([1, 0.5, 0.1, 0.03])


@pytest.mark.parametrize(("users", "length"), [(1, 1), (4, 4), (5, 13)])
def test_pilots_are_orthogonal_however_the_users_are_delayed(rng, users, length):
    p = np.transpose([np.roll(tone, rng.integers(length)) for tone in pilots(users, length).T])
    np.testing.assert_allclose(abs(p), 1, atol=1e-6)
    np.testing.assert_allclose(p.conj().T @ p / length, np.eye(users), atol=1e-6)


def test_a_dc_offset_does_not_reach_the_estimate(rng):
    g = gaussian(rng, M, K)
    estimate = ChannelEstimator(M, K, T)(pilots(K, T) @ g.T + 3 * gaussian(rng, M))
    np.testing.assert_allclose(estimate, g, atol=1e-5)


@pytest.mark.parametrize("noise", [0.01, 1, 4])
@pytest.mark.parametrize("method", ["ls", "mmse", "mmse, measured"])
def test_each_users_error_agrees_with_theory(rng, method, noise):
    known = {"noise_power": noise, "channel_power": BETA} if method == "mmse" else {}
    estimate = ChannelEstimator(M, K, T, method=method.split(",")[0], **known)
    channels = gaussian(rng, 200, M, K) * np.sqrt(BETA)
    errors = [
        estimate(pilots(K, T) @ g.T + np.sqrt(noise) * gaussian(rng, T, M)) - g for g in channels
    ]
    measured = np.mean(np.abs(errors) ** 2, axis=(0, 1))
    theory = noise / T if method == "ls" else BETA * noise / (T * BETA + noise)
    excess_db = 10 * np.log10(measured / theory)
    if method == "mmse, measured":  # James and Stein's risk: measuring β costs 1/M of LS's excess
        excess_db = 10 * np.log10(measured / (theory + (noise / T - theory) / M))
    assert np.abs(excess_db).max() < 0.3


@pytest.mark.parametrize("shape", [(8, 1), (8, 3), (5, 8, 3)])
def test_calibration_finds_the_antennas_factors_whatever_the_users_add(rng, shape):
    c, up = gaussian(rng, 8), gaussian(rng, *shape)
    down = c[:, None] * up * gaussian(rng, *shape[:-2], 1, shape[-1])
    found = reciprocity_calibration(up, down)
    np.testing.assert_allclose(found / c, found[0] / c[0], rtol=1e-4)
    assert np.mean(abs(found) ** 2) == pytest.approx(1)


def test_more_soundings_calibrate_better(rng):
    c, air = np.exp(2j * np.pi * rng.random(32)), gaussian(rng, 64, 32, 1)
    up = air + 0.05 * gaussian(rng, *air.shape)
    down = c[:, None] * air + 0.05 * gaussian(rng, *air.shape)

    def error(n):
        ratio = reciprocity_calibration(up[:n], down[:n]) / c
        return np.var(ratio)

    assert error(64) < 2 * (2 * 0.05**2 / 64) < error(4)


@pytest.mark.parametrize(
    ("up", "down", "cause"),
    [
        (np.ones((4, 1)), np.ones((1, 4)), "same shape"),
        (np.ones((2, 1)), [[1], [np.nan]], "NaN"),
        (np.ones((3, 1)), [[1], [0], [1]], r"antennas \[1\]"),
    ],
)
def test_bad_soundings_are_refused(up, down, cause):
    with pytest.raises(ValueError, match=cause):
        reciprocity_calibration(up, down)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"pilot_length": 3}, "pilot_length"),
        ({"pilot_length": 10**9}, "pilot_length"),
        ({"pilot_length": K, "method": "mmse"}, "give noise_power"),
        ({"method": "zf"}, "method"),
        ({"noise_power": -1}, "noise_power"),
        ({"channel_power": -20}, "not in dB"),
        ({"channel_power": [1, 1]}, "one for each user"),
        ({"calibration": np.ones(K)}, "one for each antenna"),
        ({"calibration": np.nan}, "finite"),
        ({"calibration": 0}, "all zero"),
    ],
)
def test_a_bad_estimator_is_refused(bad, cause):
    with pytest.raises(ValueError, match=cause):
        ChannelEstimator(**{"antennas": M, "users": K, "pilot_length": T, **bad})
