"""Peak and mask hold for every input and setting, and a stream does not depend on its pieces."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from support.signals import db, gaussian, power
from support.wideband import (
    BANDWIDTH,
    aclr_db,
    evm_and_gain,
    filled,
    multipath,
    received,
    spectrum,
)


def tone(rng, n, users, width):
    frequency = rng.choice([0, 0.2, 0.44, 0.47, 0.499, 0.6, 1]) * width
    return np.exp(2j * np.pi * frequency * np.arange(n))[:, None] * gaussian(rng, users)


def clicks(rng, n, users, width):
    return 30 * gaussian(rng, n, users) * (rng.random((n, 1)) < 0.002)


def gated(rng, n, users, width):
    gate = np.arange(n) // rng.integers(20, 1500) % 2
    return filled(rng, n, users, width) * gate[:, None]


def corrupt(rng, n, users, width):
    s = filled(rng, n, users, width)
    s[rng.integers(n, size=6), 0] = [np.nan, np.inf, 1e30, 9e8, 1e4, -np.inf]
    return s


INPUTS = [filled, tone, clicks, gated, corrupt, lambda rng, n, users, _: gaussian(rng, n, users)]


def random_job(rng):
    antennas, users = [(1, 1), (2, 1), (4, 2), (5, 3), (3, 4), (8, 2)][rng.integers(6)]
    factor = int(rng.choice([1, 1, 2, 3]))
    width = float(rng.choice([0.1, 0.25, BANDWIDTH] + [0.6] * (factor > 1)))
    keywords = {
        "bandwidth": width,
        "interpolation": factor,
        "aclr_db": float(rng.choice([25, 45, 45, 60])),
        "rho": float(10 ** rng.choice([-3, -0.5, 0, 0.5, 2, 12])),
        "peak_power": rng.uniform(0.1, 1, antennas),
        "rounds": rng.choice([None, None, 0, 1, 3]),
    }
    kind = core.WidebandPrecoder
    if method := rng.choice(["", "", "clip_filter", "nearest"]):
        kind, keywords["method"] = core.WidebandLinearPrecoder, str(method)
    make = kind.factory(antennas, users, **keywords)
    length = int(rng.choice([7, 60, 250, 700, 3000, 9000]))
    s = INPUTS[rng.integers(len(INPUTS))](rng, length, users, width)
    return make, s * 10.0 ** rng.choice([-6, 0, 0, 0, 3])


def streamed(rng, precoders, changes, s, output, chunk=None):
    """Push s in random pieces, with precoders[i] from changes[i] on."""
    stream, pieces = precoders[0].stream(output), []
    cuts = rng.integers(len(s), size=12) if chunk is None else np.arange(0, len(s), chunk)
    edges = sorted({0, len(s), *changes, *cuts.tolist()})
    for start, stop in pairwise(edges):
        if start in changes:
            stream.change(precoders[changes.index(start)])
        pieces.append(stream.push(s[start:stop], patient=bool(rng.integers(2))))
    return np.concatenate([*pieces, stream.flush()])


@pytest.mark.parametrize("seed", range(150))
def test_peak_and_mask_hold_whatever_comes(seed):
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        make, s = random_job(rng)
    changes = sorted({0, *rng.integers(len(s), size=rng.choice([0, 0, 3, 12])).tolist()})
    few = [make(multipath(rng, make.antennas, make.users, 8, 3)) for _ in changes[:2]] + [None]
    precoders = [few[i % len(few)] for i in range(len(changes))]
    w = streamed(rng, precoders, changes, s, "w")
    assert w.shape == (len(s) * make.interpolation, make.antennas)
    assert (power(w) <= np.array(make.peaks)).all()
    assert aclr_db(w, make.bandwidth / make.interpolation) >= make.aclr_db
    np.testing.assert_array_equal(w, streamed(rng, precoders, changes, s, "w", len(s)))


@pytest.mark.parametrize("rho", ["auto", 30.0])
@pytest.mark.parametrize(
    "mask",
    [
        [(0.17, -25), (0.25, -45), (0.4, -60)],
        [(0, 0), (0.155, 0), (0.18, -20), (0.33, -28), (0.5, -40)],
        [(0.163, -50)],
    ],
)
def test_every_antenna_stays_under_a_list_of_points(rng, mask, rho):
    taps, s = multipath(rng, 8, 2), filled(rng, 30_000, 2)
    w = core.WidebandPrecoder(taps, mask=mask, rho=rho).rf_signal(s)
    f, density = spectrum(w)
    density /= density[abs(f) <= 0.45 * BANDWIDTH].mean(axis=0)
    for low in np.arange(BANDWIDTH / 2, 0.495, 0.005):
        allowed = np.interp(low, *np.transpose(mask), left=np.inf)
        for side in (f, -f):
            assert db(density[(side >= low) & (side < low + 0.005)].mean(axis=0)).max() <= allowed
    if rho == "auto":
        assert evm_and_gain(received(w, taps), s)[0] < -28


def test_an_impossible_job_is_counted_and_an_easy_one_is_not(rng):
    taps, s = multipath(rng, 4, 2), filled(rng, 20_000, 2)
    easy, hard, narrow = (
        core.WidebandPrecoder(taps, **keywords)
        for keywords in ({}, {"rho": 20.0}, {"bandwidth": 0.2})
    )
    for precoder in easy, hard, narrow:
        precoder(s)
    assert easy.counters.degraded == easy.counters.wide == 0
    assert hard.counters.degraded > 0.9 * hard.counters.frames
    assert narrow.counters.wide > 0.8 * narrow.counters.frames


def test_invalid_vectors_are_zeros_and_counted(rng):
    p, s = core.WidebandPrecoder(multipath(rng, 4, 2)), filled(rng, 3000, 2)
    bad = s.copy()
    bad[[5, 900], [0, 1]], s[[5, 900]] = (np.nan, 1e12), 0
    np.testing.assert_array_equal(p(bad), p(s))
    assert p.counters.invalid == 2
    assert np.isnan(bad[5, 0])


def test_threads_and_pieces_do_not_change_a_bit(rng):
    make, s = core.WidebandPrecoder.factory(4, 2, interpolation=2), filled(rng, 40_000, 2)
    taps = multipath(rng, 4, 2)
    x = make(taps)(s)
    np.testing.assert_array_equal(make.replace(threads=3)(taps)(s), x)
    np.testing.assert_array_equal(streamed(rng, [make(taps)], [0], s, "x", chunk=313), x)


def test_a_change_takes_effect_at_its_sample_and_does_not_splatter(rng):
    s, channels = filled(rng, 12_000, 2), [multipath(rng, 8, 2) for _ in range(2)]
    precoders = [core.WidebandPrecoder(taps) for taps in channels]
    w = streamed(rng, precoders, [0, 5555], s, "w")
    for taps, part in zip(channels, (slice(5555), slice(5555, None)), strict=True):
        assert evm_and_gain(received(w, taps)[part], s[part], skip=60)[0] < -27
    around = w[5555 - 200 : 5555 + 200] * np.kaiser(400, 9)[:, None]
    assert aclr_db(around) > 45


@pytest.mark.parametrize("max_delay", [None, 700, 550])
def test_output_never_lags_by_more_than_the_stated_delay(rng, max_delay):
    p = core.WidebandPrecoder(multipath(rng, 8, 2, 4, 1), max_delay=max_delay, interpolation=2)
    stream, lags, given = p.stream(), [], 0
    for taken, vector in enumerate(filled(rng, 3000, 2), 1):
        given += len(stream.push(vector)) // 2
        lags.append(taken - given)
    assert p.delay - 2 <= max(lags) <= p.delay <= (max_delay or 1200)


def test_a_short_delay_on_a_long_channel_says_what_it_costs(rng):
    with pytest.warns(RuntimeWarning, match="raise max_delay"):
        core.WidebandPrecoder(multipath(rng, 4, 2, 300, 80), max_delay=550)


def test_a_burst_between_zeros_is_not_touched_by_the_ramps(rng):
    taps = multipath(rng, 8, 2)
    p = core.WidebandPrecoder(taps, rho=0.05, lam=1e-4)
    burst = filled(rng, 1500, 2) * np.kaiser(1500, 8)[:, None]
    s = np.pad(burst, [(p.fade, p.fade), (0, 0)])
    assert db(power(received(p.rf_signal(s), taps) / 0.05**0.5 - s).sum() / power(s).sum()) < -50


def test_bursts_anywhere_in_silence_are_healthy(rng):
    taps, ofdm = multipath(rng, 4, 2), core.Ofdm.nr()
    bursts = [ofdm.modulate(gaussian(rng, 300, 2)) for _ in range(80)]
    s = np.concatenate([np.pad(each, [(rng.integers(900, 2000), 0), (0, 0)]) for each in bursts])
    p = core.WidebandPrecoder(taps)
    assert evm_and_gain(received(p.rf_signal(s), taps), s)[0] < -28
    assert p.counters.degraded == p.counters.wide == 0


def test_a_hard_edge_costs_only_a_few_samples(rng):
    taps, s = multipath(rng, 8, 2), filled(rng, 2000, 2)
    y = received(core.WidebandPrecoder(taps, rho=0.05).rf_signal(s), taps) / 0.05**0.5
    assert db(power(y - s)[60:-40].mean()) < -40


def test_no_input_gives_no_output(rng):
    assert core.WidebandPrecoder(multipath(rng, 4, 2))(np.empty((0, 2))).shape == (0, 4)
