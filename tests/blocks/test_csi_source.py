import numpy as np
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core
from support.flowgraphs import listen, run, running, source, wait_until, wire

M, K = 6, 2


@pytest.fixture
def h(rng):
    return (rng.normal(size=(3, M, K)) + 1j * rng.normal(size=(3, M, K))).astype(np.complex64)


@pytest.fixture
def s(rng):
    return (rng.normal(size=(5001, K)) + 1j * rng.normal(size=(5001, K))).astype(np.complex64)


def test_one_matrix_of_a_file_reaches_the_precoder_and_the_flowgraph_ends(tmp_path, h, s):
    np.savez(tmp_path / "h.npz", H=h, other=2 * h)
    csi = rls_precoding.csi_source(M, K, tmp_path / "h.npz", variable="H", index=2)
    precoder = rls_precoding.rls_precoder(M, K)
    top, sink = wire(precoder, s)
    top.msg_connect((csi, "csi"), (precoder, "csi"))
    run(top)
    np.testing.assert_array_equal(sink.data(), core.RlsPrecoder(h[2])(s))


@pytest.mark.parametrize("scale", [1e-8, 1e4])
def test_from_a_fitted_model_and_measured_channels_to_the_users(tmp_path, techtile, s, scale):
    """The precoder knows only the files; the signal passes the true amplifier and channel."""
    truth, ramp = core.Saleh(), np.linspace(0, 0.9, 500) * 1j
    core.save_amplifier(core.fit_amplifier(ramp, truth(ramp), "table"), tmp_path / "pa.json")
    np.save(tmp_path / "survey.npy", techtile * scale)
    h, s = techtile[[5, 5 + len(techtile) // K]].T, s / np.sqrt(2)

    csi = rls_precoding.csi_source(42, K, tmp_path / "survey.npy", index=5, axes="pm")
    settings = {"rho": "auto", "lam": 0.003, "papr_db": 5.0, "normalize": True}
    settings["tolerance"] = 1e-6  # the default fixes D, not the samples
    precoder = rls_precoding.rls_precoder(42, K, pa=tmp_path / "pa.json", **settings)
    top, sink = wire(precoder, s)
    top.msg_connect((csi, "csi"), (precoder, "csi"))
    run(top)

    unscaled = core.RlsPrecoder(h, core.load_amplifier(tmp_path / "pa.json"), **settings)
    np.testing.assert_allclose(sink.data(), unscaled(s), atol=1e-3)
    informed = core.RlsPrecoder(h, truth, peak_power=unscaled.peak_power, **settings)
    best = informed.rss(s, informed.rf_signal(s))
    assert informed.rss(s, truth(sink.data())) == pytest.approx(best, rel=0.02)


def test_it_ends_with_only_stock_listeners_and_sends_again_on_each_run(h):
    top, csi = gr.top_block(), rls_precoding.csi_source(M, K, h[1])
    messages = listen(top, csi, "csi")
    top.connect(source(h[0]), blocks.null_sink(8 * K))
    for runs in (1, 2):
        run(top)
        assert len(messages()) == runs
    channel, offset, length = rls_precoding.read_csi(messages()[-1], M, K)
    np.testing.assert_array_equal(channel, h[1])
    assert offset is length is None


@pytest.mark.parametrize(("coherence", "chunk"), [(1, 10**7), (7, 3), (1000, 10**7)])
def test_each_vector_gets_its_own_matrix(h, s, coherence, chunk):
    csi = rls_precoding.csi_source(M, K, h, index=1, coherence=coherence)
    precoder = rls_precoding.rls_precoder(M, K)
    top, sink = wire(precoder, s)
    top.connect(precoder, csi)
    top.msg_connect((csi, "csi"), (precoder, "csi"))
    run(top, chunk)
    each = np.array([core.RlsPrecoder(matrix)(s) for matrix in h])
    vectors = np.arange(len(s))
    np.testing.assert_array_equal(sink.data(), each[(1 + vectors // coherence) % 3, vectors])


def test_the_index_can_change_while_running(h, s):
    csi, precoder = rls_precoding.csi_source(M, K, h), rls_precoding.rls_precoder(M, K)
    top, probe = gr.top_block(), blocks.probe_signal_vc(M)
    top.connect(source(s[:1], repeat=True), precoder, probe)
    top.msg_connect((csi, "csi"), (precoder, "csi"))

    def shows(matrix):
        expected = core.RlsPrecoder(matrix)(s[:1])[0]
        return lambda: np.array_equal(np.array(probe.level(), np.complex64), expected)

    with running(top):
        wait_until(shows(h[0]))
        assert csi.set_index(2)
        assert not csi.set_index(3)
        wait_until(shows(h[2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": 3}, "index must be a whole number from 0 to 2"),
        ({"coherence": -1}, "coherence"),
        ({"channels": "missing.npy"}, "cannot read"),
        ({"channels": ""}, "must name a file"),
        ({"channels": None}, "channels must hold numbers"),
        ({"channels": np.ones((K, M))}, "transpose"),
    ],
)
def test_a_bad_parameter_is_refused_at_construction(h, options, message):
    with pytest.raises(ValueError, match=message):
        rls_precoding.csi_source(M, K, **{"channels": h} | options)
