"""Fewer RF chains than antennas."""

import numpy as np
import pytest
from brute_force import selection_gap_db
from gnuradio.rls_precoding import core
from rivals import rss_db
from support.signals import db, gaussian, power, rayleigh


def test_the_rss_that_is_promised(rng):
    rss = []
    for _ in range(20):
        h, s = rayleigh(rng, 64, 16), gaussian(rng, 100, 16)
        precoder = core.RlsPrecoder(h, rho=1.0, lam=0.03, peak_power=1.0, rf_chains=32)
        rss.append(precoder.rss(s, precoder.rf_signal(s)))
    assert db(np.mean(rss)) <= -20


@pytest.mark.parametrize("selection", ["vector", "channel"])
@pytest.mark.parametrize(("antennas", "chains"), [(64, 32), (7, 1), (19, 18), (130, 5), (5, 5)])
def test_only_the_switched_antennas_send(rng, selection, antennas, chains):
    h, s = rayleigh(rng, antennas, 4), gaussian(rng, 60, 4)
    h[1] = h[0]  # a tie
    s[0] = 0
    precoder = core.RlsPrecoder(h, peak_power=1.0, rf_chains=chains, selection=selection)
    x = precoder(s)
    assert power(core.Saleh()(x)).max() <= 1 + 1e-5
    assert np.count_nonzero(x, axis=1).max() == chains

    positions = precoder.switch_positions(x)
    assert positions.shape == (60, chains)
    assert (np.diff(positions) > 0).all()
    np.put_along_axis(x, positions, 0, axis=1)
    assert not x.any()
    if selection == "channel":
        assert (positions == positions[0]).all()


def test_distance_to_brute_force():
    assert -1e-2 < selection_gap_db(8, 2, 4) < 0.5


def test_a_held_selection_beats_the_strongest_antennas(rng):
    gains = []
    for _ in range(10):
        h, s = rayleigh(rng, 64, 16), gaussian(rng, 200, 16)
        strongest = h[np.argsort(power(h).sum(axis=1))[32:]]
        held = core.RlsPrecoder(h, rf_chains=32, selection="channel").rf_signal(s)
        plain = core.RlsPrecoder(strongest).rf_signal(s)
        gains.append(rss_db(strongest, s, plain) - rss_db(h, s, held))
    assert np.mean(gains) > 0.3


def test_a_held_selection_is_the_exact_solve_on_its_antennas(rng):
    h, s = rayleigh(rng, 24, 4), gaussian(rng, 100, 4)
    precoder = core.RlsPrecoder(h, rf_chains=10, selection="channel")
    on = precoder.switch_positions(precoder(s[0]))
    expected = rss_db(h[on], s, core.RlsPrecoder(h[on], tolerance=1e-4).rf_signal(s))
    assert rss_db(h, s, precoder.rf_signal(s)) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("support", [core.ConstantEnvelope(), core.Dac(1)], ids=str)
def test_a_held_selection_on_a_support(rng, support):
    h, s = rayleigh(rng, 24, 4), gaussian(rng, 30, 4)
    precoder = core.RlsPrecoder(h, rf_chains=10, selection="channel", support=support)
    assert sorted(np.count_nonzero(precoder(s), axis=0)) == [0] * 14 + [30] * 10
