"""The fit with memory, on measured amplifiers and on simulated ones."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.amplifiers.fitting.gmp import fit_gmp
from support.amplifiers import (
    FilteredRapp,
    aclr_db,
    clip,
    low_crest,
    nmse_db,
    noise_signal,
    noisy,
    observed,
)


def pair(folder, name):
    if (folder / f"{name}_input.npy").exists():
        return [np.load(folder / f"{name}_{side}.npy") for side in ("input", "output")]
    return [core.load_capture(folder / f"{name}_{side}.csv") for side in ("input", "output")]


@pytest.mark.parametrize(
    ("folder", "training", "limit"), [("opendpd", "train", -37), ("opendpd_apa", "val", -37)]
)
def test_measured_amplifiers_on_their_test_pairs(data_dir, folder, training, limit):
    pa = core.fit_amplifier(*pair(data_dir / folder, training), model="gmp")
    x, y = pair(data_dir / folder, "test")
    assert nmse_db(pa(x), y) < limit
    assert pa.nmse_db == pytest.approx(nmse_db(pa(x), y), abs=1.5)

    w = x[:, None] * np.sqrt(pa.peak_power) / np.abs(x).max()
    assert nmse_db(pa(core.Predistorter(pa, 1)(w))[200:-200], w[200:-200]) < -50


@pytest.mark.parametrize("unit", [1e-4, 1, 3e4])
def test_the_orders_of_a_known_polynomial_are_found(unit, rng):
    terms = [(0, 0, [0, -0.2 + 0.1j, 0, 0.03]), (2, 2, [0, 0.05])]
    truth = core.Gmp([0] * 7 + [0.02, 1, 0.05j] + [0] * 6 + [0.03], terms, max_input=9)
    x, fresh = (noise_signal(rng, 6000, rms=rms, bandwidth=0.8) for rms in (0.4, 0.3))
    pa = fit_gmp(unit * x, noisy(rng, truth(x), 50) / unit, filters=1)
    assert pa.orders == {"order": 5, "memory": 2, "cross": 0, "taps": 17, "filters": 1}
    assert pa.nmse_db == pytest.approx(-50, abs=0.7)
    assert pa.max_input == pytest.approx(unit * np.abs(x).max())
    assert nmse_db(unit * pa(unit * fresh), truth(fresh)) < -62


def test_a_memoryless_amplifier_gets_no_memory(rng):
    x = noise_signal(rng, 6000, rms=0.5)
    orders = fit_gmp(x, noisy(rng, core.Rapp()(x), 35)).orders
    assert (orders["memory"], orders["cross"], orders["taps"], orders["filters"]) == (0, 0, 1, 1)


def test_the_user_may_fix_the_orders_and_leave_samples_out(rng):
    truth, x = FilteredRapp(rng), noise_signal(rng, 4000, rms=0.5)
    y, valid = truth(x), np.arange(4000) % 1000 > 100
    orders = {"order": 6, "memory": 1, "cross": 1, "taps": 3, "filters": 7}
    pa = fit_gmp(x, np.where(valid, y, 9), valid=valid, **orders)
    assert pa.orders == orders
    assert nmse_db(pa(x)[9:-9], y[9:-9]) < -50


@pytest.mark.parametrize(
    ("length", "options", "message"),
    [(500, {}, "at least"), (3000, {"taps": 4}, "odd"), (3000, {"order": 30}, "from 2 to 13")],
)
def test_refusals_name_the_cause(length, options, message, rng):
    x = noise_signal(rng, length)
    with pytest.raises(ValueError, match=message):
        fit_gmp(x, x, **options)


def test_a_receivers_fraction_of_a_sample_does_not_spoil_the_inverse(rng):
    real, x = FilteredRapp(rng), clip(noise_signal(rng, 8192, rms=0.8), 2)
    real.before = real.after = np.array([1, 0.12, 0.06]) / 1.18  # which add 0.4 samples
    fit = core.fit_report(x, observed(rng, real(x), delay=37.4), "gmp")
    assert fit.delay == pytest.approx(37.4, abs=0.03)
    w = low_crest(rng, 4096, 1) * fit.amplifier.peak_power**0.5
    assert aclr_db(real(core.Predistorter(fit.amplifier, 1)(w)[:, 0])) > 50
