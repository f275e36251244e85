"""The core's symbols, fading and receiver, against closed forms and brute force."""

import numpy as np
import pytest
from gnuradio.rls_precoding.core.fading import BlockFading
from gnuradio.rls_precoding.core.modulation import Modulation
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from gnuradio.rls_precoding.core.receiver import count_errors, estimate_gain
from support.signals import gaussian

ALPHABETS = [f"psk{n}" for n in (2, 4, 8, 16, 32, 64)] + [f"qam{n}" for n in (4, 16, 64, 256)]


def nearest(points, z):
    return np.abs(z[..., None] - points).argmin(axis=-1)


@pytest.mark.parametrize("name", ALPHABETS)
def test_alphabet_has_unit_power_and_gray_labels(name):
    points = Modulation(name).points
    assert len(points) == int(name[3:])
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1, 1e-6)
    distance = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    for a, b in np.argwhere(distance < 1.001 * distance.min()):
        assert int(a ^ b).bit_count() == 1


@pytest.mark.parametrize("name", ALPHABETS)
def test_decisions_and_error_counts_match_brute_force(name, rng):
    modulation = Modulation(name)
    sent = modulation.draw(rng, (500, 3))
    z = sent + gaussian(rng, 500, 3) * np.float32([0.03, 0.2, 2])
    labels, decided = nearest(modulation.points, sent), nearest(modulation.points, z)
    np.testing.assert_array_equal(modulation.decide(z), decided)

    errors = count_errors(modulation, z, sent)
    flipped = np.unpackbits((labels ^ decided).astype(np.uint8), axis=0)
    np.testing.assert_array_equal(errors.symbol_errors, (labels != decided).sum(axis=0))
    np.testing.assert_array_equal(errors.bit_errors, flipped.sum(axis=0))
    np.testing.assert_allclose(errors.error_energy, (np.abs(z - sent) ** 2).sum(axis=0), 1e-4)


@pytest.mark.parametrize(("alias", "name"), [("QPSK", "psk4"), ("16-QAM", "qam16")])
def test_common_spellings(alias, name):
    np.testing.assert_array_equal(Modulation(alias).points, Modulation(name).points)


def test_one_seed_gives_independent_streams():
    a, b = (complex_normal(generator(0, purpose), (10000,)) for purpose in ("noise", "symbols"))
    assert np.mean(np.abs(a) ** 2) == pytest.approx(1, 0.04)
    assert abs(np.mean(a * b.conj())) < 0.04
    assert abs(np.mean(a * a)) < 0.05


def test_fading_has_the_stated_powers():
    fading = BlockFading(64, 2, path_loss_db=[0, 20], seed=1)
    h = np.array([fading[i] for i in range(200)])
    error = np.array([fading.estimate(i, 0.1) for i in range(200)]) - h
    np.testing.assert_allclose(np.mean(np.abs(h) ** 2, (0, 1)) * 64, [1, 0.01], 0.04)
    np.testing.assert_allclose(np.mean(np.abs(error) ** 2, (0, 1)) * 64, [0.1, 0.001], 0.04)
    assert abs(np.vdot(h[1:], h[:-1]) / np.vdot(h, h)) < 0.04


def test_gain_estimate_is_least_squares(rng):
    sent, received = gaussian(rng, 20, 2), gaussian(rng, 20, 2)
    fits = [np.linalg.lstsq(sent[:, [k]], received[:, k], rcond=None)[0][0] for k in range(2)]
    np.testing.assert_allclose(estimate_gain(received, sent), fits, 1e-5)
