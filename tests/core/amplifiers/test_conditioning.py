"""Captures as radios make them, against the amplifier's output that they were made from."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.amplifiers.fitting.conditioning import condition

N = 6000
TIME = np.arange(N)


def noise(rng, length, power=1.0):
    return np.sqrt(power / 2) * (rng.normal(size=length) + 1j * rng.normal(size=length))


def with_memory(x):
    return np.convolve(
        core.Rapp(2.0)(np.convolve(x, [0.05j, 1, -0.1], "same")), [0.1, 1, 0.2j], "same"
    )


@pytest.fixture
def x(rng):
    spectrum = noise(rng, N) * (np.abs(np.fft.fftfreq(N)) < 0.1)
    signal = np.fft.ifft(spectrum)
    return 0.3 * signal / signal.std()


def sampled(y, times):
    """By a windowed sinc, which is not how the product interpolates."""
    near = np.floor(times).astype(int)[:, None] + np.arange(-24, 26)
    offset = times[:, None] - near
    window = np.i0(9 * np.sqrt(1 - (offset / 25) ** 2)) / np.i0(9)
    return (y.take(near, mode="wrap") * np.sinc(offset) * window).sum(axis=1)


def tone(frequency, length=N):
    return np.exp(2j * np.pi * frequency * np.arange(length))


def replaced(y, where, values):
    y = y.copy()
    y[where] = values
    return y


def clipped(y, level):
    return y.real.clip(-level, level) + 1j * y.imag.clip(-level, level)


def everything(y):
    y = np.delete(sampled(y, TIME * (1 + 4e-5) - 20.3) * tone(-0.21), slice(3500, 3800))
    return replaced(y + 0.03j * y.conj() + 0.2, [900, 5000], 40)


def error_db(pair, x, truth):
    """Of the valid samples, after the one complex gain that no capture can tell."""
    start = np.flatnonzero(x == pair.x[0])[0]
    expected, found = truth[start:][: len(pair.x)][pair.valid], pair.y[pair.valid]
    miss = found * np.vdot(found, expected) / np.vdot(found, found) - expected
    return 10 * np.log10(np.sum(np.abs(miss) ** 2) / np.sum(np.abs(expected) ** 2))


IMPAIRMENTS = {
    "IF": (lambda y: y * tone(0.25), ["offset of 0.25 cycles"]),
    "Nyquist": (lambda y: np.roll(y, 77) * tone(-0.499), ["offset of -0.499 cycles"]),
    "slow offset": (lambda y: y * tone(0.04 / N), ["frequency offset"]),
    "DC": (lambda y: y + 3 - 1j, ["DC offset"]),
    "DC at an IF": (lambda y: y * tone(0.1) + 0.05, ["frequency offset", "DC offset"]),
    "imbalance": (lambda y: y + 0.05 * y.conj(), ["image at -26 dBc"]),
    "clock": (lambda y: sampled(y, TIME / (1 + 1e-4)), ["sample clocks differ"]),
    "far clock": (lambda y: sampled(y, TIME / (1 + 1e-3)), ["sample clocks differ"]),
    "overflow": (lambda y: np.delete(y, slice(4000, 4364)), ["364 lost near sample"]),
    "one lost": (lambda y: np.delete(y, 2500), ["1 lost near sample 2,"]),
    "many lost": (lambda y: (y * tone(0.03))[TIME % 1000 < 950], ["gaps", "frequency offset"]),
    "stale": (lambda y: np.r_[y[-1500:], y[1500:]], ["stale"]),
    "zero-filled": (lambda y: replaced(y, slice(2000, 3500), 0), ["do not line up"]),
    "clicks": (lambda y: replaced(y, [50, 700, 3000], [1e4, 2j, -3]), ["clicks"]),
    "light clipping": (lambda y: clipped(y, np.quantile(abs(y.real), 0.997)), ["receiver clips"]),
    "all": (everything, ["300 lost", "clicks", "frequency", "clocks", "DC", "imbalance"]),
}


@pytest.mark.parametrize("amplifier", [core.Saleh(), with_memory], ids=["curve", "memory"])
@pytest.mark.parametrize("name", IMPAIRMENTS)
def test_what_the_radios_did_is_undone_and_named(rng, x, amplifier, name):
    impair, words = IMPAIRMENTS[name]
    y = amplifier(x).astype(complex)
    heard = impair(y + noise(rng, N, 1e-7))
    pair = condition(x, heard)
    # Memory has a delay of its own, which the clean capture shows.
    assert error_db(pair, x, sampled(y, TIME + condition(x, y).delay)) < -45
    assert pair.valid.sum() > 0.7 * N
    assert pair.fault is None
    assert all(word in " ".join(pair.notices) for word in words)
    # The edges of a gap may be left out besides, but nothing else is claimed.
    assert all(any(word in notice for word in [*words, "Left out"]) for notice in pair.notices)


@pytest.mark.parametrize("length", [300, 2000, N])
@pytest.mark.parametrize("noise_power", [0, 1e-2])
def test_a_clean_capture_is_not_touched(rng, x, length, noise_power):
    x = x[:length]
    y = core.Saleh()(x) + noise(rng, length, noise_power)
    pair = condition(x, np.r_[np.zeros(9), y])
    assert (pair.delay, pair.notices, pair.valid.all()) == (9, (), True)
    np.testing.assert_array_equal(pair.y, y)


def test_two_tones_at_an_if():
    x = 0.3 * (tone(0.011) + tone(-0.011))
    fit = core.fit_report(x, core.Saleh()(x) * tone(0.2))
    assert fit.frequency == pytest.approx(0.2, abs=1e-7)
    assert fit.nmse_db < -60


RAMP = TIME / N * tone(0.01)
SAWTOOTH = TIME % 1000 / 1000 + 0j
SWEEP = np.exp(0.2j * np.pi * (TIME - N / 2) ** 2 / N)
CHIRP = (0.55 + 0.45 * np.sin(TIME / 170)) * SWEEP


def with_am_pm(x):
    return core.Rapp(2.0)(x) * np.exp(0.35j * np.abs(x) ** 2)


@pytest.mark.parametrize(
    ("x", "impair"),
    [
        (TIME / N * SWEEP, lambda y: y),
        (CHIRP, lambda y: y * tone(0.013)),
        (SAWTOOTH, lambda y: replaced(y, slice(3300, 3664), 0)),
    ],
    ids=["rising chirp", "chirp with an offset", "sawtooth with zeros"],
)
def test_a_regular_stimulus_gives_the_right_curve(x, impair):
    pa, r = core.fit_amplifier(x, impair(with_am_pm(x)), "table"), np.linspace(0.2, 0.95, 16)
    common = np.exp(1j * np.angle(np.vdot(pa(r), with_am_pm(r))))
    np.testing.assert_allclose(pa(r) * common, with_am_pm(r), atol=0.01)


@pytest.mark.parametrize(
    ("stimulus", "spoil", "cause"),
    [
        (SAWTOOTH, lambda y: np.delete(y, slice(4000, 4060)), "lost samples"),
        (CHIRP, lambda y: np.delete(y, slice(3300, 3664)), "lost samples"),
        (RAMP, lambda y: y * np.where(TIME > 4000, 0.7, 1), "jumps 67% of the way"),
        (RAMP, lambda y: y * tone(0.013), "frequency offset.*single ramp"),
        (None, lambda y: y * np.where(TIME > 4000, 0.7, 1), "receiver's gain"),
        (None, lambda y: y * np.where(TIME > 4000, np.exp(0.7j), 1), "phase"),
    ],
)
def test_a_capture_that_changes_on_the_way_is_refused(x, stimulus, spoil, cause):
    x = x if stimulus is None else stimulus
    with pytest.raises(core.MeasurementError, match=cause):
        core.fit_amplifier(x, spoil(with_am_pm(x)), "table")


def test_what_a_ramp_and_a_rapp_curve_cannot_show_is_said():
    notices = " ".join(core.fit_report(RAMP, with_am_pm(RAMP), "rapp").notices)
    assert "cannot be told from the curve of a single ramp" in notices
    assert "a Rapp model has no AM/PM" in notices


def test_clicks_in_a_long_silence_do_not_hide_the_signal(rng, x):
    y = noise(rng, 1_300_000, 1e-7) + 0.1
    y[500], y[7000:7300] = 100, noise(rng, 300, 50)
    y[1_200_000:][:N] += core.Saleh()(x)
    fit = core.fit_report(x, y)
    assert fit.delay == 1_200_000
    assert fit.nmse_db < -60


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y, rng: np.full(N, 0.01j), "receiver is dead"),
        (lambda y, rng: noise(rng, N), "does not follow"),
        (lambda y, rng: np.roll(y[::-1], 5), "does not follow"),
        (lambda y, rng: y.conj() * tone(0.1), "I and Q are swapped"),
        (lambda y, rng: clipped(y, 0.5), r"receiver clips \d+%"),
        (lambda y, rng: clipped(sampled(y, TIME + 0.4), 0.2), r"receiver clips \d+%"),
        (lambda y, rng: clipped(y, 0.5) + noise(rng, N, 1e-5), "receiver clips"),
        (
            lambda y, rng: y + noise(rng, N, 0.1),
            "good one is below -20 dB. The likely cause is noise",
        ),
    ],
)
def test_a_useless_capture_is_refused_unless_forced(rng, x, spoil, cause):
    y = spoil(core.Saleh()(x), rng)
    with pytest.raises(core.MeasurementError, match=cause):
        core.fit_amplifier(x, y, "table")
    assert any("forced" in notice for notice in core.fit_report(x, y, "table", force=True).notices)
