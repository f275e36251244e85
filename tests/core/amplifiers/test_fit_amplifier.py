import numpy as np
import pytest
from gnuradio.rls_precoding import core
from scipy.optimize import least_squares
from scipy.signal import resample

MODELS = ["saleh", "rapp", "polynomial", "table"]


def noise(rng, length, power=1.0):
    return np.sqrt(power / 2) * (rng.normal(size=length) + 1j * rng.normal(size=length))


@pytest.fixture
def x(rng):
    """Noise at five samples a symbol, with its peak at 1."""
    signal = resample(noise(rng, 1200), 6000)
    return signal / np.abs(signal).max()


def nmse_db(estimate, truth):
    return 10 * np.log10(np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2))


def delayed(signal, delay):
    """By a windowed sinc, which is not how the fit interpolates."""
    whole, taps = int(np.floor(delay)), np.arange(-40, 41)
    kernel = np.sinc(taps - (delay - whole)) * np.kaiser(81, 8)
    shifted = np.convolve(signal, kernel, "same")
    return np.r_[np.zeros(whole), shifted] if whole >= 0 else shifted[-whole:]


@pytest.mark.parametrize(
    ("model", "truth", "limit"),
    [
        ("saleh", core.Saleh(phase_offset=3.1), -90),
        ("rapp", core.Rapp(3.0, 1.2, 1.7, phase_offset=-2.0), -90),
        ("polynomial", core.Polynomial((2j, -0.5 + 0.2j, 0.1), max_input=1), -90),
        ("table", core.Ghorbani(), -48),
        ("table", core.SoftLimiter(2.0, 1.0), -55),
    ],
)
@pytest.mark.parametrize(("input_unit", "output_unit"), [(1, 1), (32768, 1e-6)])
def test_a_known_amplifier_is_recovered(x, model, truth, limit, input_unit, output_unit):
    pa = core.fit_amplifier(input_unit * x, output_unit * truth(x), model=model)
    fresh = np.linspace(0, 0.9, 200) * 1j
    assert nmse_db(pa(input_unit * fresh), output_unit * truth(fresh)) < limit
    assert pa.nmse_db < limit
    assert pa.max_input == pytest.approx(input_unit)


@pytest.mark.parametrize("delay", [0, 1, 0.3, 37.4, -120.5, 4000.9])
def test_delay_gain_and_phase_are_found(rng, x, delay):
    y = 0.01j * core.Saleh()(x)
    captured = delayed(y, delay)
    fit = core.fit_report(x, captured + noise(rng, len(captured), 1e-9))
    assert fit.delay == pytest.approx(delay, abs=2e-3)
    assert fit.gain == pytest.approx(np.vdot(x, y) / np.vdot(x, x), rel=5e-3)
    assert nmse_db(fit.amplifier(x), y) < -50


def test_a_short_capture_of_a_looped_signal(x):
    y = core.Saleh()(np.tile(x, 3))[7000:9000]
    assert core.fit_amplifier(x, y).nmse_db < -90


def test_a_burst_after_long_silence(x):
    burst = np.r_[np.zeros(50_000), x, np.zeros(50_000)]
    fit = core.fit_report(burst, delayed(core.Saleh()(burst), 5.25))
    assert fit.delay == pytest.approx(5.25, abs=2e-3)
    assert fit.nmse_db < -45


@pytest.mark.parametrize("delay", [None, 1_500_007])
def test_a_receiver_that_was_started_long_before(rng, x, delay):
    y = noise(rng, 1_600_000, 1e-8)
    y[1_500_007:][: len(x)] += core.Saleh()(x)
    fit = core.fit_report(x, y, delay=delay)
    assert fit.delay == 1_500_007
    assert fit.nmse_db < -70
    assert "The output is long" in fit.notices[0]


@pytest.mark.parametrize("model", MODELS)
def test_a_ramp_is_taken_as_aligned(rng, model):
    ramp = np.linspace(0, 2, 2000) * np.exp(0.3j)
    fit = core.fit_report(ramp, core.Saleh()(ramp) + noise(rng, 2000, 1e-4), model)
    assert fit.delay == 0


def test_a_drive_with_few_levels(rng):
    for _ in range(10):  # rounding decides on which side of a bin's edge a level falls
        x = rng.choice([0.25, 0.5, 1], 200) * np.exp(2j * np.pi * rng.uniform(size=200))
        pa = core.fit_amplifier(x, core.Saleh()(x), "table")
        assert pa.input_amplitude == pytest.approx([0, 0.25, 0.5, 1])


def test_epsilon_and_nmse_are_those_of_the_noise(rng, x):
    y = core.Saleh()(x)
    added = noise(rng, len(x), 1e-3)
    fit = core.fit_report(x, y + added)
    assert fit.epsilon == pytest.approx(np.mean(np.abs(added) ** 2), rel=0.01)
    assert fit.nmse_db == fit.amplifier.nmse_db == pytest.approx(nmse_db(y, y + added), abs=0.05)
    assert fit.in_sample_nmse_db == pytest.approx(nmse_db(fit.amplifier(x), y + added), abs=1e-9)
    assert fit.memory < 0.02
    assert not fit.notices


def test_held_out_samples_expose_an_overfitted_model(rng):
    x = noise(rng, 60, 0.1)
    fit = core.fit_report(x, x + noise(rng, 60, 1e-3), "table", points=50)
    assert fit.nmse_db > -20 > fit.in_sample_nmse_db + 2


@pytest.mark.parametrize(
    ("model", "impair", "cause"),
    [
        ("saleh", lambda y: np.convolve(y, [0.3, 1, 0.3], "same"), "is memory"),
        ("saleh", lambda y: (y + 0.05) * 1j ** np.arange(len(y)), "carrier leakage"),
        ("saleh", lambda y: (y + 0.05 * y.conj()) * 1j ** np.arange(len(y)), "I/Q imbalance"),
        ("saleh", lambda y: y * np.linspace(1, 0.8, len(y)), "drift"),
        ("rapp", lambda y: y, "shape of the curve"),
    ],
)
def test_the_cause_of_a_large_residual_is_named(x, model, impair, cause):
    notices = core.fit_report(x, impair(core.Saleh()(x)), model).notices
    (blamed,) = (notice for notice in notices if "of the residual" in notice)
    assert cause in blamed


def test_the_figure_promised_for_a_table_is_the_one_it_reaches(x):
    y = core.Saleh()(x)
    reached = core.fit_amplifier(x, y, "table").nmse_db
    assert f"a table reaches {reached:.0f} dB" in core.fit_report(x, y, "rapp").notices[0]
    assert "more points" in core.fit_report(x, y, "table", points=3).notices[0]


def test_a_model_that_dips_is_pointed_out():
    r = np.linspace(0.01, 1, 100)
    y = 3 * r - 5 * r**3 + 3 * r**5  # 0.97 at r = 0.53, 0.81 at 0.85, and 1 at 1
    assert any("dips by 16%" in notice for notice in core.fit_report(r, y, "polynomial").notices)
    assert not any("dips" in notice for notice in core.fit_report(r, y, "rapp").notices)


def test_what_a_reader_assumed_is_not_lost_in_a_fit(tmp_path, x):
    counts = np.round(2000 * np.c_[x.real, x.imag]) + 2048
    np.savetxt(tmp_path / "y.csv", counts, "%d", ",", header="I,Q")
    with pytest.warns(core.FileWarning, match="unsigned counts"):
        core.fit_amplifier(x, tmp_path / "y.csv", "polynomial")


def test_swapped_signals_are_suspected(x):
    notices = core.fit_report(core.Rapp()(x), x).notices
    assert any("input is given first" in notice for notice in notices)


@pytest.mark.parametrize("model", MODELS)
def test_a_normalised_model_suits_the_precoder_and_bounds_its_drive(rng, x, model):
    truth = core.Saleh(8.0, 12.0, 9.0, 20.0) if model == "saleh" else core.Rapp(8.0, 1.0, 2.0)
    fit = core.fit_report(0.15 * x, 1e-3j * truth(0.15 * x), model, normalize=True)
    assert fit.amplifier.peak_power == pytest.approx(1)
    assert any("short of saturation" in notice for notice in fit.notices)

    h, s = noise(rng, (32, 8), 1 / 32), noise(rng, (300, 8))
    precoder = core.RlsPrecoder(h, pa=fit.amplifier)
    emitted = 1e-3j * truth(precoder(s)) / fit.scale
    assert nmse_db(emitted, precoder.rf_signal(s)) < -60
    assert nmse_db(emitted @ h, s) < -25

    for overdriven in (
        core.RlsPrecoder(h, fit.amplifier, rho=9),
        core.RlsPrecoder(h, fit.amplifier, support=core.Dac(2)),
        core.RlsPrecoder(h, fit.amplifier, theta=0.1, regularizer=lambda u: -100 * np.abs(u)),
        core.LinearPrecoder(h, fit.amplifier, rho=9),
        core.LinearPrecoder(h, fit.amplifier, rho=9, predistort=False),
    ):
        assert 0.149 < np.abs(overdriven(s)).max() <= 0.15 * (1 + 1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda x: (x, x[::-1] ** 2), "does not follow"),
        (lambda x: (x, np.roll(x, 9).conj()), "I and Q are swapped"),
        (lambda x: (x, 0 * x), "signal was on"),
        (lambda x: (x, np.r_[x, np.nan]), "NaN"),
        (lambda x: (x[:3], x[:3]), "at least 6"),
        (lambda x: (x / abs(x), x), "constant envelope"),
        (lambda x: (np.c_[x.real, x.imag], x), "one signal"),
        (lambda x: (np.arange(-30.0, 0), np.arange(30.0)), "convert dBm"),
        (lambda x: (x, x, "volterra"), "model must be one of"),
    ],
)
def test_bad_input_is_named(x, arguments, message):
    with pytest.raises(ValueError, match=message):
        core.fit_amplifier(*arguments(x))


@pytest.fixture(scope="module")
def opendpd(data_dir):
    files = [data_dir / "opendpd" / f"test_{side}.csv" for side in ("input", "output")]
    x, y = (np.loadtxt(file, delimiter=",", skiprows=1) @ [1, 1j] for file in files)
    return files, x, y


def test_saleh_on_opendpd(opendpd):
    files, x, y = opendpd
    fit = core.fit_report(*files)
    assert max(nmse_db(fit.amplifier(x), y), fit.nmse_db) <= -24.0
    assert fit.memory > 0.8
    assert any("too high" in notice for notice in fit.notices)
    assert not any("too high" in notice for notice in core.fit_report(x, y, "table").notices)

    def error(p):
        return (core.Saleh(*p[:4], phase_offset=p[4])(x) - y).view(float)

    direct = least_squares(error, [3, 0.1, 0.1, 0.1, 0], bounds=([0, 0, -9, 0, -9], 99))
    assert fit.in_sample_nmse_db == pytest.approx(
        nmse_db(y + direct.fun.view(complex), y), abs=1e-3
    )


def test_opendpd_delayed_scaled_and_rotated(opendpd):
    _, x, y = opendpd
    fit = core.fit_report(x, 0.03 * np.exp(2j) * delayed(y, 37.4)[: len(y)])
    assert fit.delay == pytest.approx(37.4, abs=0.02)
    assert fit.nmse_db == pytest.approx(core.fit_amplifier(x, y).nmse_db, abs=0.5)
    assert nmse_db(fit.amplifier(x), 0.03 * np.exp(2j) * y) <= -24.0


def test_rapp_on_the_ares_sweep(data_dir):
    where = {"frequency": 3000, "channel 1 volt": 12}
    with pytest.warns(core.FileWarning, match="not used"):
        sweep = core.load_power_sweep(data_dir / "ares" / "ZVE-3W-83+.csv", where=where)
    x, y = sweep.amplitudes()
    pa = core.fit_amplifier(x, y, model="rapp")
    miss_db = 20 * np.log10(np.abs(pa(x))) + 30 - sweep.output_dbm
    assert np.abs(miss_db).max() < 0.25  # the measured small-signal gain scatters by 0.2 dB
    assert pa.max_input == 1
    assert any("a table reaches" in notice for notice in core.fit_report(x, y, "saleh").notices)
