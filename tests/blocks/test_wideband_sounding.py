"""The Wideband Pilot Source, the Wideband Channel Estimator and the CSI Sink."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import rls_precoding as r
from gnuradio.rls_precoding import core
from support.flowgraphs import listen, logged, post, run, source, through
from support.signals import gaussian

M, K, T, L, B = 6, 3, 512, 32, 0.4


@pytest.mark.parametrize("output", ["taps", "response"])
def test_paced_pilots_give_each_interval_its_channel(output, capfd):
    both, top = {"bandwidth": B, "prefix": L, "coherence": 100}, gr.top_block()
    uplink = r.multipath_channel(M, K, uplink=True, coherence=L + T)
    estimator = r.wideband_channel_estimator(M, K, T, output=output, calibration=2j, **both)
    pilots = r.wideband_pilot_source(K, T, **both)
    top.connect(source(np.zeros((250, K))), pilots, uplink, estimator)
    true, estimated = listen(top, uplink, "csi"), listen(top, estimator, "csi")
    run(top, 97)
    found = [r.read_csi(each, M, K) for each in estimated()]
    assert [csi[1:] for csi in found] == [(0, 100), (100, 100), (200, 100)]
    f = np.linspace(-0.19, 0.19, 77)
    tones = np.exp(-2j * np.pi * np.outer(f, range(L)))
    for csi, message in zip(found, true(), strict=False):
        h = csi.channel.at(f) if output == "response" else np.tensordot(tones, csi.channel, 1)
        expected = 2j * np.tensordot(tones, r.read_csi(message, M, K).channel, 1)
        np.testing.assert_allclose(h, expected, atol=2e-3)
    assert logged(capfd) == ""


def test_a_found_delay_is_kept(rng):
    y = core.wideband_pilots(K, T, B) @ gaussian(rng, K, M)
    estimator = r.wideband_channel_estimator(M, K, T, bandwidth=B, delay="auto")
    top = gr.top_block()
    top.connect(source(np.vstack([np.roll(y, late, axis=0) for late in (40, 45)])), estimator)
    messages = listen(top, estimator, "csi")
    run(top)
    peaks = [abs(r.read_csi(each, M, K).channel[:, 0, 0]).argmax() for each in messages()]
    assert peaks == [L // 4, L // 4 + 5]


def record(sink, *channels):
    """Send the channels, from a flowgraph that ends at once."""
    top, sender = gr.top_block(), r.channel_estimator(1, 1, 2)
    top.connect(source([[0]]), sender)
    top.msg_connect(sender, "csi", sink, "csi")
    for channel in channels:
        post(sink, r.csi_message(channel))
    run(top)
    assert sink.error is None


def test_the_sink_records_taps_and_skips_what_does_not_fit(rng, tmp_path, capfd):
    taps, path = gaussian(rng, 25, L, M, K), tmp_path / "h.npz"
    sink = r.csi_sink(M, K, path, transpose=True)
    record(sink, *taps.swapaxes(2, 3), taps[0], taps[0, :5].swapaxes(1, 2))
    assert sink.counters() == {"recorded": 25, "invalid": 2}
    assert "it has 5 taps, and the first had 32" in logged(capfd)
    np.testing.assert_array_equal(core.load_wideband_channel(path, M, K), taps)
    w = gaussian(rng, 100, M)
    y = through(r.multipath_channel(M, K, taps=path), w)
    np.testing.assert_array_equal(y, core.propagate(w, taps[0]))


def test_a_calibration_from_a_later_release_is_refused(tmp_path):
    np.savez(tmp_path / "c.npz", version=2, calibration=np.ones((2, M, 1)), frequencies=[-1, 1])
    with pytest.raises(ValueError, match="its version is 2"):
        r.wideband_channel_estimator(M, K, T, bandwidth=B, calibration=tmp_path / "c.npz")


def test_a_raw_file_gets_the_carrier_and_a_word_if_that_is_not_enough(rng, tmp_path, capfd):
    flat, path = gaussian(rng, L, 1, K) * gaussian(rng, M, K), tmp_path / "h.c64"
    record(r.csi_sink(M, K, path), flat, flat[0])
    np.testing.assert_allclose(core.load_channel(path, M, K), [flat.sum(0), flat[0]], atol=1e-5)
    assert logged(capfd) == ""
    record(r.csi_sink(M, K, path), core.random_taps(M, K))
    assert "record to an .npz file" in logged(capfd)


def test_without_a_channel_the_earlier_file_stays(tmp_path, capfd):
    (path := tmp_path / "h.c64").write_bytes(b"earlier")
    record(r.csi_sink(M, K, path), np.zeros((M, K)))
    assert path.read_bytes() == b"earlier"
    assert "was not written" in logged(capfd)
    with pytest.raises(ValueError, match="cannot write"):
        r.csi_sink(M, K, tmp_path / "missing" / "h.npz")
