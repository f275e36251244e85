"""Every instruction set of this CPU against plain float64, on awkward sizes and arrays."""

import os
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from rivals import rss_db
from support.signals import db, gaussian, power, rayleigh

PA = core.Saleh()
SHAPES = [(1, 1), (3, 2), (7, 3), (15, 5), (17, 16), (33, 9), (65, 17), (100, 37), (131, 6)]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)
pytestmark = pytest.mark.usefixtures("each_instruction_set")


def projected_gradient(h, s, lam):
    h = h.astype(complex)
    step, w = 1 / (np.linalg.norm(h, 2) ** 2 + lam), np.zeros((len(s), len(h)), complex)
    for _ in range(600):
        w -= step * ((w @ h - s) @ h.conj().T + lam * w)
        w /= np.maximum(np.abs(w), 1)
    return w


def shifted(array, offset):
    """A copy that starts so many bytes into its allocation, and ends where that does."""
    copy = np.empty(array.nbytes + offset, np.uint8)[offset:].view(array.dtype)
    copy[:] = array.ravel()
    return copy.reshape(array.shape)


def layouts(array):
    wide = np.repeat(array, 2, axis=1)
    yield from (shifted(array, offset) for offset in (1, 4, 8, 24))
    yield from (wide[:, ::2], np.asfortranarray(array), array[::-1].copy()[::-1])
    yield from (array.astype(complex), array.astype(">c8"), array.tolist())


@each_shape
@pytest.mark.parametrize("solver", ["auto", "amp"])
def test_both_stages(rng, shape, solver):
    h, s = rayleigh(rng, *shape), gaussian(rng, 67, shape[1])
    s *= np.linspace(0.5, 1.5 * np.sqrt(shape[0] / shape[1]), 67)[
        :, None
    ]  # light to heavy clipping
    precoder = core.RlsPrecoder(h, lam=0.1, peak_power=1.0, solver=solver, tolerance=1e-5)
    expected = projected_gradient(h, s, 0.1)
    np.testing.assert_allclose(precoder.rf_signal(s), expected, atol=1e-3)
    np.testing.assert_allclose(PA(precoder(s)), precoder.rf_signal(s), atol=1e-4)
    assert power(precoder.rf_signal(s)).max() <= 1 + 1e-6


@each_shape
@pytest.mark.parametrize("drive", [0.7, 1, 1.5])
def test_the_dual_solver(rng, shape, drive):
    """A finer tolerance, as above, leaves crowded vectors to ADMM."""
    h, s = rayleigh(rng, *shape), drive * np.sqrt(shape[0] / shape[1]) * gaussian(rng, 67, shape[1])
    precoder = core.RlsPrecoder(h, lam=0.1, peak_power=1.0, tolerance=1e-3)
    w, expected = precoder.rf_signal(s), projected_gradient(h, s, 0.1)
    assert rss_db(h, s, w) == pytest.approx(rss_db(h, s, expected), abs=0.005)
    assert db(power(w - expected).mean()) < -40


@pytest.mark.parametrize("shape", [(2, 8), (8, 4), (16, 8), (64, 16)], ids=str)
def test_the_count_of_iterations_is_that_of_the_best_one(rng, shape):
    """Bad steps, as from a wrongly compiled inner product, still end at the optimum."""
    h, s = rayleigh(rng, *shape), np.sqrt(shape[0] / shape[1]) * gaussian(rng, 1000, shape[1])
    counts = []
    for name in core.instruction_set(), core.instruction_sets()[0]:
        core.use_instruction_set(name)
        precoder = core.RlsPrecoder(h, lam=0.01, peak_power=1.0)
        precoder(s)
        counts.append(precoder.counters.iterations)
    assert counts[0] == pytest.approx(counts[1], rel=0.02)


@each_shape
@pytest.mark.parametrize("kinds", [1, 2], ids=["ratio", "table"])
@pytest.mark.parametrize("pa", [PA, core.Saleh(max_input=0.5), core.Rapp(max_input=0.6)], ids=repr)
def test_the_back_projection_keeps_to_the_limits(rng, shape, kinds, pa):
    """Antennas that share one smooth curve get a ratio of polynomials, and all others a table."""
    peaks = pa.peak_power * (1 - 0.1 * (np.arange(shape[0]) % kinds))
    h, s = (
        rayleigh(rng, *shape),
        gaussian(rng, 400, shape[1]) * np.geomspace(1e-4, 1e4, 400)[:, None],
    )
    precoder = core.LinearPrecoder(h, pa, peak_power=peaks)
    x = precoder(s).astype(complex)
    np.testing.assert_allclose(pa(x), precoder.rf_signal(s), atol=2.5e-5)
    assert (power(pa(x)) <= peaks * (1 + 1e-6)).all()
    assert np.abs(x).max() <= (pa.max_input or np.inf)


@each_shape
def test_the_product_and_the_amplifiers(rng, shape):
    matrix, x = gaussian(rng, *shape), gaussian(rng, 37, shape[0])
    product, bank = core.MatrixProduct(matrix), core.AmplifierBank(PA, shape[0])
    for each in layouts(x):
        np.testing.assert_allclose(product(each), x.astype(complex) @ matrix, atol=5e-5)
        np.testing.assert_allclose(bank(each), PA(x.astype(complex)), atol=1e-5)


@each_shape
def test_any_layout_gives_the_same_bits_and_nothing_is_overwritten(rng, shape):
    h, s = rayleigh(rng, *shape), gaussian(rng, 21, shape[1])
    expected = core.RlsPrecoder(h)(s)
    for channel, symbols in zip(layouts(h), layouts(s), strict=True):
        np.testing.assert_array_equal(core.RlsPrecoder(channel)(symbols), expected)
    padded = shifted(np.full((23, shape[0]), 7, np.complex64), 4)
    core.RlsPrecoder(h)(s, out=padded[1:-1])
    np.testing.assert_array_equal(padded[1:-1], expected)
    assert (padded[[0, -1]] == 7).all()


@pytest.mark.parametrize(
    ("options", "least_gain_db"),
    [
        ({"support": core.ConstantEnvelope()}, 15),
        ({"support": core.Dac(1)}, 5),
        ({"rf_chains": 17}, 5),
    ],
    ids=str,
)
def test_the_searches_beat_projected_rzf(rng, options, least_gain_db):
    h, s = rayleigh(rng, 35, 7), gaussian(rng, 101, 7)
    ours = core.RlsPrecoder(h, lam=0.01, **options)
    w = core.LinearPrecoder(h, lam=0.01, support=options.get("support")).rf_signal(s)
    if "rf_chains" in options:
        np.put_along_axis(w, np.argsort(np.abs(w))[:, :-17], 0, axis=1)
    assert db(ours.rss(s, PA(ours(s)))) < rss_db(h, s, w) - least_gain_db


def test_the_environment_chooses_one(each_instruction_set):
    program = "from gnuradio.rls_precoding import core; print(core.instruction_set())"
    environment = os.environ | {"RLS_PRECODING_ISA": each_instruction_set}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, timeout=60)
    assert printed.decode().strip() == each_instruction_set
