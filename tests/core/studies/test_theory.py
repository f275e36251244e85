import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal
from gnuradio.rls_precoding.core.studies.asymptote import asymptotic_lam, asymptotic_rss
from support.signals import db


@pytest.mark.parametrize(
    ("xi", "published_db"), [(1.0, -4.635713), (2.05, -9.262119), (3.0, -15.096532)]
)
def test_gives_the_curve_of_the_papers_fig_2(xi, published_db):
    assert db(asymptotic_rss(xi)) == pytest.approx(published_db, abs=1e-3)


@pytest.mark.parametrize(("xi", "rho"), [(0.5, 3e-4), (1.0, 1e-4), (2.0, 2e-4)])
def test_without_clipping_it_is_rzf_on_the_marchenko_pastur_law(xi, rho):
    lam = asymptotic_lam(xi, rho, papr_db=40)
    # Eigenvalues of HᵀH*, whose mean is 1; for ξ < 1 the rest of the mass is at zero.
    low, high = (1 - xi**-0.5) ** 2, (1 + xi**-0.5) ** 2
    angle = (np.arange(2000) + 0.5) * np.pi / 2000
    e = (high + low) / 2 + (high - low) / 2 * np.cos(angle)
    mass = xi * ((high - low) / 2 * np.sin(angle)) ** 2 / (2 * e * len(angle))
    assert rho / xi * np.sum(mass * e / (e + lam) ** 2) == pytest.approx(1e-4, rel=1e-5)
    rss = rho * (np.sum(mass * (lam / (e + lam)) ** 2) + max(1 - xi, 0))
    assert asymptotic_rss(xi, rho, papr_db=40) == pytest.approx(rss, rel=1e-5)


@pytest.mark.parametrize(
    ("users", "rho", "papr_db", "peak"),
    [(256, 1.0, 5, 1.0), (128, 4.0, 2, 1.0), (600, 0.3, 7, 0.5)],
)
def test_predicts_a_large_array(rng, users, rho, papr_db, peak):
    antennas = 512
    setting = {"xi": antennas / users, "rho": rho, "papr_db": papr_db, "peak_power": peak}
    h = complex_normal(rng, (antennas, users), 1 / antennas)
    s = complex_normal(rng, (200, users))
    precoder = core.RlsPrecoder(h, rho=rho, lam=asymptotic_lam(**setting), peak_power=peak)
    w = precoder.rf_signal(s)
    assert db(precoder.rss(s, w)) == pytest.approx(db(asymptotic_rss(**setting)), abs=0.2)
    assert db(peak / np.mean(np.abs(w) ** 2)) == pytest.approx(papr_db, abs=0.1)


def test_is_zero_with_antennas_to_spare():
    assert asymptotic_rss(4.0) > 0
    assert asymptotic_rss(5.0) == asymptotic_rss(500.0) == asymptotic_lam(5.0) == 0


def test_takes_arrays_and_numbers():
    assert isinstance(asymptotic_rss(2), float)
    assert asymptotic_rss([1, 2]).tolist() == [asymptotic_rss(1), asymptotic_rss(2)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"xi": 0}, "xi"),
        ({"xi": [1, np.nan]}, "xi"),
        ({"xi": 1j}, "xi"),
        ({"xi": 2, "rho": -1}, "rho"),
        ({"xi": 2, "papr_db": 0}, "papr_db"),
        ({"xi": 2, "peak_power": 0}, "peak_power"),
        ({"xi": 0.1}, "keep xi at 0.25"),
    ],
)
def test_names_what_is_wrong(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        asymptotic_rss(**arguments)
