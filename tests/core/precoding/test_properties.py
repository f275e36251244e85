"""What must hold for any channel and any settings."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from hypothesis import given, settings
from hypothesis import strategies as st
from rivals import rss_db
from support.signals import gaussian, power, rayleigh

PA = core.Saleh()
METHODS = [
    {},
    {"solver": "amp"},
    {"l1": 0.1},
    {"theta": 0.05},
    {"rf_chains": 1},
    {"rf_chains": 1, "selection": "channel"},
    {"support": core.ConstantEnvelope()},
    {"support": core.Dac(2)},
]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def decades(low, high):
    return st.integers(10 * low, 10 * high).map(lambda tenths: 10 ** (tenths / 10))


@st.composite
def links(draw):
    """A channel, from independent to nearly rank one, and symbols for it."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    antennas, users = draw(st.integers(1, 140)), draw(st.integers(1, 20))
    shared = draw(st.sampled_from([0, 0.5, 0.99]))
    h = (1 - shared) * rayleigh(rng, antennas, users) + shared * rayleigh(rng, antennas, 1)
    return h, gaussian(rng, 20, users)


@seeded
@given(
    links(),
    st.sampled_from(METHODS),
    decades(-30, 30),
    st.just(0.0) | decades(-30, 30),
    decades(-15, 15),
    st.sampled_from([1e-6, 0.3, 1.0]),
)
def test_nothing_leaves_past_the_peak(link, method, rho, lam, gain, peak):
    h, s = link
    s *= np.logspace(-30, 10, len(s))[:, None]
    precoder = core.RlsPrecoder(gain * h.astype(complex), PA, rho, lam, peak, **method)
    assert power(precoder.rf_signal(s)).max() <= peak * (1 + 1e-6)
    assert power(PA(precoder(s))).max() <= peak * (1 + 1e-5)


@seeded
@given(links(), st.sampled_from(["auto", "amp"]), decades(-1, 2), decades(-2, 1))
def test_the_duality_gap_certifies_the_optimum(link, solver, rho, lam):
    h, s = link
    w = core.RlsPrecoder(h, PA, rho, lam, 1.0, solver=solver, tolerance=1e-6).rf_signal(s)
    target = np.sqrt(rho) * s.astype(complex)
    residual = target - w.astype(complex) @ h
    cost = power(residual).sum() + lam * power(w).sum()
    pull = np.abs(residual @ h.conj().T)
    amplitude = np.minimum(pull / lam, 1)
    bound = 2 * np.vdot(residual, target).real - power(residual).sum()
    bound -= np.sum(2 * pull * amplitude - lam * amplitude**2)
    assert bound == pytest.approx(cost, rel=1e-3)


@seeded
@given(
    links(), decades(-1, 1), decades(-2, 0), st.floats(0, 6.3), st.randoms(use_true_random=False)
)
def test_it_turns_with_the_symbols_and_moves_with_the_antennas(link, rho, lam, angle, random):
    h, s = link
    turn, order = np.exp(1j * angle), random.sample(range(len(h)), len(h))
    precoder, permuted = (
        core.RlsPrecoder(each, PA, rho, lam, 1.0, tolerance=1e-5) for each in (h, h[order])
    )
    x = precoder(s)
    np.testing.assert_allclose(precoder(turn * s), turn * x, atol=5e-3)
    np.testing.assert_allclose(permuted(s), x[:, order], atol=5e-3)


@seeded
@given(links(), st.sampled_from(METHODS), st.lists(st.integers(0, 100), max_size=5))
def test_chunking_does_not_change_a_bit(link, method, cuts):
    h, s = link
    s = np.concatenate([gain * s for gain in (0.5, 1, 2, 4, 1j)])
    precoder = core.RlsPrecoder(h, **method)
    pieces = [precoder(piece) for piece in np.split(s, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(pieces), precoder(s))


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_threads_do_not_change_a_bit(rng, method):
    h, s = rayleigh(rng, 64, 16), 1.2 * gaussian(rng, 1500, 16)
    one, several = (core.RlsPrecoder(h, threads=threads, **method) for threads in (1, 3))
    expected = one(s)
    np.testing.assert_array_equal(several(s), expected)
    assert several.counters == one.counters
    with ThreadPoolExecutor(4) as pool:
        shared = np.concatenate(list(pool.map(one, np.split(s, 30))))
    np.testing.assert_array_equal(shared, expected)
    assert one.counters.vectors == 3000


@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e30, complex(0, -np.inf)])
def test_a_corrupt_vector_is_counted_and_spares_its_neighbours(rng, method, poison):
    h, s = rayleigh(rng, 20, 5), gaussian(rng, 40, 5)
    precoder = core.RlsPrecoder(h, **method)
    s[17] = 0
    expected = precoder(s)
    s[17] = [1, 1, 1, 1, poison]
    np.testing.assert_array_equal(precoder(s), expected)
    assert precoder.counters.invalid == 1


def test_both_solvers_agree_on_4096_antennas(rng):
    h, s = rayleigh(rng, 4096, 64), gaussian(rng, 8, 64)
    exact, amp = (
        core.RlsPrecoder(h, rho=25.0, solver=name).rf_signal(s) for name in ("auto", "amp")
    )
    assert np.mean(power(exact) > 1) > 0.02
    assert rss_db(h, s, exact, 25.0) == pytest.approx(rss_db(h, s, amp, 25.0), abs=0.05)
