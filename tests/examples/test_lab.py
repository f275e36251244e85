"""The steps of docs/radio.md, with the blocks of the hardware examples around a simulated array."""

import numpy as np
import pytest
from gnuradio import blocks, gr, pdu, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.main import main
from support.flowgraphs import running, through, wait_until
from support.live import held_open
from support.signals import gaussian

M, K, T, SOUNDINGS = 4, 2, 64, 3
r = rls_precoding


class Lab:
    """An array whose chains all differ, and of which the blocks know only what is in files."""

    def __init__(self, rng, folder):
        self.rng, self.folder = rng, folder
        self.air = 1e-3 * gaussian(rng, M, K)
        self.transmit, self.receive = np.exp(2j * np.pi * rng.random((2, M)))
        self.users_gain = gaussian(rng, K)
        self.amplifiers = [core.Saleh(alpha_a=alpha) for alpha in (1.6, 1.9, 2.2, 2.5)]

    def emit(self, x):
        return np.transpose([pa(each) for pa, each in zip(self.amplifiers, x.T, strict=True)])

    def downlink(self, x):
        return self.emit(x) * self.transmit @ self.air

    def fit_amplifiers(self):
        x = 0.9 * self.rng.random(4000) * np.exp(2j * np.pi * self.rng.random(4000))
        captures = [x, *self.emit(np.tile(x, (M, 1)).T).T]
        files = [str(self.folder / f"capture{number}.cf32") for number in range(M + 1)]
        for file, capture in zip(files, captures, strict=True):
            capture.astype(np.complex64).tofile(file)
        assert main(["fit-pa", *files, "-o", str(self.folder / "amplifier.json")]) == 0
        return self.folder / "amplifier.json"

    def sound_downlink(self, model):
        predistorter = r.linear_precoder(
            M, M, np.eye(M), method="zf", rho="auto", papr_db=10, pa=model
        )
        x = through(predistorter, np.tile(core.pilots(M, T), (SOUNDINGS, 1)))
        transpose = blocks.matrix_interleaver(8, rows=K, cols=M)
        return self.record("downlink", self.downlink(x), r.channel_estimator(K, M, T), transpose)

    def sound_uplink(self, calibration=None):
        pilots = np.tile(core.pilots(K, T), (SOUNDINGS + 1, 1))
        y = pilots * self.users_gain @ self.air.T * self.receive
        return self.record("uplink", y, r.channel_estimator(M, K, T, calibration=calibration))

    def record(self, name, y, estimator, *between):
        path, top = self.folder / f"{name}.c64", gr.top_block()
        serialise = pdu.pdu_to_tagged_stream(gr.types.complex_t)
        file = blocks.file_sink(8, str(path))
        top.connect(held_open(top, y), estimator)
        top.msg_connect(estimator, "csi", serialise, "pdus")
        top.connect(serialise, *between, file)
        with running(top):
            wait_until(lambda: file.nitems_read(0) == len(y) // T * M * K)
        file.close()
        return str(path)

    def evm_db(self, model, channels):
        s, h = gaussian(self.rng, 500, K), core.load_channel(channels, M, K)[0]
        precoder = r.rls_precoder(
            M, K, h, pa=model, rho="auto", papr_db=12, lam=1e-4, normalize=True
        )
        guard, pulse = r.dac_guard(M), core.Pulse()
        y = pulse.match(self.downlink(through(guard, through(precoder, pulse.shape(s)))))
        assert guard.counters()["clipped"] == 0
        gain = np.sum(y * s.conj(), axis=0) / np.sum(abs(s) ** 2, axis=0)
        return 10 * np.log10(np.mean(abs(y / gain - s) ** 2))


@pytest.fixture
def lab(rng, tmp_path):
    return Lab(rng, tmp_path)


def test_captures_and_a_downlink_sounding_give_a_clean_link(lab):
    model = lab.fit_amplifiers()
    assert lab.evm_db(model, lab.sound_downlink(model)) < -45
    # Pilots that ignore how the amplifiers differ count each one's gain twice.
    assert lab.evm_db(model, lab.sound_downlink(core.SoftLimiter())) > -30


def test_once_calibrated_an_uplink_sounding_will_do(lab, tmp_path, capsys):
    model, calibration = lab.fit_amplifiers(), str(tmp_path / "calibration.npy")
    up, down = lab.sound_uplink(), lab.sound_downlink(model)
    assert main(["calibrate", up, down, "--antennas=4", "--users=2", "-o", calibration]) == 0
    assert "from 3 of 4 uplink and 3 downlink soundings" in capsys.readouterr().out

    lab.air = 1e-3 * gaussian(lab.rng, M, K)  # the users move
    assert lab.evm_db(model, lab.sound_uplink(calibration)) < -45
    assert lab.evm_db(model, lab.sound_uplink()) > -10
