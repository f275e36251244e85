"""The Multipath Channel, and the users' delays and frequency offsets in both channel blocks."""

import numpy as np
import pytest
from gnuradio import rls_precoding as r
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.channels.offsets import UserOscillators
from support.flowgraphs import listen, run, through, wire
from support.signals import db, gaussian, power

M, K, N = 6, 3, 1000


@pytest.mark.parametrize("uplink", [False, True])
def test_each_vector_meets_the_taps_that_were_announced_for_it(rng, uplink):
    block = r.multipath_channel(M, K, profile="tdl-b", coherence=300, uplink=uplink, seed=4)
    x = gaussian(rng, N, K if uplink else M)
    top, sink = wire(block, x)
    messages = listen(top, block, "csi")
    run(top, 77)
    announced = [r.read_csi(each, M, K) for each in messages()[:4]]
    assert [csi[1:] for csi in announced] == [(300 * i, 300) for i in range(4)]
    np.testing.assert_array_equal(announced[0].channel, core.random_taps(M, K, "tdl-b", seed=4))
    expected = np.zeros((2 * N, M if uplink else K), complex)
    for n, vector in enumerate(x):
        taps = announced[n // 300].channel
        expected[n : n + len(taps)] += taps @ vector if uplink else vector @ taps
    np.testing.assert_allclose(sink.data(), expected[:N], atol=1e-5)


@pytest.mark.parametrize("kind", [r.mimo_channel, r.multipath_channel])
def test_the_output_does_not_depend_on_the_chunks(rng, kind):
    options = {"delay": [0, 40, 9.3], "frequency_offset": [0.01, 0, -1e-4], "noise_power": 0.1}
    x = gaussian(rng, N, M)
    whole, cut = (
        through(kind(M, K, coherence=333, **options), x, max_noutput_items=size) for size in (N, 7)
    )
    np.testing.assert_array_equal(whole, cut)


def test_noise_path_loss_and_csi_error_have_their_powers(rng):
    taps = core.random_taps(64, 2)
    options = {"noise_power": 0.2, "csi_error": 0.01, "path_loss_db": [0, 20]}
    block = r.multipath_channel(64, 2, taps=taps, **options)
    top, noisy, clean = wire(block, gaussian(rng, 3000, 64), outputs=2)
    messages = listen(top, block, "csi")
    run(top)
    assert power(noisy.data() - clean.data()).mean() == pytest.approx(0.2, rel=0.05)
    assert db(power(clean.data()).mean(axis=0)) == pytest.approx([0, -20], abs=0.6)
    error = r.read_csi(messages()[0], 64, 2).channel - taps * [1, 0.1]
    assert db(power(error).sum(axis=(0, 1))) == pytest.approx([-20, -40], abs=0.6)


@pytest.mark.parametrize("uplink", [False, True])
@pytest.mark.parametrize("kind", [r.mimo_channel, r.multipath_channel])
def test_each_user_has_its_own_delay_and_frequency(rng, kind, uplink):
    h, n = gaussian(rng, M, K), np.arange(N)[:, None]
    delay, offset = np.array([0, 25, 7.4]), np.array([1e-3, 0, -0.02])
    given = {"channels": h} if kind is r.mimo_channel else {"taps": h}
    block = kind(M, K, delay=delay, frequency_offset=offset, uplink=uplink, **given)
    weights = gaussian(rng, K if uplink else M)
    y = through(block, np.exp(2j * np.pi * 0.21 * n) * weights)
    tone = np.exp(2j * np.pi * (0.21 * (n - delay) + offset * n))
    expected = tone * weights @ h.T if uplink else tone * (weights @ h)
    assert db(power(y - expected)[25:].max() / power(expected).mean()) < -45
    assert uplink or not y[:25, 1].any()


def test_a_new_frequency_offset_keeps_the_phase():
    oscillator, ones = UserOscillators(1, 0.013), np.ones((10, 1), np.complex64)
    pieces = [oscillator(ones)]
    for offset in -0.02, 0:
        oscillator.tune(offset)
        pieces.append(oscillator(ones))
    steps = np.diff(np.unwrap(np.angle(np.ravel(pieces)))) / (2 * np.pi)
    np.testing.assert_allclose(steps, np.repeat([0.013, -0.02, 0], 10)[:-1], atol=1e-6)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"delay": 0.5}, "add 7 to every user's delay"),
        ({"delay": 2e-6}, "looks like seconds"),
        ({"delay": -1}, "delay must be"),
        ({"delay": [1, 2]}, "one for each user"),
        ({"frequency_offset": 200}, "over the sample rate"),
        ({"taps": np.ones((4, K, M))}, "shape"),
        ({"taps": np.zeros((4, M, K))}, "all zero"),
        ({"taps": np.ones((4, M, K)), "correlation": 0.5}, "random taps only"),
    ],
)
def test_bad_arguments_are_refused(bad, cause):
    with pytest.raises(ValueError, match=cause):
        r.multipath_channel(M, K, **bad)


def test_a_measured_response_is_played_with_a_delay(data_dir):
    f = np.arange(-26, 27) / 192
    measured = core.FrequencyResponse(np.load(data_dir / "espargos/response.npy"), f)
    impulse = np.zeros((1024, 32))
    impulse[0, 5] = 1
    file = {"taps": data_dir / "espargos/response.npy", "spacing": 312.5e3, "sample_rate": 60e6}
    y = through(r.multipath_channel(32, 4, **file), impulse)
    found, wanted = np.exp(-2j * np.pi * np.outer(f, range(1024))) @ y, measured.H[:, 5]
    delays = np.exp(-2j * np.pi * np.outer(range(512), f))[:, :, None]
    assert db(power(found - delays * wanted).sum(axis=(1, 2)).min() / power(wanted).sum()) < -40
