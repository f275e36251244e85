"""What release 0.1 stored still opens, and means the same. That release wrote each file."""

import csv
from pathlib import Path

import numpy as np
from gnuradio import rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.main import main
from support.flowgraphs import listen, run, wire

FILES = Path(__file__).parent / "v0_1" / "files"
CHANNELS = np.arange(1, 17).reshape(2, 4, 2) * (1 + 0.5j)


def test_amplifier_models():
    outputs = [pa(np.array([0.4 + 0j]))[0] for pa in core.load_amplifier(FILES / "amplifiers.json")]
    released = [0.704553 + 0.187965j, 0.39748, 0.709258 + 0.190361j, 0.4, 0.384 + 0.032j, 0.48]
    np.testing.assert_allclose(outputs, released, atol=2e-6)


def test_a_raw_recording_of_channels():
    np.testing.assert_array_equal(core.load_channel(FILES / "channels.c64", 4, 2), CHANNELS)


def test_a_calibration():
    estimator = rls_precoding.channel_estimator(4, 2, 8, calibration=FILES / "calibration.npy")
    (top,) = wire(estimator, core.pilots(2, 8) @ CHANNELS[0].T, outputs=0)
    messages = listen(top, estimator, "csi")
    run(top)
    estimate = rls_precoding.read_csi(messages()[0], 4, 2).channel
    np.testing.assert_allclose(estimate, CHANNELS[0] * [[1], [1j], [-1], [-1j]], rtol=1e-4)


def test_a_sweep_keeps_the_columns_of_its_results_and_their_meaning(tmp_path):
    command = "sweep papr --values 3 5 --antennas 8 --users 2 --channels 2 --vectors 200"
    assert main([*command.split(), "--output", str(tmp_path / "results.png")]) == 0
    released, present = (
        list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
        for folder in (FILES, tmp_path)
    )
    for old, new in zip(released, present, strict=True):
        assert old.keys() <= new.keys()
        for column in "precoder", "papr_db", "modulation", "pa", "format_version":
            assert new[column] == old[column]
        for column in "power", "rss":
            assert abs(10 * np.log10(float(new[column]) / float(old[column]))) < 1
