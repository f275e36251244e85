"""The flowgraphs for hardware, run around a simulated array. No radio's driver is loaded."""

import sys
from unittest import mock

import gnuradio
import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.installation import examples_dir
from gnuradio.rls_precoding.cli.main import main
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation
from scipy import signal
from support.companion import grcc, load
from support.flowgraphs import logged, running, source, wait_until
from support.signals import db, gaussian, power

NAMES = ["usrp_transmitter", "usrp_uplink_sounder", "usrp_downlink_sounder", "soapy_transmitter"]
M, K, T, B = 4, 2, 50_000, 0.3125
RATE, ANALOGUE = 1e6, 8  # the air is simulated at so many times the signal's rate
LATENCY = 57  # samples from one radio to the other
AMPLIFIERS = [core.Saleh(alpha_a=alpha, beta_a=1.4) for alpha in (2.2, 2.0, 2.3, 2.1)]


class Radio(gr.hier_block2):
    """Takes any setting, and notes its sample rate."""

    def __init__(self, inputs, outputs):
        super().__init__("radio", *(gr.io_signature(n, n, 8 * bool(n)) for n in (inputs, outputs)))

    def __getattr__(self, name):
        return mock.Mock() if name.startswith("set_") else super().__getattr__(name)

    def set_samp_rate(self, *arguments):
        self.rate = arguments[-1]

    set_sample_rate = set_samp_rate


class Transmitter(Radio):
    """Keeps what is sent from the first sample that is not zero."""

    def __init__(self, channels):
        super().__init__(channels, 0)
        join = blocks.streams_to_vector(8, channels)
        self.store, self.channels = blocks.vector_sink_c(channels), channels
        for channel in range(channels):
            self.connect((self, channel), (join, channel))
        self.connect(join, blocks.throttle(8 * channels, 5e5), self.store)

    def analogue(self, count):
        """So many of the signal's samples, as they leave the interpolator; None until then."""
        x, factor = np.reshape(self.store.data(), (-1, self.channels)), round(self.rate / RATE)
        x = x[x.any(axis=1).argmax() :][: count * factor] if x.any() else []
        if len(x) < count * factor:
            return None
        return signal.resample_poly(x, ANALOGUE // factor, 1, window=("kaiser", 10))


class Receiver(Radio):
    def __init__(self, y):
        super().__init__(0, y.shape[1])
        split = blocks.vector_to_streams(8, y.shape[1])
        self.connect(source(y), split)
        for channel in range(y.shape[1]):
            self.connect((split, channel), (self, channel))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hardware")
    grcc([examples_dir() / f"{name}.grc" for name in NAMES], folder)
    return folder


@pytest.fixture
def example(compiled, monkeypatch, tmp_path):
    """Return a function that builds an example, whose receiving radio hears `heard`."""
    driver = mock.Mock()
    for name in "uhd", "soapy":
        monkeypatch.setitem(sys.modules, f"gnuradio.{name}", driver)
        monkeypatch.setattr(gnuradio, name, driver, raising=False)
    driver.stream_args = lambda channels, **_: len(channels)
    driver.usrp_sink = lambda address, channels, tag: Transmitter(channels)
    driver.sink = lambda device, kind, channels, *_: Transmitter(channels)
    monkeypatch.chdir(tmp_path)
    core.save_amplifier(AMPLIFIERS, "amplifier.json")

    def build(name, heard=None, **options):
        driver.usrp_source = lambda *_: Receiver(heard)
        return load(compiled / f"{name}.py")(**options)

    return build


def sent(top, radio, count):
    with running(top):
        wait_until(lambda: radio.store.nitems_read(0) >= count * radio.rate / RATE)
        wait_until(lambda: radio.analogue(count) is not None)
    return radio.analogue(count)


def amplified(x):
    return np.transpose([pa(each) for pa, each in zip(AMPLIFIERS, x.T, strict=False)])


def aclr_db(w):
    meter = core.SpectrumMeter(w.shape[1], bandwidth=B / ANALOGUE)
    meter.add(w)
    return meter.worst_aclr_db()


def evm_db(w, taps):
    """The users' EVM, after each has found its delay and its gain."""
    y = core.propagate(signal.resample_poly(w, 1, ANALOGUE, window=("kaiser", 10)), taps)
    points, found = Modulation("qam16").points, []
    matched = signal.fftconvolve(y, core.Pulse().taps[:, None])
    for user in signal.resample_poly(matched, 16, 1, window=("kaiser", 10)).T:
        errors = []
        for timing in range(4 * 16):
            s = user[16_000 + timing : -16_000 : 4 * 16, None].copy()
            s *= np.exp(-1j * np.angle(-np.sum(s**4)) / 4)  # up to a quarter turn
            s /= np.sqrt(power(s).mean())
            decided = points[abs(s - points).argmin(axis=1), None]
            errors.append(power(s * np.vdot(s, decided) / np.vdot(s, s) - decided).mean())
        found.append(min(errors))
    return db(np.mean(found))


@pytest.mark.parametrize(("name", "shape"), [("usrp", (M, K)), ("soapy", (2, 1))])
def test_a_transmitter_keeps_to_its_mask_with_a_released_file(rng, example, name, shape, capfd):
    h = 1e-3 * gaussian(rng, *shape)
    h.astype(np.complex64).tofile("channels.c64")
    core.save_amplifier(AMPLIFIERS[: len(h)], "amplifier.json")
    top = example(f"{name}_transmitter")
    w = amplified(sent(top, top.radio, 20_000))
    assert aclr_db(w) > 45
    assert evm_db(w, h[None]) < -28
    assert top.guard.true_peak() < 1
    assert ":warning:" not in logged(capfd)


@pytest.mark.parametrize("name", ["usrp", "soapy"])
def test_a_transmitter_still_takes_a_papr(rng, example, name):
    shape = (M, K) if name == "usrp" else (2, 1)
    gaussian(rng, *shape).astype(np.complex64).tofile("channels.c64")
    core.save_amplifier(AMPLIFIERS[0], "amplifier.json")
    top = example(f"{name}_transmitter")
    top.set_papr_db(7.0)
    top.set_lam(0.03)
    w = AMPLIFIERS[0](sent(top, top.radio, 8000))
    assert db(AMPLIFIERS[0].peak_power / power(w).mean()) == pytest.approx(7, abs=0.3)
    assert top.precoder.lam() == 0.03


def test_soundings_both_ways_calibrate_a_link_over_multipath(rng, example, capfd):
    def chains():
        """A gain, a phase and a skew for each antenna, as taps."""
        t = np.arange(17)[:, None] - 8 - rng.uniform(-0.5, 0.5, M)
        return (np.sinc(t) * np.exp(-(t**2) / 18 + 2j * np.pi * rng.random(M)))[:, :, None]

    def sound(direction, pilots, taps, **options):
        y = core.propagate(np.tile(pilots, (2, 1)), taps)[T - LATENCY : -LATENCY]
        top = example(f"usrp_{direction}_sounder", y + 1e-7 * gaussian(rng, *y.shape), **options)
        with running(top):
            wait_until(lambda: top.record.counters()["recorded"])

    def period(w):
        assert aclr_db(w) > 45
        return signal.resample_poly(w, 1, ANALOGUE, window=("kaiser", 10))[2000 : 2000 + T]

    def through(chain, air):
        return signal.fftconvolve(np.repeat(chain, K, axis=2), 1e-3 * air, axes=0)

    top = example("usrp_downlink_sounder", np.zeros((1, K)))
    array = np.roll(period(amplified(sent(top, top.array, T + 4000))), 2000, axis=0)
    top = example("usrp_uplink_sounder", np.zeros((1, M)))
    users = np.roll(period(amplified(sent(top, top.users_radio, T + 4000))), 2000, axis=0)
    assert logged(capfd).count(":warning:") == 2  # that nothing was recorded

    transmit, receive = chains(), chains()
    air, moved = (core.random_taps(M, K, delay_spread=2, seed=seed) for seed in (1, 2))
    sound("downlink", array, through(transmit, air), channels="down.npz")
    sound("uplink", users, through(receive, air).swapaxes(1, 2), channels="up.npz")
    sizes = ["--antennas=4", "--users=2", f"--bandwidth={B}"]
    assert main(["calibrate", "up.npz", "down.npz", *sizes]) == 0
    options = {"channels": "moved.npz", "calibration": "calibration.npz"}
    sound("uplink", users, through(receive, moved).swapaxes(1, 2), **options)
    text = logged(capfd)
    assert ":warning:" not in text

    for file, paths in ("down.npz", air), ("moved.npz", moved):
        top = example("usrp_transmitter", channels=file)
        w = amplified(sent(top, top.radio, 20_000))
        assert aclr_db(w) > 45
        assert evm_db(w, through(transmit, paths)) < -27
    assert ":warning:" not in logged(capfd)
