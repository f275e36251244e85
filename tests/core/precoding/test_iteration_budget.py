"""`max_iterations` bounds the work of all the methods on a vector together."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from rivals import ridge_inverse, rss_db
from support.signals import gaussian, power, rayleigh

METHODS = {
    "exact": {},
    "tight": {"tolerance": 1e-7},
    "l1": {"l1": 0.1},
    "amp": {"solver": "amp", "tolerance": 1e-7},
    "circle": {"support": core.ConstantEnvelope()},
    "one bit": {"support": core.Dac(1)},
    "selection": {"rf_chains": 3},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(4, 2), (16, 4), (48, 12), (130, 40)], ids=str)
@pytest.mark.parametrize("limit", [1, 2, 5, 17, 40])
def test_no_vector_takes_more(rng, method, shape, limit):
    h = rayleigh(rng, *shape)
    p = core.RlsPrecoder(h, None, 1.0, 1e-4, 1.0, max_iterations=limit, **METHODS[method])
    for s in gaussian(rng, 20, shape[1]) * np.linspace(0.5, 3, 20)[:, None]:
        before = p.counters.iterations
        w = p.rf_signal(s)
        assert p.counters.iterations - before <= limit
        assert power(w).max() <= 1 + 1e-6
        assert np.count_nonzero(w) <= METHODS[method].get("rf_chains", len(h))
    assert p.counters.iterations > 0


@pytest.mark.parametrize("shape", [(4, 2), (16, 4), (64, 16)], ids=str)
@pytest.mark.parametrize("drive", [0.3, 0.6])
def test_a_solve_cut_short_keeps_what_it_has_gained(rng, shape, drive):
    h, s = rayleigh(rng, *shape), gaussian(rng, 2000, shape[1])
    rho = drive * shape[0] / shape[1]
    u = np.sqrt(rho) * s @ ridge_inverse(h, 0.003)
    clipped, *ours = [rss_db(h, s, u / np.maximum(abs(u), 1), rho)] + [
        rss_db(h, s, core.RlsPrecoder(h, None, rho, 0.003, 1.0, max_iterations=n).rf_signal(s), rho)
        for n in (2, 5, 1000)
    ]
    assert clipped > ours[0] >= ours[1] >= ours[2] - 0.01


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("shape", [(1, 2), (1, 8), (2, 8), (2, 34)], ids=str)
@pytest.mark.parametrize(("size", "limit"), [(10, 95), (1000, 95), (10, 1000)])
def test_steps_that_run_away_do_not_silence_a_vector(rng, shape, size, limit):
    """With no lambda, and far too few antennas, float32 sees no slope to stop them."""
    h, s = rayleigh(rng, *shape), size * gaussian(rng, 10_000, shape[1])
    w = core.RlsPrecoder(h, None, 1.0, 0.0, 1.0, max_iterations=limit).rf_signal(s)
    assert np.abs(w).max(axis=1).min() > 0.01
