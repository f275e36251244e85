"""The wideband precoder against a convex solver, its NumPy reference, and its own targets."""

import cvxpy as cp
import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.precoding.wideband.reference import solve_frame
from scipy import fft, signal
from support.signals import db, gaussian, power, rayleigh
from support.wideband import (
    BANDWIDTH,
    aclr_db,
    evm_and_gain,
    filled,
    interpolated,
    multipath,
    received,
)

KINDS = {
    "rls": (core.WidebandPrecoder, {}),
    "clip_filter": (core.WidebandLinearPrecoder, {}),
    "nearest": (core.WidebandLinearPrecoder, {"method": "nearest"}),
}


def steady_state(precoder, period):
    """Return one period of w, from the middle of a stream that repeats `period`."""
    length, factor = len(period), precoder.settings.interpolation
    w = precoder.rf_signal(np.tile(period, (2 + 2048 // length, 1)), interpolated=True)
    return w[1024 * factor :][: length * factor].astype(complex)


@pytest.mark.parametrize(("antennas", "users", "rho"), [(4, 2, 0.6), (6, 2, 2.5), (3, 1, 1.5)])
def test_the_objective_is_within_a_twentieth_of_a_db_of_cvxpy(rng, antennas, users, rho):
    size, lam = 32, 0.01
    taps, s = multipath(rng, antennas, users, 4, 2), filled(rng, size, users)
    tones = np.flatnonzero(abs(fft.fftfreq(size)) <= BANDWIDTH / 2)
    synthesis = np.exp(2j * np.pi * np.outer(np.arange(size), tones) / size)
    h, b = fft.fft(taps, size, axis=0), np.sqrt(rho) * fft.fft(s, axis=0) / size

    v = cp.Variable((len(tones), antennas), complex=True)
    cost = sum(cp.sum_squares(v[i] @ h[tone] - b[tone]) for i, tone in enumerate(tones))
    problem = cp.Problem(cp.Minimize(cost + lam * cp.sum_squares(v)), [cp.abs(synthesis @ v) <= 1])
    optimum = problem.solve(solver=cp.CLARABEL)
    assert np.mean(abs(synthesis @ v.value) > 0.999) > 0.05  # the peak matters

    p = core.WidebandPrecoder(taps, rho=rho, lam=lam, peak_power=1.0, rounds=100)
    w = fft.fft(steady_state(p, s), axis=0) / size
    reached = power((w[:, None] @ h)[:, 0] - b).sum() + lam * power(w).sum()
    assert db(reached / optimum) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("kind", "antennas", "users", "options"),
    [
        ("rls", 7, 3, {}),
        ("rls", 4, 2, {"interpolation": 3, "max_delay": 600}),  # an odd power of two
        ("rls", 2, 5, {"interpolation": 2}),
        ("clip_filter", 5, 1, {}),
        ("nearest", 5, 2, {}),
    ],
)
def test_the_kernel_follows_its_reference(
    rng, kind, antennas, users, options, each_instruction_set
):
    size, (make, keywords) = 64, KINDS[kind]
    taps, s = multipath(rng, antennas, users, 4, 2), filled(rng, size, users)
    peaks = np.linspace(0.6, 1, antennas)
    p = make(taps, rho=0.7, lam=0.02, peak_power=peaks, aclr_db=25, **keywords, **options)
    tones, scale = p.settings.band.tones(size), np.sqrt(p.solution.modes.unit)
    h = fft.fft(taps, size, axis=0)[tones] / scale
    arguments = np.sqrt(peaks), p.solution.rounds, p.settings.interpolation
    expected = solve_frame(h, tones, np.sqrt(0.7) * s / scale, *arguments)
    assert (abs(expected) > 0.98 * np.sqrt(peaks)).any()
    np.testing.assert_allclose(steady_state(p, s), expected, atol=2e-4)


def test_without_clipping_it_is_zero_forcing_with_no_delay(rng):
    taps, s = multipath(rng, 8, 2), filled(rng, 8192, 2)
    w = core.WidebandPrecoder(taps, rho=0.01, lam=1e-5).rf_signal(s)
    assert db(power(received(w, taps) / 0.1 - s)[200:-200].mean()) < -50


def single_carrier(rng, length, users):
    symbols = rng.choice([-1, 1], (length // 4, users, 2)) @ [1, 1j] / np.sqrt(2)
    return core.Pulse(4, rolloff=0.25).shape(symbols)


def ofdm(rng, length, users):
    symbols = (2 * rng.integers(16, size=(length // 1097 * 300, users, 2)) - 15) @ [1, 1j]
    return core.Ofdm.nr().modulate(symbols / np.sqrt(170))


@pytest.mark.parametrize("waveform", [ofdm, single_carrier])
@pytest.mark.parametrize(
    ("antennas", "users", "evm_db"), [(2, 1, -29.1), (4, 2, -29.1), (8, 2, -40), (16, 4, -22)]
)
def test_the_evm_is_within_1_db_of_its_target(rng, waveform, antennas, users, evm_db):
    taps, s = multipath(rng, antennas, users), waveform(rng, 600_000 // antennas, users)
    training = None if waveform is ofdm else waveform(rng, 64_000, users)
    p = core.WidebandPrecoder(taps, evm_db=evm_db, training=training)
    evm, gains = evm_and_gain(received(core.Saleh()(p(s)), taps), s)
    assert evm == pytest.approx(evm_db, abs=1)
    assert abs(gains) / np.sqrt(p.rho) == pytest.approx(1, abs=2.5 * 10 ** (evm_db / 20))
    assert p.counters.degraded == p.counters.wide == 0


def test_without_training_a_single_carrier_errs_on_the_safe_side(rng):
    taps, s = multipath(rng, 8, 2), single_carrier(rng, 20_000, 2)
    assert evm_and_gain(received(core.WidebandPrecoder(taps).rf_signal(s), taps), s)[0] < -29.1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("papr_db", [4, 9])
def test_the_papr_is_what_is_radiated(rng, kind, papr_db):
    make, keywords = KINDS[kind]
    p = make(multipath(rng, 8, 2), papr_db=papr_db, peak_power=0.5, symbol_power=4, **keywords)
    radiated = power(core.Saleh()(p(2 * filled(rng, 30_000, 2)))).mean()
    assert db(0.5 / radiated) == pytest.approx(papr_db, abs=0.15)


@pytest.mark.parametrize(("antennas", "users", "least_db"), [(4, 2, 2.5), (16, 4, 3), (64, 16, 3)])
def test_it_delivers_twice_the_power_of_clip_and_filter(rng, antennas, users, least_db):
    taps, s = multipath(rng, antennas, users), ofdm(rng, 9_000 + 200_000 // antennas, users)

    def power_at_the_evm(precoder):
        w = precoder.rf_signal(s)
        evm, gains = evm_and_gain(received(w, taps), s)
        assert aclr_db(w) >= 45
        return evm, db(power(gains).mean())

    evm, ours = power_at_the_evm(core.WidebandPrecoder(taps, evm_db=-29.6))
    their_evm, theirs = power_at_the_evm(core.WidebandLinearPrecoder(taps, evm_db=-28.2))
    assert evm < -29.1 < their_evm
    assert ours - theirs > least_db


@pytest.mark.parametrize(("ours", "radios"), [(4, 1), (2, 2), (2, 4)])
def test_the_mask_holds_behind_the_radios_interpolator_and_the_amplifier(rng, ours, radios):
    p = core.WidebandPrecoder(multipath(rng, 16, 4), interpolation=ours, peak_power=1.0)
    x = p(ofdm(rng, 15_000, 4))
    radiated = core.Saleh()(x if radios == 1 else interpolated(x, radios))
    assert aclr_db(radiated, BANDWIDTH / ours / radios) >= 45


def test_interpolation_keeps_the_timing(rng):
    taps, s = multipath(rng, 4, 2), filled(rng, 20_000, 2)
    p = core.WidebandPrecoder(taps, interpolation=3)
    w = p.rf_signal(s)
    assert w.shape == (20_000, 4)
    np.testing.assert_allclose(core.Saleh()(p(s))[::3], w, atol=1e-4)
    assert evm_and_gain(received(w, taps), s)[0] < -27.5


@pytest.mark.parametrize("shift", [0, -9])
def test_a_response_on_subcarriers_serves_as_its_taps_do(rng, shift):
    """A shift makes some delays negative, as in a measurement that was centred."""
    taps, s = multipath(rng, 8, 2), filled(rng, 20_000, 2)
    f = rng.permutation(np.r_[-166:0:4, 2:167:4]) / 1024
    h = np.tensordot(np.exp(-2j * np.pi * np.outer(f, np.arange(32) + shift)), taps, 1)
    p = core.WidebandPrecoder(core.FrequencyResponse(h, f))
    y = np.roll(received(p.rf_signal(s), taps), shift, axis=0)
    assert evm_and_gain(y, s)[0] == pytest.approx(-29.1, abs=1)


def test_a_flat_channel_is_one_tap(rng):
    h, s = rayleigh(rng, 4, 2), filled(rng, 3000, 2)
    np.testing.assert_array_equal(core.WidebandPrecoder(h)(s), core.WidebandPrecoder(h[None])(s))


@pytest.mark.parametrize(("length", "decay", "lead"), [(300, 60, 0), (8, 2, 400)])
def test_long_channels_get_longer_frames(rng, length, decay, lead):
    taps = np.pad(multipath(rng, 8, 2, length, decay), [(lead, 0), (0, 0), (0, 0)])
    s, p = filled(rng, 60_000, 2), core.WidebandPrecoder(taps)
    assert p.frame > 1024
    evm, _ = evm_and_gain(received(p.rf_signal(s), taps), s, skip=1000)
    assert evm == pytest.approx(-29.1, abs=1)


def test_each_user_gets_the_gain_that_is_promised(rng):
    taps, s = multipath(rng, 8, 3) * [1e-3, 1e-4, 1e-3], filled(rng, 20_000, 3)
    p = core.WidebandPrecoder(taps, normalize="users", user_power=[1, 2, 0.25])
    evm, gains = evm_and_gain(received(p.rf_signal(s), taps), s)
    assert evm == pytest.approx(-29.1, abs=1.2)
    np.testing.assert_allclose(gains, p.channel_scale * np.sqrt(p.rho) * p.user_gains, rtol=0.1)


def test_a_user_without_a_channel_does_not_spoil_the_others(rng):
    taps, s = multipath(rng, 8, 3) * [1, 0, 1], filled(rng, 40_000, 3)
    with pytest.warns(RuntimeWarning, match=r"users \[1\] get nothing"):
        p = core.WidebandPrecoder(taps)
    y = received(p.rf_signal(s), taps)
    assert evm_and_gain(y[:, ::2], s[:, ::2])[0] == pytest.approx(-29.1, abs=1)
    assert p.counters.degraded == 0


def test_measured_channel(rng, data_dir):
    f = np.arange(-26, 27) * 312.5e3 / 61.44e6
    h = np.load(data_dir / "espargos" / "response.npy")
    spectrum = np.zeros((24576, 4), complex)  # has a tone on every subcarrier
    bins = np.rint(f * len(spectrum)).astype(int)
    used = np.arange(bins[0], bins[-1] + 1)
    spectrum[used] = gaussian(rng, len(used), 4)
    s = fft.ifft(spectrum, axis=0)
    s /= np.sqrt(power(s).mean())
    p = core.WidebandPrecoder(core.FrequencyResponse(h, f), bandwidth=20 / 61.44)
    w = p.rf_signal(np.tile(s, (3, 1)))[len(s) : 2 * len(s)]
    window = signal.get_window("hann", len(s))[:, None]
    y, sent = (fft.fft(window * each, axis=0)[bins] for each in (w, s))
    assert evm_and_gain((y[:, None] @ h)[:, 0], sent, skip=1)[0] < -27


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"bandwidth": 5e6}, "bandwidth"),
        ({"bandwidth": 0.95}, "raise interpolation"),
        ({"bandwidth": 1e-4}, "lower sample rate"),
        ({"aclr_db": 120}, "at most 90"),
        ({"mask": [(0.1, -30)]}, "cuts into the channel"),
        ({"rho": 1.0, "evm_db": -30}, "something to tune"),
        ({"evm_db": -30, "papr_db": 4}, "one of them"),
        ({"evm_db": 3.5}, "evm_db"),
        ({"interpolation": 2.5}, "interpolation"),
        ({"max_delay": 50}, "at least"),
        ({"peak_power": 2.0}, "peak_power"),
        ({"training": np.zeros((100, 2))}, "training"),
    ],
)
def test_a_bad_setting_is_refused_by_name(rng, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        core.WidebandPrecoder(multipath(rng, 4, 2), **keywords)


def test_sizes_past_the_limits_are_refused_before_anything_is_allocated():
    with pytest.raises(ValueError, match="1024 taps"):
        core.WidebandPrecoder(np.broadcast_to(1.0, (10**7, 4, 2)))
    with pytest.raises(ValueError, match="too large"):
        core.WidebandPrecoder.factory(16384, 128)


def test_a_response_must_be_in_cycles_per_sample_and_cover_the_channel():
    h = np.ones((11, 4, 2))
    with pytest.raises(ValueError, match="divide by the sample rate"):
        core.FrequencyResponse(h, np.arange(11) * 15e3)
    with pytest.raises(ValueError, match="covers"):
        core.WidebandPrecoder(core.FrequencyResponse(h, np.linspace(0, 0.3, 11)))


def test_an_evm_out_of_reach_gives_the_nearest_and_a_warning(rng):
    with pytest.warns(RuntimeWarning, match="out of reach"):
        p = core.WidebandPrecoder(multipath(rng, 2, 3))
    assert aclr_db(p.rf_signal(filled(rng, 5000, 3))) >= 45


def test_subcarriers_left_zero_count_as_not_measured(rng):
    taps, s, tones = multipath(rng, 4, 2, 8), filled(rng, 8000, 2), np.arange(-128, 128)
    h = np.fft.fft(taps, 256, axis=0)[tones] * ((tones != 0) & (abs(tones) < 39))[:, None, None]
    w = core.WidebandPrecoder(core.FrequencyResponse(h, tones / 256)).rf_signal(s)
    assert evm_and_gain(received(w, taps), s)[0] < -28


def test_a_mask_that_cuts_into_the_channel_names_a_bandwidth_that_fits():
    wifi = [(9 / 80, 0), (11 / 80, -20), (20 / 80, -28), (30 / 80, -40)]  # 20 MHz at 80 MS/s
    with pytest.raises(ValueError, match=r"lower bandwidth to 0\.237,"):
        core.WidebandPrecoder.factory(4, 2, bandwidth=0.25, mask=wifi)
    assert core.WidebandPrecoder.factory(4, 2, bandwidth=0.237, mask=wifi).band.edge > 8.3 / 80
