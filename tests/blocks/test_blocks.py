"""What each block computes."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core, read_csi
from gnuradio.rls_precoding.blocks.common.tags import precoding_tag
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation
from support.flowgraphs import (
    Sink,
    listen,
    logged,
    run,
    running,
    source,
    tag,
    through,
    wait_until,
    wire,
)
from support.signals import gaussian

M, K = 16, 4


@pytest.fixture
def h(rng):
    return gaussian(rng, M, K) / np.float32(M**0.5)


@pytest.fixture
def s(rng):
    return gaussian(rng, 301, K)


def power(x, axis=None):
    return np.mean(np.abs(x) ** 2, axis)


# Symbol Source


@pytest.mark.parametrize("modulation", ["gaussian", "psk8", "qam16"])
def test_symbols_depend_on_the_seed_alone(modulation):
    def symbols(seed, chunk):
        block = rls_precoding.symbol_source(3, modulation, length=3001, seed=seed)
        return through(block, max_noutput_items=chunk)

    first = symbols(1, 4096)
    assert first.shape == (3001, 3)
    assert power(first) == pytest.approx(1, 0.04)
    assert abs(first.mean()) < 0.04
    np.testing.assert_array_equal(symbols(1, 7), first)
    assert not np.array_equal(symbols(2, 4096), first)


# Precoders

RLS_OPTIONS = [
    {},
    {"rho": 2.0, "lam": 0.1, "peak_power": 0.5, "theta": 0.05},
    {"rho": "auto", "papr_db": 4.0, "normalize": True},
    {"lam": "auto", "papr_db": 6.0},
    {"solver": "amp"},
    {"support": core.ConstantEnvelope()},
    {"support": core.Psk(8)},
    {"support": core.Dac(1)},
    {"rf_chains": 8},
    {"rf_chains": 8, "selection": "channel"},
    {"l1": 0.05},
    {"theta": 0.1, "regularizer": lambda u: np.abs(u) ** 4},
    {"pa": [core.Rapp(saturation=0.5 + m / M) for m in range(M)]},
    {"threads": 2},
]


@pytest.mark.parametrize("options", RLS_OPTIONS, ids=lambda each: "-".join(each))
def test_rls_precoder_is_the_cores(h, s, options):
    x = through(rls_precoding.rls_precoder(M, K, h, **options), s, max_noutput_items=50)
    np.testing.assert_array_equal(x, core.RlsPrecoder(h, **options)(s))


@pytest.mark.parametrize("predistort", [True, False])
@pytest.mark.parametrize("method", ["rzf", "zf", "mrt"])
def test_linear_precoder_is_the_cores(h, s, method, predistort):
    options = {"method": method, "predistort": predistort}
    x = through(rls_precoding.linear_precoder(M, K, h, **options), s, max_noutput_items=50)
    np.testing.assert_array_equal(x, core.LinearPrecoder(h, **options)(s))


def test_switch_positions_name_the_active_antennas(h, s):
    top, samples, switches = wire(rls_precoding.rls_precoder(M, K, h, rf_chains=6), s, outputs=2)
    run(top)
    x, positions = samples.data(), switches.data()
    assert positions.shape == (len(s), 6)
    assert power(np.take_along_axis(x, positions, 1)) > 0
    np.put_along_axis(x, positions, 0, 1)
    assert not x.any()


def test_unconverged_solves_are_counted_and_logged(h, s, capfd):
    block = rls_precoding.rls_precoder(M, K, h, rho=6.0, peak_power=0.5, max_iterations=1)
    x = through(block, s)
    assert np.abs(core.Saleh()(x)).max() ** 2 <= 0.5 * (1 + 1e-4)
    assert block.counters()["unconverged"] > 0
    assert f"{block.counters()['unconverged']} solves stopped" in logged(capfd)


def test_amp_fallbacks_are_counted_and_logged(h, s, capfd):
    block = rls_precoding.rls_precoder(M, K, h + 1, solver="amp", lam=0.003)  # correlated users
    through(block, s, max_noutput_items=100)
    assert block.counters()["fallbacks"] > len(s) / 2
    assert f"{block.counters()['fallbacks']} vectors made AMP diverge" in logged(capfd)


def test_a_papr_out_of_reach_is_refused_at_first_and_logged_later(h, s, capfd):
    options = {"lam": "auto", "rho": 1e-3, "papr_db": 1.0}
    with pytest.raises(ValueError, match="dB") as refusal:
        rls_precoding.rls_precoder(M, K, h, **options)
    block = rls_precoding.rls_precoder(M, K, **options)
    block.set_channel(h)
    assert len(through(block, s)) == len(s)
    assert str(refusal.value) in logged(capfd)


def test_a_setter_takes_effect_at_a_tagged_vector(h):
    block, ones = rls_precoding.rls_precoder(M, K, h, buffer_vectors=64), np.ones((1, K))
    top = gr.top_block()
    top.connect(source(ones, repeat=True), blocks.throttle(8 * K, 1e5), block)
    sink = Sink(top, block)
    with running(top):
        wait_until(lambda: block.rho() == 1)
        assert block.set_rho(0.25)
        assert not block.set_rho(-1)
        assert not block.configure(rf_chains=4)
        wait_until(lambda: len(sink.tags("precoding")) == 2)
    _, (change, value) = sink.tags("precoding")
    assert value["rho"] == block.rho() == 0.25
    x = sink.data()
    assert (x[:change] == core.RlsPrecoder(h)(ones)).all()
    assert (x[change:] == core.RlsPrecoder(h, rho=0.25)(ones)).all()


@pytest.mark.parametrize("buffer", [None, 8192])
@pytest.mark.parametrize(("m", "k", "vectors"), [(16, 16, 3_000_000), (4, 2, 20_000_000)])
def test_says_once_when_the_buffer_upstream_is_too_small(m, k, vectors, buffer, capfd):
    block = rls_precoding.linear_precoder(m, k, np.eye(m, k), method="mrt", predistort=False)
    top, head = gr.top_block(), blocks.head(8 * k, vectors)
    zeros = blocks.null_source(8 * k)
    if buffer:
        for stock in zeros, head:
            stock.set_min_output_buffer(0, buffer)
    top.connect(zeros, head, block, blocks.null_sink(8 * m))
    run(top)
    assert logged(capfd).count("Minoutbuf") == (0 if buffer else 1)


@pytest.mark.parametrize(
    ("antennas", "asked", "size"),
    [(1, None, 32768), (4, None, 16384), (4, 0, 16384), (4, 4096, 4096), (8, None, 8192)],
)
def test_a_small_array_gets_a_longer_buffer_unless_told_otherwise(antennas, asked, size):
    block = rls_precoding.rls_precoder(antennas, 1, np.ones((antennas, 1)), buffer_vectors=asked)
    assert block.min_output_buffer(0) == size


# Amplifiers


def test_saleh_pa_follows_the_formula_on_each_antenna(rng):
    x, alpha = gaussian(rng, 200, 3), np.array([1.0, 2.0, 3.0])
    r = np.abs(x)
    shape = r / (1 + 1.152 * r**2) * np.exp(1j * (np.angle(x) + 4.003 * r**2 / (1 + 9.104 * r**2)))
    np.testing.assert_allclose(through(rls_precoding.saleh_pa(3), x), 2.159 * shape, atol=1e-4)
    np.testing.assert_allclose(through(rls_precoding.saleh_pa(3, alpha), x), alpha * shape, 0, 1e-4)


def test_model_error_has_the_power_epsilon(rng):
    x = gaussian(rng, 2000, 8)
    w, again = (
        through(rls_precoding.saleh_pa(8, epsilon=0.05), x, max_noutput_items=n) for n in (33, 999)
    )
    assert power(w - core.Saleh()(x)) == pytest.approx(0.05, 0.03)
    np.testing.assert_array_equal(w, again)


def test_precoder_and_amplifier_open_the_same_model_file(h, s, tmp_path):
    pa, path = core.Rapp(gain=3.0, saturation=0.8), tmp_path / "pa.json"
    core.save_amplifier(pa, path)
    x = through(rls_precoding.rls_precoder(M, K, h, pa=str(path), peak_power=0.5), s)
    w = through(rls_precoding.amplifier(M, path), x)
    np.testing.assert_allclose(w, core.RlsPrecoder(h, pa, peak_power=0.5).rf_signal(s), atol=2e-4)


# MIMO Channel


def channel_run(w, antennas=M, users=K, **options):
    block = rls_precoding.mimo_channel(antennas, users, **options)
    top, noisy, clean = wire(block, w, outputs=2)
    messages = listen(top, block, "csi")
    run(top)
    return noisy.data(), clean.data(), [read_csi(each, antennas, users) for each in messages()]


def test_channel_applies_the_matrices_that_it_announces(rng):
    w = gaussian(rng, 1000, M)
    y, clean, announced = channel_run(w, coherence=300, noise_power=0.1, path_loss_db=[0, 3, 6, 9])
    assert len(announced) > 4
    for i, (h, offset, length) in enumerate(announced[:4]):
        assert (offset, length) == (300 * i, 300)
        span = slice(offset, offset + length)
        np.testing.assert_allclose(clean[span], w[span] @ h, atol=1e-5)
    assert power(y - clean) == pytest.approx(0.1, 0.05)


def test_fading_depends_on_the_seed_alone(rng):
    s = gaussian(rng, 30, K)
    *_, announced = channel_run(np.zeros((1, M)), seed=5)
    uplink, *_ = channel_run(s, seed=5, uplink=True, coherence=10)
    expected = [s[n] @ announced[n // 10].channel.T for n in range(30)]
    np.testing.assert_allclose(uplink, expected, atol=1e-5)
    *_, other = channel_run(np.zeros((1, M)), seed=6)
    assert not np.allclose(other[0].channel, announced[0].channel)


def test_csi_error_spoils_the_announcement_only(rng):
    w = gaussian(rng, 10, M)
    y, _, exact = channel_run(w, coherence=100)
    y_too, _, noisy = channel_run(w, coherence=100, csi_error=0.01)
    h, estimate = (np.array([csi.channel for csi in each]) for each in (exact, noisy))
    assert power(estimate - h) / power(h) == pytest.approx(0.01, 0.05)
    np.testing.assert_array_equal(y, y_too)


def test_given_matrices_repeat_in_turn(rng, tmp_path):
    h, w = gaussian(rng, 3, M, K), gaussian(rng, 10, M)
    np.save(tmp_path / "h.npy", h)
    for channels in h, tmp_path / "h.npy":
        y, *_ = channel_run(w, channels=channels, coherence=2)
        np.testing.assert_allclose(y, [w[n] @ h[n // 2 % 3] for n in range(10)], atol=1e-4)
    y, _, announced = channel_run(w, channels=h, coherence=0)
    np.testing.assert_allclose(y, w @ h[0], atol=1e-4)
    assert [each[1:] for each in announced] == [(0, None)]


# User Receiver


def gain_tag(offset, rho=1.0, scale=1.0):
    return tag(offset, "precoding", precoding_tag(rho, 0.0, scale))


def test_receiver_meets_the_theory_of_qpsk(rng):
    n, noise = 60000, np.array([0.1, 0.25])
    s = Modulation("psk4").draw(rng, (n, 2))
    y = (s + gaussian(rng, n, 2) * np.sqrt(noise)) * [0.01j, -30]
    block = rls_precoding.user_receiver(2, "psk4", pilots=2000)
    assert math.isnan(block.evm_db())
    run(*wire(block, y, s, outputs=0))
    ber = np.array([math.erfc(math.sqrt(0.5 / each)) / 2 for each in noise])
    np.testing.assert_allclose(block.evm_db_per_user(), 10 * np.log10(noise), atol=0.1)
    np.testing.assert_allclose(block.ber_per_user(), ber, rtol=0.04, atol=2e-4)
    np.testing.assert_allclose(block.ser_per_user(), 1 - (1 - ber) ** 2, rtol=0.04, atol=4e-4)
    assert block.evm_db() == pytest.approx(10 * np.log10(noise.mean()), abs=0.1)
    assert block.ber() == pytest.approx(ber.mean(), 0.04)
    assert block.counters()["vectors"] == n - 2000


@pytest.mark.parametrize("serial", [False, True])
@pytest.mark.parametrize("by_tags", [False, True])
def test_receiver_learns_each_new_gain(rng, by_tags, serial):
    qam = Modulation("qam16")
    s = qam.draw(rng, (300, K))
    y = s * np.repeat(gaussian(rng, 3, K), 100, axis=0) + 1e-4 * gaussian(rng, 300, K)
    options = {"pilots": 10, "interval": 0 if by_tags else 100, "serial": serial}
    tags = [gain_tag(100), gain_tag(200)] if by_tags else []
    outputs = []
    for chunk in 3 * K, 10000:
        block = rls_precoding.user_receiver(K, **options)
        top, symbols, labels = wire(block, y, s, tags=tags, outputs=2)
        run(top, chunk)
        outputs.append(symbols.data())
        assert symbols.data().shape == ((300 * K, 1) if serial else (300, K))
        np.testing.assert_array_equal(qam.points[labels.data()].reshape(s.shape), s)
        assert block.evm_db() < -60
        assert (block.ser(), block.counters()["vectors"]) == (0, 270)
    np.testing.assert_array_equal(*outputs)


def test_receiver_without_pilots_trusts_the_tag(s):
    block = rls_precoding.user_receiver(K, "gaussian", pilots=0)
    run(*wire(block, 6.6 * s, s, tags=[gain_tag(0, rho=4, scale=3)], outputs=0))
    assert block.evm_db() == pytest.approx(-20, abs=1e-3)
    assert math.isnan(block.ber())


def test_receiver_says_when_pilots_leave_no_data(s, capfd):
    block = rls_precoding.user_receiver(K)
    run(*wire(block, s, s, tags=map(gain_tag, range(len(s))), outputs=0))
    assert logged(capfd).count("fewer pilots") == 1


# RSS Probe


def test_rss_follows_the_tags_and_reports_each_window(rng, s):
    error = 0.1 * gaussian(rng, *s.shape) * [1, 2, 3, 4]
    rho, scale = (np.repeat(each, [50, 70, 181])[:, None] for each in ([2, 3, 0.5], [1, 1, 1e-6]))
    y = scale * (np.sqrt(rho) * s + error)
    tags = [gain_tag(50, 3), tag(60, "precoding", pmt.PMT_F), gain_tag(120, 0.5, 1e-6)]

    whole, windowed = (rls_precoding.rss_probe(K, rho=2, window=n) for n in (0, 100))
    reports = []
    for block in whole, windowed:
        (top,) = wire(block, y, s, tags=tags, outputs=0)
        messages = listen(top, block, "rss")
        run(top, 33)
        reports.append([pmt.to_python(each) for each in messages()])

    np.testing.assert_allclose(whole.rss_per_user(), power(error, 0), 1e-4)
    assert whole.rss_db() == pytest.approx(10 * np.log10(power(error)), abs=1e-3)
    assert reports[0][-1][0] == {"rss": whole.rss(), "rss_db": whole.rss_db(), "vectors": 301}
    expected = power(error[:300].reshape(3, 100, K), 1)
    np.testing.assert_allclose([per_user for _, per_user in reports[1]], expected, 1e-4)
    np.testing.assert_allclose(windowed.rss_per_user(), expected[-1], 1e-4)


# Parameters


@pytest.mark.parametrize(
    ("name", "arguments", "options", "cause"),
    [
        ("symbol_source", [4], {"modulation": "qam32"}, "modulation must be one of"),
        ("symbol_source", [4], {"length": -1}, "length"),
        ("symbol_source", [4], {"seed": 0.5}, "seed"),
        ("symbol_source", [4], {"buffer_vectors": 10**12}, "buffer_vectors"),
        ("rls_precoder", [8, 2], {"rho": -1}, "rho"),
        ("rls_precoder", [8, 2], {"lam": math.nan}, "lam"),
        ("rls_precoder", [8, 2], {"lam": "auto"}, "papr_db"),
        ("rls_precoder", [8, 2], {"rf_chains": 9}, "rf_chains"),
        ("rls_precoder", [8, 2], {"solver": "magic"}, "solver"),
        ("rls_precoder", [8, 2], {"without_csi": "guess"}, "without_csi"),
        ("rls_precoder", [8, 2], {"pa": "missing.json"}, "missing.json"),
        ("rls_precoder", [8, 2, np.ones((2, 8))], {}, "transpose"),
        ("linear_precoder", [8, 2], {"method": "mmse"}, "method"),
        ("saleh_pa", [4], {"alpha_a": -1}, "alpha_a"),
        ("saleh_pa", [4], {"alpha_a": [1, 2]}, "antenna"),
        ("saleh_pa", [4], {"alpha_a": [1, 2], "beta_a": [1, 2, 3]}, "antenna"),
        ("saleh_pa", [4], {"epsilon": -1}, "epsilon"),
        ("amplifier", [4, 7], {}, "pa"),
        ("mimo_channel", [8, 2], {"channels": np.ones((2, 8))}, "transpose"),
        ("mimo_channel", [8, 2], {"channels": np.full((8, 2), np.nan)}, "NaN"),
        ("mimo_channel", [8, 2], {"channels": "missing.npy"}, "missing.npy"),
        ("mimo_channel", [8, 2], {"path_loss_db": [1, 2, 3]}, "path_loss_db"),
        ("mimo_channel", [8, 2], {"noise_power": -1}, "noise_power"),
        ("mimo_channel", [8, 2], {"coherence": -1}, "coherence"),
        ("user_receiver", [2], {"pilots": 10, "interval": 10}, "interval"),
        ("rss_probe", [2], {"window": -1}, "window"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(name, arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(rls_precoding, name)(*arguments, **options)
