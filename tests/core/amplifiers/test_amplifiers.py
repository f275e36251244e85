"""Amplifier models against their formulas, and the back projection against brute force."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from support.signals import gaussian, power, rayleigh

DIPPING = core.Table([0.2, 0.4, 0.6, 1.0, 1.2], [0.5, 0.3, 0.7, 1.0, 0.8], [0, 0.1, 0.3, 0.2, 0.5])
SMOOTH = {
    "saleh": core.Saleh(),
    "saleh, measured range": core.Saleh(max_input=0.5),
    "rapp": core.Rapp(3.0, 0.8, 1.5, phase_offset=0.4),
    "ghorbani": core.Ghorbani(),
    "soft limiter": core.SoftLimiter(2.0, 1.5),
    "polynomial": core.Polynomial([2, -0.7 + 0.3j, 0.05], max_input=1.5),
    "table": core.Table([0.2, 0.5, 1.0], [0.4, 0.8, 1.0], [0.0, 0.1, 0.4]),
    "custom": core.Custom(lambda x: x * np.exp((0.3j - 0.5) * abs(x) ** 2), max_input=2.0),
}
MODELS = SMOOTH | {"dipping table": DIPPING}


def each(models):
    return pytest.mark.parametrize("pa", models.values(), ids=models)


def targets(rng, pa, count=40):
    return np.sqrt(pa.peak_power) * rng.random(count) * np.exp(2j * np.pi * rng.random(count))


@pytest.mark.parametrize(
    ("pa", "amplitude", "phase"),
    [
        (core.Saleh(), 2.159 * 0.5 / (1 + 1.152 / 4), 4.003 / 4 / (1 + 9.104 / 4)),
        (core.Rapp(2.0, 1.0, 2.0), 2**-0.25, 0.0),
        (core.Ghorbani((4, 2, 4, -0.2), (2, 1, 2, 0.2)), 0.4, 0.6),
        (core.SoftLimiter(3.0, 1.2), 1.2, 0.0),
        (core.Polynomial([1, 4j], max_input=1.0), 0.5**0.5, np.pi / 4),
        (core.Table([0.4, 0.6], [0.5, 0.7], [0.1, 0.3]), 0.6, 0.2),
    ],
)
def test_formulas_at_half_drive(pa, amplitude, phase):
    assert pa(0.5j) == pytest.approx(1j * amplitude * np.exp(1j * phase))
    assert pa(0.0) == 0


def test_salehs_saturation_in_closed_form():
    pa = core.Saleh(2.0, 1.5)
    assert pa.saturation_input == pytest.approx(1.5**-0.5, rel=1e-6)
    assert pa.peak_power == pytest.approx(2.0**2 / (4 * 1.5))


@each(MODELS)
def test_the_inverse_takes_the_branch_of_least_power(rng, pa):
    w = targets(rng, pa)
    x = pa.invert(w)
    np.testing.assert_allclose(pa(x), w, atol=1e-7)
    lower = np.abs(x)[:, None] * np.linspace(0, 0.999, 2000)
    assert (np.abs(pa(lower)) < np.abs(w)[:, None]).all()


@each(MODELS)
def test_a_target_out_of_reach_gets_the_most_there_is(pa):
    assert pa(pa.invert(100j)) == pytest.approx(1j * np.sqrt(pa.peak_power))


@each(MODELS)
@pytest.mark.parametrize(
    ("theta", "regularizer"),
    [
        (0.05, None),
        (5.0, None),
        (0.2, np.abs),
        (0.1, lambda u: (np.abs(u) - 1.4) ** 2),
        (0.1, lambda u: np.abs(u - 0.5) ** 2),
    ],
    ids=["paper", "heavy", "l1", "past the fold", "phase"],
)
def test_no_point_of_a_grid_beats_the_back_projection(rng, pa, theta, regularizer):
    penalty = regularizer or power
    w = targets(rng, pa, 16) * np.repeat([1, 0.05], 8)  # near zero the phase is hard to find
    grid = np.outer(np.linspace(0, pa.max_input or 2, 500), np.exp(np.linspace(0, 2j * np.pi, 500)))
    outputs, costs = pa(grid), theta * penalty(grid)
    brute_force = np.array([(power(each - outputs) + costs).min() for each in w])
    x = pa.invert(w, theta, regularizer)
    assert (power(w - pa(x)) + theta * penalty(x) <= brute_force + 1e-7).all()


@each(SMOOTH)
def test_the_amplifier_returns_what_the_rf_stage_asked_for(rng, pa):
    h, s = rayleigh(rng, 37, 9), gaussian(rng, 500, 9)
    precoder = core.RlsPrecoder(h, pa, rho=1.5 * pa.peak_power)
    w, x = precoder.rf_signal(s), precoder(s)
    assert power(w).max() == pytest.approx(pa.peak_power, rel=1e-6)
    assert np.abs(pa(x) - w).max() < 1e-4
    assert np.abs(x.astype(complex)).max() <= (pa.max_input or np.inf)


@pytest.mark.parametrize(
    "points",
    [
        ([0.001, 0.002, 1], [0.0002, 0.002, 1]),
        ([0.0005, 0.002, 1], [0.0005, 0.002, 1], [0.5, 0, 0]),
        ([0.5, 0.5005, 0.501, 1], [0.5, 0.5008, 0.501, 1]),
    ],
)
def test_a_narrow_kink_in_a_straight_curve_is_not_smoothed_away(points):
    pa, s = core.Table(*points), np.geomspace(1e-5, 1, 100_000)[:, None]
    precoder = core.RlsPrecoder([[1]], pa, lam=0.0)
    assert np.abs(pa(precoder(s)) - precoder.rf_signal(s)).max() < 5e-5


def test_a_price_so_high_that_nothing_is_sent():
    pa = core.SoftLimiter(saturation=5.0)
    assert not core.RlsPrecoder([[1]], pa, theta=100.0, regularizer=np.abs)([1]).any()


def test_an_inverse_that_jumps_keeps_to_the_peak(rng):
    h, s = rayleigh(rng, 37, 9), gaussian(rng, 2000, 9)
    precoder = core.RlsPrecoder(h, DIPPING, peak_power=0.6)
    emitted = DIPPING(precoder(s))
    assert power(emitted).max() <= 0.6 * (1 + 1e-4)
    assert np.abs(emitted - precoder.rf_signal(s)).max() < 1e-3


@pytest.mark.parametrize(("theta", "regularizer"), [(0.05, None), (0.1, np.abs)])
def test_the_precoder_regularises_as_the_model_does(rng, theta, regularizer):
    pa, h, s = core.Saleh(), rayleigh(rng, 16, 4), gaussian(rng, 200, 4)
    precoder = core.RlsPrecoder(h, pa, theta=theta, regularizer=regularizer)
    expected = pa.invert(precoder.rf_signal(s), theta, regularizer)
    np.testing.assert_allclose(precoder(s), expected, atol=1e-4)


def test_a_model_and_a_peak_for_each_antenna(rng):
    models = list(SMOOTH.values()) * 3
    h, s = rayleigh(rng, len(models), 6), gaussian(rng, 300, 6)
    precoder = core.RlsPrecoder(h, models, rho=4.0)
    x, w = precoder(s), precoder.rf_signal(s)
    emitted = np.column_stack([pa(x[:, m]) for m, pa in enumerate(models)])
    np.testing.assert_allclose(emitted, w, atol=1e-4)
    np.testing.assert_allclose(power(w).max(axis=0), [pa.peak_power for pa in models], rtol=1e-5)
    allowed = [5e-5 if isinstance(pa, core.Table) else 1e-5 for pa in models]  # it has corners
    assert (np.abs(core.AmplifierBank(models, len(models))(x) - emitted) < allowed).all()


@each(MODELS)
def test_the_bank_follows_the_model_at_any_drive(rng, pa):
    x = gaussian(rng, 400, 5) * np.logspace(-6, 2, 400, dtype=np.float32)[:, None]
    np.testing.assert_allclose(core.AmplifierBank(pa, 5)(x), pa(x), atol=5e-5)


def test_the_bank_never_emits_nan():
    pa = core.Custom(lambda x: x * np.sqrt(2 - abs(x)), max_input=1.0)
    emitted = core.AmplifierBank(pa, 5)([5, np.nan, np.inf, 1.75, 1])
    np.testing.assert_allclose(emitted, [0, 0, 0, 0.875, 1], atol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: core.Saleh(alpha_a=0), "alpha_a must be a finite number above 0"),
        (lambda: core.Rapp(smoothness=np.nan), "smoothness"),
        (lambda: core.Polynomial([1, -0.1]), "needs max_input"),
        (lambda: core.Ghorbani((1, 1, 1, 0.1)), "give max_input"),
        (lambda: core.Table([2, 1], [1, 2]), "sort the table"),
        (lambda: core.Table([1, 2], [-10, -5]), "not dB"),
        (lambda: core.Custom(np.conj, max_input=1), "amplitude alone"),
        (lambda: core.Custom(lambda x: 1 / 0, max_input=1), "ZeroDivisionError"),
        (lambda: core.Saleh().invert(np.nan), "NaN"),
        (lambda: core.Saleh().invert(0.5, -1), "theta"),
        (lambda: core.Saleh().invert(0.5, 1, lambda u: u), "real costs"),
        (lambda: core.Saleh().invert(0.5, 1, lambda u: 1 / 0), "regularizer.*ZeroDivisionError"),
    ],
)
def test_refusals_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("pa", "level"),
    [
        (core.Saleh(beta_a=0), 0.25),
        (core.Saleh(beta_a=1e-8), 0.25),
        (core.Saleh(2.0, 0, 4e8, 9e8), 2e-5),
        (core.Saleh(max_input=1e4), 0.25),
        (core.Rapp(smoothness=0.2), 0.25),
        (core.Ghorbani(), 1e-4),
        (core.Table([1e-3, 1e3], [2e-3, 1e3]), 1e-3),
    ],
    ids=repr,
)
def test_the_bank_resolves_a_bend_far_below_the_end_of_the_curve(rng, pa, level):
    x = level * gaussian(rng, 2000, 3)
    assert power(core.AmplifierBank(pa, 3)(x) - pa(x)).sum() < 1e-8 * power(pa(x)).sum()


def test_a_function_that_has_changed_is_tabulated_anew(rng):
    gain = [1.0]
    pa = core.Custom(lambda x: gain[0] * x * np.exp(-gain[0] * abs(x) ** 2), max_input=1.0)
    for gain[0] in (1.0, 2.0):
        assert pa.peak_power == pytest.approx(gain[0] / 2 / np.e)
        assert pa.saturation_input == pytest.approx((2 * gain[0]) ** -0.5, rel=1e-6)
        w = targets(rng, pa)[:, None]
        x = core.Predistorter(pa, 1)(w)
        np.testing.assert_allclose(pa(x), w, atol=1e-4)
        np.testing.assert_allclose(core.AmplifierBank(pa, 1)(x), w, atol=1e-4)


@pytest.mark.parametrize("figure", [{"p1db_dbm": 33.0}, {"oip3_dbm": 43.636}], ids=str)
def test_a_data_sheets_figures_are_the_models(figure):
    pa = core.datasheet_amplifier(35.0, 35.5, full_scale_dbm=-5.0, normalize=False, **figure)
    output_dbm = 20 * np.log10(np.abs(pa(10 ** (np.array([-60, 33 - 29, 80]) / 20))))
    np.testing.assert_allclose(output_dbm, [-30, 33, 35.5], atol=2e-3)
    with pytest.raises(ValueError, match="must lie below saturation_dbm"):
        core.datasheet_amplifier(35.0, 30.0, **figure)


def test_a_data_sheets_amplifier_suits_a_precoder_and_a_radio():
    pa = core.datasheet_amplifier(20, 30, p1db_dbm=28, full_scale_dbm=10)
    assert (pa.peak_power, pa.saturation_input) == pytest.approx((1, 1))
