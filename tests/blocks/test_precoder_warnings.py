"""What the flat precoder blocks say about their input, and that they say nothing if it is sound."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.precoding.settings import Settings
from support.flowgraphs import logged, post, run, running, source, through, wait_until, wire
from support.signals import gaussian, rayleigh

TUNED = {"rho": "auto", "papr_db": 5.0}


@pytest.fixture(params=["rls_precoder", "linear_precoder"])
def make(request, rng):
    def block(gain=1.0, antennas=16, **keywords):
        h = gain * rayleigh(rng, antennas, 4)
        return getattr(rls_precoding, request.param)(antennas, 4, h, **keywords)

    return block


def bursts(rng, vectors=6000):
    s = gaussian(rng, vectors, 4)
    s[np.arange(vectors) % 100 < 70] = 0
    return s


@pytest.mark.parametrize("vectors", [1000, 30_000])
def test_the_warning_gives_the_symbol_power_that_ends_it(make, rng, vectors, capfd):
    s = 2 * np.sign(bursts(rng, vectors).real)
    through(make(**TUNED), s)
    assert logged(capfd).count("set symbol_power=4 ") == 1
    through(make(**TUNED, symbol_power=4), s)
    assert logged(capfd) == ""


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gain": 1e-3}, "rho=1 needs 5"),
        ({"gain": 1e-3} | TUNED, "lam=0.03 outweighs it"),
        ({"gain": 100}, "leaves the amplifiers 4"),
        ({"gain": np.array([1, 1, 1, 0.03])} | TUNED, "user 3 has"),
        ({"antennas": 3}, "4 users are more than the 3"),
    ],
)
def test_a_channel_that_makes_no_sense_is_named_once(make, rng, options, words, capfd):
    through(make(**options), bursts(rng))
    (line,) = logged(capfd).splitlines()
    assert words in line


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rho": 1e-4},
        {"gain": 1e-3, "normalize": True},
        {"gain": 5} | TUNED,
        {"gain": 1e-3, "rho": "auto", "lam": "auto", "evm_db": -25},
    ],
)
def test_sound_input_gets_no_warning(make, rng, options, capfd):
    through(make(**options), bursts(rng) + 1e-4 * gaussian(rng, 6000, 4), max_noutput_items=64)
    assert logged(capfd) == ""


@pytest.mark.parametrize("csi_comes", [True, False])
def test_zeros_before_the_first_csi_are_a_fault_only_if_none_comes(rng, csi_comes, capfd):
    top, block = gr.top_block(), rls_precoding.rls_precoder(16, 4, without_csi="zeros")
    top.connect(source(gaussian(rng, 100, 4), repeat=True), block, blocks.null_sink(8 * 16))
    silent = pdu.pdu_filter(pmt.intern("no"), pmt.PMT_NIL)
    top.msg_connect(silent, "pdus", block, "csi")
    with running(top):
        wait_until(lambda: block.counters()["zeros"])
        if csi_comes:
            post(block, rls_precoding.csi_message(rayleigh(rng, 16, 4)))
            wait_until(lambda: block.counters()["channels"])
    assert ("sending zeros" in logged(capfd)) != csi_comes


def test_the_block_can_leave_the_back_projection_out(rng):
    h, s = rayleigh(rng, 16, 4), gaussian(rng, 100, 4)
    w = through(rls_precoding.rls_precoder(16, 4, h, output="w"), s)
    np.testing.assert_array_equal(w, core.RlsPrecoder(h).rf_signal(s))


def test_the_tag_has_each_users_gain(make, rng):
    top, sink = wire(make(user_power=[1, 4, 9, 1]), gaussian(rng, 10, 4))
    run(top)
    ((_, tag),) = sink.tags("precoding")
    assert list(tag["user_gains"]) == [1, 2, 3, 1]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("level", [0.25, 4.0])
def test_the_amplifier_and_its_peak_may_change_in_either_order(make, rng, level, order):
    block, pa = make(pa=core.SoftLimiter(), peak_power=0.5, rho=100), core.SoftLimiter(1, level)
    for name, value in [("set_pa", pa), ("set_peak_power", level**2 / 2)][::order]:
        getattr(block, name)(value)
    assert np.abs(through(block, gaussian(rng, 100, 4))).max() ** 2 == pytest.approx(
        level**2 / 2, 1e-3
    )
    assert not block.set_peak_power(1.5 * level**2)


def test_a_peak_that_no_amplifier_follows_is_reported(make, capfd):
    assert not make().set_amplifier(core.SoftLimiter(), 2.0)
    lines = []
    wait_until(lambda: lines.append(logged(capfd)) or "".join(lines).endswith("\n"))
    assert "keeps the old value: peak_power must be at most 1" in "".join(lines)


def test_a_target_that_no_channel_reaches_is_named_once(rng, capfd):
    block = rls_precoding.rls_precoder(4, 2, rho="auto", lam=0.5, evm_db=-40)
    for offset in range(5):
        post(block, rls_precoding.csi_message(rayleigh(rng, 4, 2), offset=offset))
    through(block, gaussian(rng, 10, 2))
    assert block.counters()["channels"] == 5
    assert logged(capfd).count("out of reach") == 1


def test_a_radio_runs_on_while_an_evm_is_tuned(rng, monkeypatch):
    h, release, solve = rayleigh(rng, 4, 2), threading.Event(), Settings.solve
    block = rls_precoding.rls_precoder(
        4, 2, h, rho="auto", lam="auto", evm_db=-25, without_csi="zeros"
    )
    top = gr.top_block()
    top.connect(source(gaussian(rng, 100, 2), repeat=True), block, blocks.null_sink(32))
    with running(top):
        wait_until(lambda: block.counters()["vectors"])
        monkeypatch.setattr(Settings, "solve", lambda *a: release.wait(30) and solve(*a))
        rho = block.rho()
        post(block, rls_precoding.csi_message(2 * h))
        seen = block.counters()["vectors"]
        wait_until(lambda: block.counters()["vectors"] > seen + 100_000)
        release.set()
        wait_until(lambda: block.counters()["channels"] == 2)
    assert block.rho() == pytest.approx(4 * rho, rel=0.05)
