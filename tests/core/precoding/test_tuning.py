"""Tuning to a PAPR, `normalize`, and the linear baselines."""

import re

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from rivals import ridge_inverse
from support.signals import db, gaussian, measured, power, rayleigh

PA = core.Saleh()
PRECODERS = {
    "rls": (core.RlsPrecoder, {}),
    "amp": (core.RlsPrecoder, {"solver": "amp"}),
    "3 bits": (core.RlsPrecoder, {"support": core.Dac(3)}),
    "rzf": (core.LinearPrecoder, {}),
    "plain rzf": (core.LinearPrecoder, {"predistort": False}),
    "zf": (core.LinearPrecoder, {"method": "zf"}),
    "mrt": (core.LinearPrecoder, {"method": "mrt"}),
}
each_precoder = pytest.mark.parametrize(("kind", "options"), PRECODERS.values(), ids=PRECODERS)


def radiated_papr_db(rng, precoder, active=None):
    w = PA(precoder(gaussian(rng, 40_000 // precoder.users, precoder.users)))
    return db(precoder.peak_power * (active or precoder.antennas) / power(w).sum(axis=1).mean())


@each_precoder
@pytest.mark.parametrize("papr_db", [2.0, 5.0, 9.0])
@pytest.mark.parametrize("shape", [(64, 16), (8, 2)], ids=str)
def test_rho_is_tuned_on_rayleigh_channels(rng, kind, options, shape, papr_db):
    precoder = kind(rayleigh(rng, *shape), rho="auto", lam=0.003, papr_db=papr_db, **options)
    assert radiated_papr_db(rng, precoder) == pytest.approx(papr_db, abs=0.2)


@each_precoder
@pytest.mark.parametrize("papr_db", [3.0, 5.0, 9.0])
def test_rho_is_tuned_on_measured_channels(rng, techtile, kind, options, papr_db):
    precoder = kind(measured(rng, techtile, 8), rho="auto", papr_db=papr_db, **options)
    assert radiated_papr_db(rng, precoder) == pytest.approx(papr_db, abs=0.2)


@pytest.mark.parametrize("kind", [core.RlsPrecoder, core.LinearPrecoder])
@pytest.mark.parametrize("papr_db", [4.0, 5.0, 12.0])
def test_lam_is_tuned(rng, techtile, kind, papr_db):
    for h in rayleigh(rng, 64, 32), measured(rng, techtile, 16):
        precoder = kind(h, rho=1.5, lam="auto", papr_db=papr_db)
        assert precoder.rho == 1.5
        assert radiated_papr_db(rng, precoder) == pytest.approx(papr_db, abs=0.2)


@pytest.mark.parametrize("selection", ["vector", "channel"])
def test_the_papr_is_that_of_the_active_antennas(rng, selection):
    h = rayleigh(rng, 32, 4)
    precoder = core.RlsPrecoder(h, rho="auto", papr_db=5.0, rf_chains=12, selection=selection)
    assert radiated_papr_db(rng, precoder, active=12) == pytest.approx(5, abs=0.2)


def test_the_tuned_lam_nears_the_asymptote(rng):
    h = rayleigh(rng, 512, 256)
    precoder = core.RlsPrecoder(h, lam="auto", papr_db=5.0, peak_power=1.0)
    assert precoder.lam == pytest.approx(core.asymptotic_lam(2.0), rel=0.05)


@pytest.mark.parametrize("kind", [core.RlsPrecoder, core.LinearPrecoder])
def test_a_target_out_of_reach_gets_the_true_range(rng, kind):
    h, options = rayleigh(rng, 64, 8), {"rho": 1.0, "lam": "auto"}
    with pytest.raises(ValueError, match="out of reach") as refusal:
        kind(h, papr_db=3.0, **options)
    lowest = float(re.search(r"reaches ([\d.]+) to", str(refusal.value))[1])
    assert radiated_papr_db(rng, kind(h, lam=0.0)) == pytest.approx(lowest, abs=0.2)
    assert kind(h, papr_db=lowest + 0.1, **options).warning is None

    nearest = kind.factory(64, 8, papr_db=3.0, **options)(h)
    assert nearest.warning == str(refusal.value)
    assert radiated_papr_db(rng, nearest) == pytest.approx(lowest, abs=0.2)


@pytest.mark.parametrize("kind", [core.RlsPrecoder, core.LinearPrecoder])
@pytest.mark.parametrize("scale", [1e-8, 1e-3, 1e4])
def test_normalize_undoes_any_path_loss(rng, kind, scale):
    h, s = rayleigh(rng, 42, 8).astype(complex), gaussian(rng, 100, 8)
    h *= np.sqrt(8) / np.linalg.norm(h)
    precoder = kind(scale * h, normalize=True)
    assert precoder.channel_scale == pytest.approx(scale)
    np.testing.assert_allclose(precoder(s), kind(h)(s), atol=1e-4)


@pytest.mark.parametrize("method", ["rzf", "zf", "mrt"])
def test_the_baselines_in_closed_form(rng, method):
    h, s = rayleigh(rng, 21, 6), gaussian(rng, 100, 6)
    matrix = {
        "rzf": ridge_inverse(h, 0.1),
        "zf": np.linalg.pinv(h),
        "mrt": h.conj().T * 6 / power(h).sum(),
    }[method]
    linear = np.sqrt(2) * s @ matrix
    assert power(linear).max() > 1
    options = {"rho": 2.0, "lam": 0.1, "peak_power": 1.0, "method": method}
    plain, fair = (core.LinearPrecoder(h, predistort=p, **options)(s) for p in (False, True))
    np.testing.assert_allclose(plain, linear, atol=1e-5)
    np.testing.assert_allclose(PA(fair), linear / np.maximum(np.abs(linear), 1), atol=1e-4)


def test_without_predistortion_the_measured_range_still_holds(rng):
    h, s = rayleigh(rng, 8, 4), gaussian(rng, 100, 4)
    x = core.LinearPrecoder(h, core.Saleh(max_input=0.3), predistort=False)(s)
    assert 0.2999 < np.sqrt(power(x).max()) <= 0.3
