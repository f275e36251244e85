"""The core's symbols, fading and receiver, against closed forms and brute force."""

import numpy as np
import pytest
from gnuradio.rls_precoding.bindings import _native
from gnuradio.rls_precoding.core.channels.fading import BlockFading
from gnuradio.rls_precoding.core.meters.receiver import (
    GainCorrector,
    count_errors,
    estimate_gain,
    residuals,
)
from gnuradio.rls_precoding.core.randomness import Noise, complex_normal, generator
from gnuradio.rls_precoding.core.screening import invalid_vectors
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation
from scipy import stats
from support.signals import gaussian

ALPHABETS = [f"psk{n}" for n in (2, 4, 8, 16, 32, 64)] + [f"qam{n}" for n in (4, 16, 64, 256)]


def noise(rows, columns, first=0, seed=1):
    z = np.zeros((rows, columns), np.complex64)
    Noise(seed, "test").add(z, z, first, 2.0)
    return z


def test_noise_is_white_and_gaussian(each_instruction_set):
    z = noise(20000, 5).ravel()
    assert stats.kstest(z.view(np.float32), "norm").pvalue > 1e-3
    assert np.mean(np.abs(z) ** 2 > 10) == pytest.approx(np.exp(-5), 0.15)
    spectrum = np.abs(np.fft.fft(z.astype(complex))) ** 2 / (2 * len(z))
    assert stats.kstest(spectrum, "expon").pvalue > 1e-3
    assert abs(np.mean(z * noise(20000, 5, seed=2).ravel().conj())) < 0.03


@pytest.mark.parametrize(
    ("key", "counter", "words"),
    [  # Random123's known answers for Threefry-2x32 with 20 rounds
        (0, 0, (0x6B200159, 0x99BA4EFE)),
        (2**64 - 1, 2**64 - 1, (0x1CB996FC, 0xBB002BE7)),
        (0x03707344_13198A2E, 0x85A308D3_243F6A88, (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_noise_is_box_muller_on_threefry(key, counter, words, each_instruction_set):
    z = np.zeros((1, 1), np.complex64)
    _native.add_noise(z, z, key, counter, 1.0)
    u, v = np.array(words) / 2**32
    assert z[0, 0] == pytest.approx(np.sqrt(-np.log(u)) * np.exp(2j * np.pi * v), abs=1e-6)


@pytest.mark.parametrize("first", [0, 2**32 // 3 - 10])  # the counter's low word overflows
def test_noise_does_not_depend_on_where_the_stream_is_cut(first, each_instruction_set):
    pieces = [noise(1, 3, first + n) for n in range(41)]
    np.testing.assert_array_equal(np.concatenate(pieces), noise(41, 3, first))


@pytest.mark.parametrize("users", [1, 7, 16, 37])
def test_residuals_match_float64(users, rng, each_instruction_set):
    y, s, gain = (
        gaussian(rng, 301, 2 * users)[:, ::2],
        gaussian(rng, 301, users),
        gaussian(rng, users),
    )
    squares = np.abs(gain.astype(complex) * y - 0.5 * s) ** 2
    found = residuals(y, s, gain, 0.5)
    np.testing.assert_allclose(found.error_energy, squares.sum(axis=0), 1e-5)
    np.testing.assert_allclose(found.symbol_energy, (np.abs(s) ** 2).sum(axis=0), 1e-5)
    assert found.largest == pytest.approx(squares.max(), 1e-5)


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


@pytest.mark.parametrize("name", ALPHABETS)
def test_every_symbol_is_equally_likely(name, rng):
    modulation = Modulation(name)
    labels = nearest(modulation.points, modulation.draw(rng, (1000, 11)))
    counts = np.bincount(labels.ravel(), minlength=len(modulation.points))
    assert stats.chisquare(counts).pvalue > 1e-4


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


def test_each_pilot_is_corrected_by_the_fit_up_to_itself_however_they_come(rng):
    sent, received = gaussian(rng, 20, 3), gaussian(rng, 20, 3)
    sent[:4, 1] = received[:, 2] = 0
    whole, pieces = GainCorrector(3, 20), GainCorrector(3, 20)
    corrected = np.empty_like(sent)
    whole.learn(received, sent, corrected)
    for span in np.s_[:1], np.s_[1:7], np.s_[7:]:
        pieces.learn(received[span], sent[span], None)
    np.testing.assert_array_equal(pieces.inverse, whole.inverse)
    assert pieces.pilots_left == whole.inverse[2] == 0
    for n, k in np.ndindex(sent.shape):
        (gain,) = np.linalg.lstsq(sent[: n + 1, [k]], received[: n + 1, k], rcond=None)[0]
        assert corrected[n, k] == pytest.approx(received[n, k] / gain if gain else 0, rel=1e-5)


@pytest.mark.parametrize("length", [1, 7, 16, 37])
@pytest.mark.parametrize("bad", [np.nan, -1j * 2e9, 3e38, np.inf])
def test_screening_finds_a_bad_entry_anywhere(rng, length, bad, each_instruction_set):
    x = gaussian(rng, 5, length)
    assert invalid_vectors(x) is invalid_vectors(1e8 * x) is invalid_vectors(x[:0]) is None
    for n, k in np.ndindex(x.shape):
        spoiled = x.copy()
        spoiled[n, k] = bad
        assert np.flatnonzero(invalid_vectors(spoiled)).tolist() == [n]
