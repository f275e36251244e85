"""Channel estimates and calibrations that do not explain their data are not used."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import rls_precoding as r
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.main import main
from gnuradio.rls_precoding.core.channels.calibration import calibrate
from support.flowgraphs import listen, logged, run, source
from support.signals import db, gaussian, power

M, K, T = 4, 2, 2000


class Link:
    def __init__(self, rng, wideband):
        self.rng = rng
        self.options = {"bandwidth": 0.5, "taps": 4} if wideband else {}
        self.kind = r.wideband_channel_estimator if wideband else r.channel_estimator
        self.pilots = core.wideband_pilots(K, T, 0.5) if wideband else core.pilots(K, T)

    def hear(self, g, tones=0.0):
        y = self.pilots @ g.T * np.exp(2j * np.pi * tones * np.arange(T) / T)[:, None]
        return y + 0.01 * gaussian(self.rng, T, M)

    def run(self, *sequences, **options):
        """Return the block, and what it published as matrices at the carrier."""
        block, top = self.kind(M, K, T, **self.options, **options), gr.top_block()
        top.connect(source(np.vstack(sequences)), block)
        messages = listen(top, block, "csi")
        run(top)
        assert block.error is None
        found = (r.read_csi(each, M, K).channel for each in messages())
        return block, [h.reshape(-1, M, K).sum(axis=0) for h in found]


@pytest.fixture(params=["flat", "wideband"])
def link(rng, request):
    return Link(rng, request.param == "wideband")


@pytest.mark.parametrize(("gain", "tones"), [(0, 0), (1, 0.5), (1, 1), (1, 10.5), (1, -122.5)])
def test_the_last_good_channel_stays(rng, link, gain, tones, capfd):
    g = gaussian(rng, M, K)
    sequences = link.hear(g), link.hear(gain * g, tones)
    block, published = link.run(*sequences)
    np.testing.assert_allclose(published, [g], atol=0.01)
    assert block.counters() == {"estimates": 1, "invalid": 1}
    log = logged(capfd)
    assert all(words in log for words in ("last good H stays", "is good", "frequency", "Force"))
    assert link.run(*sequences, force=True)[0].counters()["estimates"] == 2
    assert "because it was forced" in logged(capfd)


def test_a_calibrations_misfit_is_its_noise_however_few_the_soundings(rng):
    def misfit():
        up = np.exp(2j * np.pi * rng.random((2, 2, 1)))
        return calibrate(up, up + 0.01 * gaussian(rng, *up.shape), None, False).misfit_db

    assert db(np.mean([10 ** (misfit() / 10) for _ in range(40)])) == pytest.approx(-40, abs=2)


def test_a_silent_user_is_named_and_keeps_its_channel(rng, link, capfd):
    g = gaussian(rng, 3, M, K)
    block, published = link.run(*map(link.hear, [g[0] * [1, 0], g[1], g[2] * [1, 0]]))
    g[0, :, 1], g[2, :, 1] = 0, g[1, :, 1]
    np.testing.assert_allclose(published, g, atol=0.01)
    assert block.silent_users() == [1]
    assert logged(capfd).count("User 1 (counted from 0) was silent") == 1


def test_healthy_pilots_pass_without_a_word(rng, link, capfd):
    channels = gaussian(rng, 50, M, K) * [1, 0.01]
    block, published = link.run(*(link.hear(g) + 0.3 for g in channels))  # with a DC offset
    assert (len(published), logged(capfd)) == (50, "")
    assert block.error_db() < -55


def test_a_noisy_estimate_is_used_with_its_figure(rng):
    g, estimator = gaussian(rng, 64, K), core.ChannelEstimator(64, K, 32)
    estimate = estimator.measure(core.pilots(K, 32) @ g.T + 3 * gaussian(rng, 32, 64))
    error_db = db(power(estimate.channel - g).sum() / power(g).sum())
    assert estimate.error_db == pytest.approx(error_db, abs=1)
    assert "raise the pilots' power" in estimate.notices["noise"]


@pytest.mark.parametrize("shape", [(1, 1, 3), (4, 2, 8), (2, 1, 64), (64, 16, 32)])
def test_noise_hardly_ever_passes_for_pilots(rng, shape):
    estimator, passed = core.ChannelEstimator(*shape), 0
    for _ in range(200):
        passed += "forced" not in estimator.measure(gaussian(rng, *shape[::-2]), force=True).notices
    assert passed <= (30 if shape[0] == 1 else 0)  # one sample of noise tells little


def soundings(rng, count, receive=1, transmit=1):
    air = gaussian(rng, 8, 2)
    chains = np.exp(2j * np.pi * rng.random((2, 8, 1)))
    chains[:, 3, 0] *= receive, transmit
    return [each * air + 0.003 * gaussian(rng, count, 8, 2) for each in chains]


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("chain", ["receive", "transmit"])
def test_a_dead_chain_is_named(rng, chain, count):
    up, down = soundings(rng, count, **{chain: 0})
    with pytest.raises(core.MeasurementError, match=rf"antennas \[3\] were not.*its {chain} chain"):
        core.reciprocity_calibration(up, down)
    assert core.reciprocity_calibration(up, down, force=True).shape == (8,)


def test_a_receiver_that_is_loud_with_noise_is_named(rng):
    up, down = soundings(rng, 12)
    up[:, 3] = gaussian(rng, 12, 2)
    with pytest.raises(core.MeasurementError, match=r"antennas \[3\].*check its chains"):
        core.reciprocity_calibration(up, down)


def test_calibrate_keeps_the_earlier_file_if_the_air_has_changed(rng, tmp_path, capsys):
    up, down, output = (tmp_path / name for name in ("up.npy", "down.npy", "c.npy"))
    np.save(up, soundings(rng, 5)[0])
    np.save(down, soundings(rng, 5)[1])
    output.write_bytes(b"earlier")
    command = ["calibrate", str(up), str(down), "--antennas=8", "--users=2", "-o", str(output)]
    assert main(command) == 2
    assert "below -25 dB is good; something moved" in capsys.readouterr().err
    assert output.read_bytes() == b"earlier"
    assert main([*command, "--force"]) == 0
    assert "because it was forced" in capsys.readouterr().out
    assert np.load(output).shape == (8, 1)
