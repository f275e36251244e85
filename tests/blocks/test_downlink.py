"""The blocks together: source, precoder, amplifiers, channel, and CSI back to the precoder."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.channels.fading import BlockFading
from support.flowgraphs import Sink, run, running, wait_until


class Downlink(gr.top_block):
    def __init__(self, m, k, vectors, *, buffer=None, channel=None, kind="rls", **options):
        super().__init__()
        size = {"buffer_vectors": buffer}
        self.source = rls_precoding.symbol_source(k, "qam16", length=vectors, **size)
        self.precoder = getattr(rls_precoding, f"{kind}_precoder")(m, k, **options, **size)
        self.pa = rls_precoding.saleh_pa(m, **size)
        self.channel = rls_precoding.mimo_channel(m, k, **(channel or {}), **size)
        self.receiver = rls_precoding.user_receiver(k, "qam16", **size)
        self.probe = rls_precoding.rss_probe(k)
        self.connect(self.source, self.precoder, self.pa, self.channel, self.receiver)
        self.connect((self.channel, 1), self.probe)
        self.connect(self.source, (self.receiver, 1))
        self.connect(self.source, (self.probe, 1))
        self.msg_connect((self.channel, "csi"), (self.precoder, "csi"))


@pytest.mark.parametrize(("coherence", "vectors"), [(1, 2000), (37, 5001), (0, 1001)])
def test_no_vector_is_precoded_with_the_wrong_h(coherence, vectors):
    top = Downlink(8, 2, vectors, channel={"coherence": coherence, "seed": 3})
    symbols, samples = Sink(top, top.source), Sink(top, top.precoder)
    run(top)
    s, fading, step = symbols.data(), BlockFading(8, 2, seed=3), coherence or vectors
    starts = range(0, vectors, step)
    make = core.RlsPrecoder.factory(8, 2)
    expected = [make(fading[n // step])(s[n : n + step]) for n in starts]
    np.testing.assert_array_equal(samples.data(), np.concatenate(expected))
    assert [offset for offset, _ in samples.tags("precoding")] == list(starts)


def test_the_same_samples_on_every_run_and_for_any_buffer_size():
    results = []
    for buffer, chunk in (None, 10**7), (None, 10**7), (16, 10**7), (1000, 13), (50000, 10**7):
        channel = {"coherence": 90, "noise_power": 0.01, "csi_error": 0.01}
        top = Downlink(32, 5, 3001, buffer=buffer, channel=channel, rho="auto", papr_db=4.0)
        sinks = Sink(top, top.channel), Sink(top, top.receiver)
        run(top, chunk)
        results.append([sink.data() for sink in sinks])
    assert results[0][0].shape == (3001, 5)
    for other in results[1:]:
        np.testing.assert_array_equal(other, results[0])


def test_a_second_run_repeats_the_first():
    top = Downlink(8, 2, 1001, channel={"coherence": 100, "noise_power": 0.01})
    sink = Sink(top, top.receiver)
    run(top)
    run(top)
    np.testing.assert_array_equal(*sink.data().reshape(2, 1001, 2))


def test_csi_stays_in_step_across_stop_and_unlock():
    top = Downlink(32, 2, 0, buffer=256, channel={"coherence": 50}, lam=1e-4, rho=0.1)
    for _ in range(2):
        with running(top):
            for _ in range(3):
                top.lock()
                top.unlock()
                wait_until(lambda: top.probe.counters()["vectors"] > 1000)
                assert top.probe.rss_db() < -50  # one vector with a wrong H would give -37 dB


@pytest.mark.parametrize("path_loss_db", [0, 90])
def test_the_probe_stays_right_when_rho_is_tuned_for_each_h(path_loss_db):
    options = {"rho": "auto", "papr_db": 3.0, "normalize": True}
    fading = {"path_loss_db": path_loss_db}
    top = Downlink(16, 4, 1000, channel={"coherence": 200, "noise_power": 1.0, **fading}, **options)
    symbols = Sink(top, top.source)
    run(top)
    precoders = [core.RlsPrecoder(BlockFading(16, 4, **fading)[i], **options) for i in range(5)]
    pieces = zip(precoders, symbols.data().reshape(5, 200, 4), strict=True)
    assert top.probe.rss() == pytest.approx(
        np.mean([p.rss(s, p.rf_signal(s)) for p, s in pieces]), 0.01
    )
    assert np.ptp([p.rho for p in precoders]) > 0.05


def test_the_papr_follows_its_setter():
    top = Downlink(64, 16, 3000, rho="auto", papr_db=5.0)
    assert top.precoder.set_papr_db(8.0)
    sink = Sink(top, top.pa)
    run(top)
    papr = core.Saleh().peak_power / np.mean(np.abs(sink.data()) ** 2)
    assert 10 * np.log10(papr) == pytest.approx(8, abs=0.2)


def test_a_short_soak_loses_no_vector_and_no_memory():
    command = [sys.executable, Path(__file__).parents[2] / "benchmarks/soak.py", "--vectors", "2e6"]
    soak = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert soak.returncode == 0, soak.stdout + soak.stderr
    assert "vectors out 2000000" in soak.stdout


def test_rls_beats_predistorted_rzf_by_20_db_at_equal_power():
    evm, power = {}, {}
    for kind in "rls", "linear":
        top = Downlink(64, 16, 5000, kind=kind, lam=0.003, rho="auto", papr_db=5.0, peak_power=1.0)
        sink = Sink(top, top.pa)
        run(top)
        evm[kind] = top.receiver.evm_db()
        power[kind] = 10 * np.log10(np.mean(np.abs(sink.data()) ** 2))
    assert evm["rls"] <= evm["linear"] - 20
    assert list(power.values()) == pytest.approx([-5, -5], abs=0.2)
