"""The DAC Guard, the PAPR and ACLR Probe, and the whole way from symbols to a radio's inputs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core
from support.flowgraphs import Sink, listen, logged, run, running, source, tag, through, wait_until
from support.live import held_open
from support.signals import gaussian


@pytest.mark.parametrize("full_scale", [1.0, 0.7, 32767.0])
def test_the_guard_limits_the_magnitude_and_keeps_the_phase(rng, full_scale, capfd):
    x, gain = gaussian(rng, 5001, 3), full_scale * np.array([1, 0.5j, -2])
    guard = rls_precoding.dac_guard(3, gain=gain, full_scale=full_scale)
    out, wanted = through(guard, x, max_noutput_items=500), x * gain
    assert np.abs(out.astype(complex)).max() <= full_scale
    np.testing.assert_allclose(out, wanted / np.maximum(abs(wanted) / full_scale, 1), rtol=2e-6)
    assert guard.counters() == {"clipped": np.sum(abs(wanted) > full_scale), "invalid": 0}
    assert guard.peak() == pytest.approx(abs(wanted).max())
    assert logged(capfd).count("lower the precoder's peak power") == 1


def test_a_signal_at_full_scale_exactly_does_not_count_as_clipped(rng):
    guard = rls_precoding.dac_guard(2)
    out = through(guard, np.exp(2j * np.pi * rng.random((5000, 2))))
    assert np.abs(out.astype(complex)).max() <= 1
    assert guard.counters()["clipped"] == 0


def test_the_probe_reports_each_window():
    n = np.arange(3 * 4096 + 100)[:, None]
    leak = np.array([0.1, 0.01, 0.001, 1])[n // 4096] * [1, 2]
    probe, top = rls_precoding.spectrum_probe(2, window=4096), gr.top_block()
    assert np.isnan([probe.papr_db(), probe.aclr_db()]).all()
    top.connect(source(1 + leak * np.exp(2j * np.pi * n / 4)), probe)
    messages = listen(top, probe, "spectrum")
    run(top, 1000)
    keys, spectra = zip(*map(pmt.to_python, messages()), strict=True)
    centre, neighbour = np.transpose(spectra)[[1024, 1024 + 512]]
    assert centre - neighbour == pytest.approx([16.02, 36.02, 56.02], abs=0.01)
    assert probe.aclr_db_per_stream() == pytest.approx([60, 53.98], abs=0.01)
    assert keys[-1] == {"papr_db": probe.papr_db(), "aclr_db": probe.aclr_db(), "vectors": 4096}
    assert probe.aclr_db() == pytest.approx(10 * np.log10(2 / 5e-6), abs=0.01)
    assert probe.papr_db_per_stream() == pytest.approx(20 * np.log10([1.001, 1.002]), abs=1e-4)


@pytest.mark.parametrize("framed_by", [["tx_sob", "tx_eob"], ["packet_len"]])
@pytest.mark.parametrize("buffer", [None, 64])
def test_one_odd_burst_reaches_the_radio_and_the_users_whole(rng, tmp_path, framed_by, buffer):
    """From a lab's two files to one stream an antenna, as in the examples for hardware."""
    m, k, symbols, samples = 8, 2, 333, (333 + 32) * 4
    pa, h, s = core.Rapp(saturation=0.6), 1e-3 * gaussian(rng, m, k), gaussian(rng, symbols, k)
    core.save_amplifier(pa, tmp_path / "pa.json")
    h.tofile(tmp_path / "h.c64")

    def tags(length):
        every = {
            "tx_time": (0, (12, 0.5)),
            "tx_sob": (0, True),
            "tx_eob": (length - 1, True),
            "packet_len": (0, length),
        }
        return {key: every[key] for key in ["tx_time", *framed_by]}

    def burst_tags(sink):
        found = [each for each in sink.tags() if str(each.key) != "precoding"]
        assert len(found) == len(framed_by) + 1
        return {str(each.key): (each.offset, pmt.to_python(each.value)) for each in found}

    r, top, size = rls_precoding, gr.top_block(), {"buffer_vectors": buffer}
    burst = held_open(
        top, s, [tag(at, key, pmt.to_pmt(v)) for key, (at, v) in tags(symbols).items()]
    )
    precoder = r.rls_precoder(
        m, k, pa=tmp_path / "pa.json", peak_power=0.3, rho=0.1, lam=1e-4, normalize=True, **size
    )
    guard, split = r.dac_guard(m, **size), blocks.vector_to_streams(8, m)
    receiver, radio = r.matched_filter(k, **size), [blocks.vector_sink_c() for _ in range(m)]
    top.msg_connect(r.csi_source(m, k, tmp_path / "h.c64"), "csi", precoder, "csi")
    top.connect(burst, r.pulse_shaper(k, **size), precoder, guard, split)
    for antenna, sink in enumerate(radio):
        top.connect((split, antenna), sink)
    top.connect(guard, r.amplifier(m, pa), r.mimo_channel(m, k, channels=h, coherence=0), receiver)
    users = Sink(top, receiver)
    with running(top):
        wait_until(lambda: all(sink.nitems_read(0) == samples for sink in radio))
        wait_until(lambda: users.block.nitems_read(0) == symbols)

    assert all(burst_tags(sink) == tags(samples) for sink in radio)
    assert burst_tags(users.block) == tags(symbols)
    y = pa(np.transpose([sink.data() for sink in radio])) @ h
    gain = np.sqrt(0.1 * np.sum(abs(h) ** 2) / k)
    for received in core.Pulse().match(y), users.data():
        assert 10 * np.log10(np.mean(abs(received / gain - s) ** 2)) < -40


def test_a_live_radio_gets_zeros_until_there_is_csi(rng):
    r, top = rls_precoding, gr.top_block()
    precoder, guard = r.rls_precoder(4, 2, without_csi="zeros"), r.dac_guard(4)
    top.connect(r.symbol_source(2), r.pulse_shaper(2), precoder, guard, blocks.null_sink(32))
    with running(top):
        wait_until(lambda: guard.position() > 10_000)
        assert guard.peak() == 0
        precoder.set_channel(gaussian(rng, 4, 2))
        wait_until(guard.peak)


def test_rls_cleans_the_users_spectrum_but_not_the_antennas():
    r, top, figures = rls_precoding, gr.top_block(), []
    shaper = r.pulse_shaper(16)
    top.connect(r.symbol_source(16, length=4000), shaper)
    for kind in r.rls_precoder, r.linear_precoder:
        precoder = kind(64, 16, rho="auto", papr_db=5, peak_power=1)
        pa, channel = r.saleh_pa(64), r.mimo_channel(64, 16, coherence=0)
        figures += [r.spectrum_probe(64), r.spectrum_probe(16)]
        top.connect(shaper, precoder, pa, channel, figures[-1])
        top.connect(pa, figures[-2])
        top.msg_connect(channel, "csi", precoder, "csi")
    run(top)
    rls_antennas, rls_users, rzf_antennas, rzf_users = figures
    assert rls_users.aclr_db() > rzf_users.aclr_db() + 15
    assert rzf_antennas.aclr_db() - 5 < rls_antennas.aclr_db() < rzf_antennas.aclr_db() - 1
    assert [rls_antennas.papr_db(), rzf_antennas.papr_db()] == pytest.approx([5, 5], abs=0.2)
