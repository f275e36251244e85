import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.main import main

R = np.linspace(0, 0.5, 50)


@pytest.fixture
def bench(tmp_path, monkeypatch, rng):
    """A folder with captures of the default Saleh, and sweeps of a Rapp at two frequencies."""
    monkeypatch.chdir(tmp_path)
    x = (rng.uniform(0, 1, 1000) * np.exp(2j * np.pi * rng.uniform(size=1000))).astype("c8")
    y = np.roll(core.Saleh()(x), 12) * np.complex64(0.02j)
    x.tofile("x.cf32")
    np.save("y.npy", y)
    np.save("weak.npy", -0.5 * y)
    np.save("noise.npy", rng.permutation(y))
    np.savez("both.npz", sent=x * 32768, heard=y)
    powers = np.arange(-30, 1)
    with (tmp_path / "sweep.csv").open("w") as file:
        print("MHz;Pin (dBm);Pout (dBm)", file=file)
        for frequency, gain in ((900, 60), (2400, 20)):
            output = np.abs(core.Rapp(gain, 1.0, 2.0)(10 ** ((powers - 30) / 20)))
            for row in zip(powers, 20 * np.log10(output) + 30, strict=True):
                print(frequency, *row, sep=";", file=file)
    return tmp_path


def fit_pa(line):
    return main(["fit-pa", *line.split()])


def test_captures_give_a_normalised_model_a_report_and_a_plot(bench, capsys):
    assert fit_pa("x.cf32 y.npy") == 0
    pa, truth = core.load_amplifier("amplifier.json"), core.Saleh()
    np.testing.assert_allclose(np.abs(pa(R)), np.abs(truth(R)) / truth.peak_power**0.5, atol=1e-4)
    assert (bench / "amplifier.png").read_bytes().startswith(b"\x89PNG")
    report = capsys.readouterr().out
    for part in ("dB held out", "dB in-sample", "epsilon", "12.000 samples"):
        assert part in report


def test_one_file_with_both_signals_in_adc_counts(bench):
    options = "--input-variable sent --output-variable heard --full-scale 32768 --keep-units"
    assert fit_pa(f"both.npz {options} -o pa.json") == 0
    np.testing.assert_allclose(
        core.load_amplifier("pa.json")(R), 0.02j * core.Saleh()(R), atol=1e-6
    )


def test_each_antenna_keeps_its_relative_power(bench):
    assert fit_pa("x.cf32 y.npy weak.npy --model table") == 0
    strong, weak = core.load_amplifier("amplifier.json")
    assert (strong.peak_power, weak.peak_power) == pytest.approx((1, 0.25))
    np.testing.assert_allclose(weak(R), strong(R) / 2, atol=1e-6)


def test_a_sweep_gives_a_model_in_the_units_of_the_radio(bench, capsys):
    assert fit_pa("sweep.csv -m rapp --where mhz=900 --full-scale-dbm 20 --keep-units") == 0
    pa = core.load_amplifier("amplifier.json")
    # Full scale is √0.1 √W, and the sweep ends 20 dB below it.
    expected = (60 * 0.1**0.5, 1, 2, 0.1)
    assert (pa.gain, pa.saturation, pa.smoothness, pa.max_input) == pytest.approx(
        expected, rel=1e-3
    )
    assert "no AM/PM" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep.csv", "--where COLUMN=VALUE, for 'MHz' (900, 2400)"),
        ("x.cf32 both.npz", "--output-variable to one of 'sent'"),
        ("x.cf32", "a capture needs its other half"),
        ("x.cf32 missing.npy", "missing.npy"),
        ("x.cf32 y.npy -o y.npy", "not an input"),
        ("x.cf32 y.npy --full-scale-dbm 3", "is for a power sweep"),
        ("x.cf32 y.npy noise.npy", "y from noise.npy: y does not follow x"),
        ("x.cf32 y.npy --order 4", "odd"),
        ("both.npz --input-variable sent --output-variable sent", "the same samples"),
    ],
)
def test_a_mistake_names_its_remedy_and_writes_nothing(bench, capsys, line, message):
    before = {path: path.read_bytes() for path in bench.iterdir()}
    assert fit_pa(line) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in bench.iterdir()} == before
