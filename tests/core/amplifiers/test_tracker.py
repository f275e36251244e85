"""The tracker, in a loop with a predistorter and a simulated amplifier."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from support.amplifiers import FilteredRapp, aclr_db, clip, low_crest, nmse_db, noisy, observed
from support.signals import db, gaussian, power


class Loop:
    def __init__(self, rng, rough=None, **options):
        self.rng, self.pa = rng, FilteredRapp(rng, echo=0.15)
        self.tracker = core.AmplifierTracker(rough or core.Rapp(), 1, **options)
        self.signal = low_crest(rng, 8192, 1)

    def send(self, peak=None):
        (model,) = self.tracker.models
        self.w = self.signal * (peak or np.sqrt(model.peak_power))
        self.x = core.Predistorter(model, 1)(self.w)[:, 0]
        self.y = self.pa(self.x)
        return self.y

    def step(self, peak=None, **path):
        y = self.send(peak)
        return self.tracker.update(0, self.x, observed(self.rng, y, **path))


@pytest.mark.parametrize("rough", [core.Rapp(1.3, 1.2, 4), core.SoftLimiter(), core.Saleh()])
def test_from_a_rough_model(rough, rng):
    loop = Loop(rng, rough)
    assert aclr_db(loop.send()) < 40
    assert loop.step().delay == pytest.approx(37.3, abs=0.5)
    for _ in range(3):
        loop.step(snr_db=35)
    assert aclr_db(loop.send()) > 50
    assert db(power(loop.y).mean()) > -5


def test_a_new_model_keeps_gain_phase_and_delay_whatever_the_path_does(rng):
    loop = Loop(rng)
    outputs = [loop.send(0.8)]
    for path in {}, {"delay": -5.6, "gain": 40, "frequency": -0.2}:
        assert loop.step(0.8, **path).outcome == "accepted"
        outputs.append(loop.send(0.8))
        loop.pa.saturation *= 0.96  # so that there is more to learn
    gains = np.array(outputs) @ loop.w[:, 0].conj()
    np.testing.assert_allclose(gains[1:] / gains[0], 1, atol=0.03)
    assert nmse_db(outputs[2][99:-99] / gains[2], outputs[1][99:-99] / gains[1]) < -42


def test_a_quiet_spell_does_not_shrink_the_range(rng):
    loop = Loop(rng)
    assert loop.step(0.2).outcome == "accepted"
    assert db(loop.tracker.models[0].peak_power) == pytest.approx(0, abs=2.5)


def test_no_model_reaches_past_the_first_ones_max_input(rng):
    loop = Loop(rng, core.Rapp(max_input=0.9))
    assert loop.step().outcome == "accepted"
    loop.send(peak=2.0)
    assert np.abs(loop.x).max() <= loop.tracker.models[0].max_input == 0.9


@pytest.mark.parametrize(("steady_path", "change_db"), [(False, -1), (True, 0)])
def test_a_steady_path_lets_it_make_up_for_lost_gain(steady_path, change_db, rng):
    loop = Loop(rng, steady_path=steady_path)
    loop.step(0.6)
    before = power(loop.send(0.6)).mean()
    loop.pa.after = loop.pa.after * 10 ** (-1 / 20)
    loop.step(0.6)
    loop.step(0.6, gain=0.3)  # 20 dB more is the receiver's doing, in either case
    assert db(power(loop.send(0.6)).mean() / before) == pytest.approx(change_db, abs=0.1)


def test_useless_feedback_is_counted_and_changes_nothing(rng, tmp_path):
    loop = Loop(rng)
    loop.step(0.8), loop.step(0.8)
    tracker, y = loop.tracker, loop.send(0.8)
    learned, before = tracker.models, tracker.counters()
    neighbour = y + 0.4 * low_crest(rng, len(y))
    for outcome, x, feedback in [
        ("no_better", loop.x, observed(rng, y, snr_db=25)),
        ("idle", 0 * y, gaussian(rng, len(y))),
        ("dead", loop.x, 0 * y),
        ("dead", loop.x, np.nan * y),
        ("unrelated", loop.x, gaussian(rng, len(y))),
        ("unrelated", loop.x, y.conj()),
        ("unrelated", loop.x, observed(rng, loop.x, snr_db=30, gain=1e-4)),  # the radio's leakage
        ("idle", np.full_like(y, 0.5), y),
        ("clipped", loop.x, noisy(rng, y, 40).view(float).clip(-0.65, 0.65).view(complex)),
        ("clipped", loop.x, clip(noisy(rng, y, 40), 0.6)),
        ("noisy", loop.x, noisy(rng, y, 10)),
        ("noisy", loop.x, neighbour),
    ]:
        verdict = tracker.update(0, x, feedback)
        assert verdict.outcome == outcome
        assert (verdict.fault is None) == (outcome in ("no_better", "idle"))
        before[outcome] += 1
    assert tracker.models is learned
    assert tracker.counters() == before

    tracker.save(tmp_path / "pa.json")
    assert core.load_amplifier(tmp_path / "pa.json") == learned
