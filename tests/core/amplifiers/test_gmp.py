"""The model with memory and its inverse: formulas, kernels and streams."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from support.amplifiers import aclr_db, clip, emitted, low_crest, nmse_db, noise_signal
from support.signals import gaussian, power

PLAIN = core.Gmp(
    [0.02, -0.05j, 1.5, 0.15 + 0.1j, -0.03],
    [(0, 0, [0, -0.4 + 0.1j, 0, 0.03]), (1, 1, [-0.03j]), (-1, 2, [0.01, 0.02])],
    max_input=1.3,
)
MIXED = [PLAIN, core.Rapp(), core.example_amplifier(1, gain=2.0), core.Saleh(), PLAIN]
MAPS = [core.AmplifierBank, core.Predistorter]


def test_the_formula_sample_by_sample(rng):
    before, after = [0.1j, 1, 0.2], [0, 0, 0.9, 0.1, -0.1j]
    pa = core.Gmp(PLAIN.taps, PLAIN.terms, before, after, max_input=1.3)
    x = gaussian(rng, 30).astype(complex)

    def v(n):
        return clip(sum(c * x[n - k] for k, c in enumerate(before, -1) if 0 <= n - k < 30), 1.3)

    def z(n):
        linear = sum(c * v(n - k) for k, c in enumerate(pa.taps, -2))
        return linear + sum(
            c * v(n - lag) * abs(v(n - envelope_lag)) ** k
            for lag, envelope_lag, powers in pa.terms
            for k, c in enumerate(powers, 1)
        )

    expected = [sum(c * z(n - k) for k, c in enumerate(after, -2)) for n in range(30)]
    np.testing.assert_allclose(pa(x), expected, atol=1e-12)
    assert pa(np.full(40, 0.6))[20] == pytest.approx(pa.response(np.array(0.6)))
    np.testing.assert_allclose(pa.scaled(2j)(x), 2j * pa(x), atol=1e-12)


@pytest.mark.parametrize("length", [0, 1, 37, 1500])
def test_the_kernels_follow_numpy(each_instruction_set, length, rng):
    x = 0.7 * gaussian(rng, length, len(MIXED))
    np.testing.assert_allclose(core.AmplifierBank(MIXED, 5)(x), emitted(MIXED, x), atol=2e-5)
    drive = core.Predistorter(MIXED, 5)(0.5 * x)
    for m in (0, 2):
        expected = MIXED[m]._inverse.reference(0.5 * x[:, m].astype(complex))
        np.testing.assert_allclose(drive[:, m], expected, atol=2e-3)
        assert not length or nmse_db(drive[:, m], expected) < -80


@pytest.mark.parametrize("kind", MAPS)
def test_any_chunking_gives_the_same_bits(each_instruction_set, kind, rng):
    x, whole = 0.5 * gaussian(rng, 2000, 5), kind(MIXED, 5)
    stream = whole.stream()
    for _ in range(2):  # `flush` leaves it at rest
        pieces = [stream.push(piece) for piece in np.split(x, [0, 1, 2, 9, 40, 41, 700])]
        assert sum(map(len, pieces)) == len(x) - whole.delay
        np.testing.assert_array_equal(np.vstack([*pieces, stream.flush()]), whole(x))


@pytest.mark.parametrize("antennas", [1, 2, 3, 5])
def test_threads_give_the_same_bits(antennas, rng):
    models = MIXED[1:][:antennas] + [PLAIN] * (antennas - 4)
    w = 0.5 * gaussian(rng, 100_003 // antennas, antennas)
    one, three = (core.Predistorter(models, antennas, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(three(w), one(w))


def test_the_inverse_delivers_each_models_peak_power(rng):
    w = low_crest(rng, 4096, 5) * np.sqrt([pa.peak_power for pa in MIXED])
    y = emitted(MIXED, core.Predistorter(MIXED, 5)(w))
    assert aclr_db(y) > 53
    assert max(nmse_db(y[99:-99, m], w[99:-99, m]) for m in range(5)) < -50


def test_without_its_output_filter_a_model_has_more_power(rng):
    pa, x = core.example_amplifier(), 0.5 * gaussian(rng, 100).astype(complex)
    bare = pa.without_output_filter()
    np.testing.assert_allclose(np.convolve(bare(x), pa.output_taps, "same")[2:-2], pa(x)[2:-2])
    assert bare.peak_power > 1.05 * pa.peak_power


@pytest.mark.parametrize("taps", [[0, 0.6, 0.4], [0, 0, 0, 0, 1], [0, 1j, 0.6]], ids=str)
def test_strong_linear_memory_is_undone_too(taps, rng):
    lag = int(np.argmax(np.abs(taps))) - len(taps) // 2
    pa = core.Gmp(taps, [(lag, lag, [0, -0.1 * taps[lag + len(taps) // 2]])], max_input=1.5)
    w = 0.5 * low_crest(rng, 4096, 1)
    assert nmse_db(pa(core.Predistorter(pa, 1)(w))[199:-199], w[199:-199]) < -45


@pytest.mark.parametrize("rms", [1, 30, 1e20])
def test_the_drive_stays_within_the_measured_range_and_recovers_at_once(rms, rng):
    models = [PLAIN, core.example_amplifier(), core.Saleh(max_input=0.5)]
    predistorter, calm = core.Predistorter(models, 3), 0.3 * low_crest(rng, 1024, 3)
    w = calm.copy()
    w[300:600] = noise_signal(rng, 300, 3, rms=rms)
    w[400], w[410] = np.nan, np.inf
    x = predistorter(w)
    assert (np.abs(x.astype(complex)).max(axis=0) <= [pa.max_input for pa in models]).all()
    later = slice(600 + predistorter.delay, None)
    np.testing.assert_array_equal(x[later], predistorter(calm)[later])


def test_overdrive_only_clips(rng):
    pa = core.example_amplifier()
    w = noise_signal(rng, 4096, 1, rms=0.8)
    assert nmse_db(pa(core.Predistorter(pa, 1)(w)), w) < nmse_db(clip(w, 0.9), w)


def changed(first, later, w, cuts):
    """Return x, with a change to each of `later` after 1000 vectors."""
    stream, pieces = first.stream(), []
    for start, piece in zip([0, *cuts], np.split(w, cuts), strict=True):
        for other in later if start == 1000 else ():
            stream.change(other)
        pieces.append(stream.push(piece))
    return np.vstack([*pieces, stream.flush()])


@pytest.mark.parametrize("step", [1, -1])
def test_a_change_of_model_makes_no_gap_and_no_splatter(step, rng):
    models = [core.SoftLimiter(1.0, 9.0), core.Gmp([0.1, 1.2j, 0.1], max_input=9.0), PLAIN]
    old, new, last = (core.Predistorter(pa, 2) for pa in [*models[:2][::step], PLAIN])
    w = low_crest(rng, 2048, 2)
    x = changed(old, [new], w, [1000])
    np.testing.assert_array_equal(x[:900], old(w)[:900])
    np.testing.assert_array_equal(x[1400:], new(w)[1400:])
    assert aclr_db(x) > 70 > 40 > aclr_db(np.vstack([old(w)[:1000], new(w)[1000:]]))
    assert power(x[900:1400]).reshape(10, -1).mean(axis=1).min() > 0.3 * power(w).mean()

    twice = changed(old, [new, last], w, [1000])
    np.testing.assert_array_equal(twice, changed(old, [new, last], w, [3, *range(1000, 1700, 7)]))
    np.testing.assert_array_equal(twice[1700:], last(w)[1700:])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: core.Gmp([1]), "needs max_input"),
        (lambda: core.Gmp([1, 0.1], max_input=1), "odd length"),
        (lambda: core.Gmp([1], [(0, [1])], max_input=1), "lag, envelope_lag"),
        (lambda: core.Gmp([1], [(0, 99, [1])], max_input=1), "envelope_lag must be"),
        (lambda: core.Gmp([1], [(0, 0, [np.nan])], max_input=1), "finite"),
        (lambda: core.Gmp([1, 0, -1], max_input=1), "sums to zero"),
        (lambda: PLAIN.invert(0.5), "Predistorter"),
        (lambda: core.RlsPrecoder([[1]], PLAIN), "Wideband Precoder.*Predistorter"),
        (lambda: core.LinearPrecoder([[1], [1]], [core.Rapp(), PLAIN]), "has memory"),
        (lambda: core.Predistorter(core.Saleh(beta_a=0), 1), "never saturates"),
    ],
)
def test_refusals_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()
