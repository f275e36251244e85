"""Options that are each right alone must be right together."""

import contextlib
import itertools

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from support.signals import db, gaussian, power, rayleigh

M, K = 16, 3
CHOICES = {
    "pa": [core.Saleh(), [core.Saleh(), core.Rapp(saturation=1.2)] * 8],
    "peak_power": [0.8, np.repeat([1.0, 0.2], 8)],
    "normalize": [False, True, "users"],
    "symbol_power": [1.0, 4.0],
    "user_power": [None, [1.0, 0.25, 4.0]],
}
STRUCTURAL = {
    "theta": [0.0, 0.3],
    "support": [None, core.ConstantEnvelope(), core.Dac(1), core.Dac(3)],
}
OWN = {
    core.RlsPrecoder: {
        "solver": ["auto", "amp"],
        "rf_chains": [None, 10],
        "selection": ["vector", "channel"],
        "l1": [0.0, 0.05],
        "max_iterations": [1000, 3],
    },
    core.LinearPrecoder: {"method": ["rzf", "zf", "mrt"], "predistort": [True, False]},
}


def combinations(kind):
    """Yield every legal structure twice, each time with a seeded draw of the other options."""
    rng, options = np.random.default_rng(0), STRUCTURAL | OWN[kind]
    for values in itertools.product(*options.values(), range(2)):
        keywords = dict(zip(options, values, strict=False))
        keywords |= {name: each[rng.integers(len(each))] for name, each in CHOICES.items()}
        fixed_power = keywords["support"] and keywords["support"].constant_modulus
        keywords |= {"rho": "auto", "papr_db": None if fixed_power else 6.0}
        with contextlib.suppress(ValueError):
            yield keywords, kind.factory(M, K, **keywords)


@pytest.mark.parametrize(("kind", "legal"), [(core.RlsPrecoder, 88), (core.LinearPrecoder, 42)])
def test_the_promises_hold_in_every_legal_combination(kind, legal, rng):
    cases = list(combinations(kind))
    assert len(cases) == legal
    for keywords, factory in cases:
        h = rayleigh(rng, M, K) * [1, 0.7, 1.4]
        s = gaussian(rng, 1500, K) * np.sqrt(keywords["symbol_power"])
        precoder, amplifiers = factory(h), core.AmplifierBank(keywords["pa"], M)
        x = precoder(s)
        radiated, peaks = power(amplifiers(x)), np.broadcast_to(keywords["peak_power"], M)

        assert precoder.warning is None, keywords
        assert precoder.counters.iterations <= keywords.get("max_iterations", 0) * len(s), keywords
        if keywords.get("predistort", True):
            assert (radiated <= peaks * (1 + 1e-4)).all(), keywords
        if keywords["papr_db"]:
            peak = peaks.sum()
            if keywords.get("rf_chains"):
                on = np.count_nonzero(x, axis=0)
                peak = keywords["rf_chains"] * np.average(peaks, weights=on)
            assert db(peak / radiated.sum(axis=1).mean()) == pytest.approx(6, abs=0.3), keywords
        apart = precoder.back_project(precoder.rf_signal(s[:100]))
        np.testing.assert_allclose(amplifiers(apart), amplifiers(x[:100]), atol=2e-4)


@pytest.mark.parametrize("selection", ["vector", "channel"])
def test_more_and_weaker_amplifiers_to_select_from_do_no_harm(selection, rng):
    options = {"rf_chains": 12, "selection": selection, "rho": 0.5, "lam": 0.003}
    s, losses = gaussian(rng, 300, 4), []
    for _ in range(15):
        h = rayleigh(rng, 32, 4)
        mixed = core.RlsPrecoder(h, peak_power=np.repeat([1, 0.1], 16), **options)
        strong = core.RlsPrecoder(h[:16], peak_power=1.0, **options)
        losses.append(db(mixed.rss(s, mixed.rf_signal(s)) / strong.rss(s, strong.rf_signal(s))))
    assert np.median(losses) < 0.5


@pytest.mark.parametrize("kind", OWN)
def test_a_new_precoder_sees_a_custom_amplifier_as_it_is_now(kind, rng):
    h, s, state = rayleigh(rng, M, K), gaussian(rng, 2000, K), {"gain": 1.0, "turn": 0.0}
    pa = core.Custom(
        lambda x: state["gain"] * x * np.exp(1j * state["turn"] * abs(x) ** 2), max_input=1.0
    )
    for state["gain"], state["turn"] in (1.0, 0.0), (0.5, 0.5):
        precoder = kind(h, pa, rho="auto", papr_db=5.0)
        w = pa(precoder(s))
        assert db(power(w - precoder.rf_signal(s)).mean()) < -80
        assert db(state["gain"] ** 2 / power(w).mean()) == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize("kind", OWN)
def test_neither_a_new_channel_nor_a_new_target_builds_a_table(kind, rng):
    calls = []
    pa = core.Custom(lambda x: calls.append(0) or x / (1 + abs(x) ** 2), max_input=1.0)
    factory = kind.factory(M, K, pa=pa, theta=0.01, rho="auto", papr_db=7.0)
    factory(rayleigh(rng, M, K))
    calls.clear()
    for changes in {}, {"papr_db": 8.0}, {"lam": 0.1}, {"papr_db": None, "rho": 0.1}:
        factory.replace(**changes)(rayleigh(rng, M, K))
    assert not calls
    factory.replace(theta=0.02)
    assert calls
    with pytest.raises(AttributeError):
        factory.rho = 2.0


@pytest.mark.parametrize("kind", OWN)
def test_an_amplifier_with_memory_is_refused_with_the_remedy(kind):
    with pytest.raises(ValueError, match=r"emit w.*Predistorter"):
        kind.factory(M, K, pa=core.example_amplifier(0))
