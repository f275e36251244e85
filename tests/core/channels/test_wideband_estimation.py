import numpy as np
import pytest
from gnuradio.rls_precoding import core
from support.signals import db, gaussian, power

M, K, T, L, B = 16, 3, 1024, 32, 0.3255
BAND = np.linspace(-B / 2, B / 2, 101)
PILOTS = core.wideband_pilots(K, T, B)


def response(taps, f=BAND):
    return np.tensordot(np.exp(-2j * np.pi * np.outer(f, range(len(taps)))), taps, 1)


def hear(taps, pilots=PILOTS):
    return core.propagate(np.tile(pilots, (2, 1)), taps.swapaxes(1, 2))[len(pilots) :]


@pytest.mark.parametrize("shape", [(1, 64, 1.0), (K, T, B), (4, 50000, 0.3125), (16, 2048, B)])
def test_pilots_are_orthogonal_within_their_band_and_low_in_peak(rng, shape):
    users, length, bandwidth = shape
    p = np.transpose([np.roll(x, rng.integers(length)) for x in core.wideband_pilots(*shape).T])
    np.testing.assert_allclose(p.conj().T @ p / length, np.eye(users), atol=1e-4)
    f = abs(np.fft.fftfreq(length))
    assert power(np.fft.fft(p, axis=0) / length)[(f > bandwidth / 2) | (f == 0)].sum() < 1e-12
    assert power(p).max() < 6.001  # the bound on a Rudin-Shapiro polynomial of any length


def test_long_pilots_fill_their_band_at_every_moment():
    """A precoder checks its mask frame by frame, and would turn down a chirp at the band's edge."""
    frames = core.wideband_pilots(4, 51200, B).reshape(-1, 1024, 4)
    spectra = power(np.fft.fft(frames, axis=1))
    central = spectra[:, abs(np.fft.fftfreq(1024)) < 0.45 * B].sum(axis=1) / spectra.sum(axis=1)
    assert central.min() > 0.7


@pytest.mark.parametrize("snr_db", [-10, 0, 20, 50])
def test_the_error_is_within_0_3_db_of_the_bayesian_bound(rng, snr_db):
    """The bound is the posterior covariance of the linear model, written out in time."""
    noise, estimate = 10 ** (-snr_db / 10), core.WidebandChannelEstimator(M, K, T, bandwidth=B)
    channels = gaussian(rng, 20, L, M, K) / np.sqrt(L)
    errors = [estimate(hear(g) + np.sqrt(noise) * gaussian(rng, T, M)) - g for g in channels]
    model = np.transpose([np.roll(p, lag) for p in PILOTS.T.astype(complex) for lag in range(L)])
    covariance = np.linalg.inv(model.conj().T @ model / noise + L * np.eye(K * L))
    tones = np.kron(np.eye(K), response(np.eye(L)))
    bound = np.mean(np.sum(tones @ covariance * tones.conj(), axis=1).real)
    measured = np.mean([power(response(each)) for each in errors])
    assert db(measured / bound) == pytest.approx(0, abs=0.3)


def test_over_the_whole_band_the_error_is_that_of_least_squares(rng):
    estimator = core.WidebandChannelEstimator(64, K, T, bandwidth=1)
    g, pilots = core.random_taps(64, K), core.wideband_pilots(K, T, 1)
    estimate = estimator.measure(hear(g, pilots) + 0.01 * gaussian(rng, T, 64))
    assert db(power(estimate.channel - g).mean()) == pytest.approx(db(1e-4 / T), abs=0.3)
    assert estimate.error_db == pytest.approx(db(1e-4 * L / T * 64), abs=0.5)
    assert estimate.notices == {}


def test_a_late_channel_is_refused_with_its_delay_or_found(rng):
    g = core.random_taps(M, K, "tdl-a", delay_spread=1)
    y = np.roll(hear(g), 90, axis=0) + 1e-4 * gaussian(rng, T, M)
    with pytest.raises(core.MeasurementError, match=r"echo near 9[78]"):
        core.WidebandChannelEstimator(M, K, T, bandwidth=B).measure(y)
    found = core.WidebandChannelEstimator(M, K, T, bandwidth=B, delay="auto", output="response")
    estimate = found.measure(y)
    f = estimate.channel.frequencies
    expected = response(g, f) * np.exp(2j * np.pi * f * (estimate.delay - 90))[:, None, None]
    assert db(power(estimate.channel.H - expected).sum() / power(expected).sum()) < -55


@pytest.mark.parametrize("tones", [0.4, 1, 2, 10.5, 21 * (K + 1), 122.5])
def test_pilots_at_a_wrong_frequency_are_refused(rng, tones):
    y = hear(core.random_taps(M, K)) * np.exp(2j * np.pi * tones * np.arange(T) / T)[:, None]
    estimator = core.WidebandChannelEstimator(M, K, T, bandwidth=B)
    with pytest.raises(core.MeasurementError, match="frequency"):
        estimator.measure(y + 1e-3 * gaussian(rng, T, M))


def test_a_calibration_follows_skew_and_ripple(rng):
    def sound(air, chains, late):
        """Each way has its own delay, and its users their own gains."""
        h = response(air, np.fft.fftfreq(T)) * chains[:, :, None] * gaussian(rng, K)
        y = np.fft.ifft(np.einsum("fmk,fk->fm", h, np.fft.fft(PILOTS, axis=0)), axis=0)
        return np.roll(y, late, axis=0) + 1e-4 * gaussian(rng, T, M)

    def chains():
        f, skew, gain = np.fft.fftfreq(T)[:, None], rng.uniform(-1, 1, M), rng.uniform(1, 2, M)
        ripple = 1 + 0.1 * np.cos(15 * f + 6 * rng.random(M))
        return gain * ripple * np.exp(2j * np.pi * (rng.random(M) - f * skew))

    def misfit_db(a, b):
        a, b = response(a), response(b)
        explained = power(np.sum(a * b.conj(), axis=1)) / power(a).sum(axis=1)
        return db(1 - explained.sum() / power(b).sum())

    transmit, receive, options = chains(), chains(), {"bandwidth": B, "taps": 64}
    estimate = core.WidebandChannelEstimator(M, K, T, **options)
    air, moved = (core.random_taps(M, K, seed=seed) for seed in (1, 2))
    up, down = estimate(sound(air, receive, 8)), estimate(sound(air, transmit, 19))
    calibration = core.wideband_calibration(up, down, B)
    calibrated = core.WidebandChannelEstimator(M, K, T, calibration=calibration, **options)
    y, wanted = sound(moved, receive, 8), estimate(sound(moved, transmit, 8))
    assert misfit_db(calibrated(y), wanted) < -50
    assert misfit_db(estimate(y) * calibration.at([0]), wanted) > -15
    with pytest.raises(ValueError, match="calibrate again at this bandwidth"):
        core.WidebandChannelEstimator(M, K, T, bandwidth=0.5, calibration=calibration)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"pilot_length": 100}, r"at least \(users \+ 1\) × taps = 128"),
        ({"bandwidth": 5e6}, "over the sample rate"),
        ({"pilot_length": 65536, "taps": 1000}, "too many to fit"),
        ({"delay": "find"}, "delay must be"),
    ],
)
def test_a_bad_estimator_is_refused(bad, cause):
    with pytest.raises(ValueError, match=cause):
        core.WidebandChannelEstimator(M, K, **{"pilot_length": T, "bandwidth": B, **bad})
