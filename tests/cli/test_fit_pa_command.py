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


def report(capsys):
    return " ".join(capsys.readouterr().out.split())


def test_a_useless_fit_keeps_the_earlier_model_unless_it_is_forced(bench, capsys, rng):
    y = np.load("y.npy")
    np.save("noisy.npy", y + 0.5 * y.std() * (rng.normal(size=(len(y), 2)) @ [1, 1j]))
    (bench / "amplifier.json").write_text("earlier")
    assert fit_pa("x.cf32 noisy.npy") == 2
    assert "a good one is below -20 dB" in capsys.readouterr().err
    assert (bench / "amplifier.json").read_text() == "earlier"
    assert fit_pa("x.cf32 noisy.npy --force") == 0
    assert core.load_amplifier("amplifier.json").nmse_db > -10


def test_two_columns_of_one_array_with_what_was_removed(bench, capsys):
    x, y = np.fromfile("x.cf32", "c8"), np.load("y.npy")
    np.save("pair.npy", np.c_[x, y * 1j ** np.arange(len(y))])
    assert fit_pa("pair.npy --input-column 1 --output-column 2 --keep-units") == 0
    assert "Removed a frequency offset of 0.25 cycles per sample" in report(capsys)
    np.testing.assert_allclose(
        core.load_amplifier("amplifier.json")(R), 0.02j * core.Saleh()(R), atol=1e-5
    )


def test_the_phase_of_a_sweep_is_fitted_and_other_columns_are_named(bench, capsys):
    level = np.arange(-30.0, 1)
    y = core.Saleh()(10 ** (level / 20))
    table = np.c_[level, 20 * np.log10(abs(y)) + 30 - level, np.angle(y, deg=True), abs(y)]
    np.savetxt("s.csv", table, delimiter=",", header="Pin (dBm),Gain (dB),Phase (deg),PAE")
    assert fit_pa("s.csv --full-scale-dbm 0 --keep-units") == 0
    assert "columns that were not used: 'PAE'" in report(capsys)
    np.testing.assert_allclose(core.load_amplifier("amplifier.json")(R), core.Saleh()(R), atol=1e-5)


@pytest.mark.parametrize(
    ("folder", "taught", "suffix", "limit"),
    [("opendpd", "train", "csv", -37), ("opendpd_apa", "val", "npy", -32)],
)
def test_a_gmp_of_a_measured_amplifier(bench, data_dir, folder, taught, suffix, limit):
    def pair(name):
        return [data_dir / folder / f"{name}_{side}.{suffix}" for side in ("input", "output")]

    assert main(["fit-pa", *map(str, pair(taught)), "--model", "gmp", "--keep-units"]) == 0
    x, y = map(core.load_capture, pair("test"))
    error = core.load_amplifier("amplifier.json")(x) - y
    assert 10 * np.log10(np.sum(abs(error) ** 2) / np.sum(abs(y) ** 2)) < limit
    assert any("--model gmp" in notice for notice in core.fit_report(x, y, "table").notices)


def test_the_sizes_of_a_gmp_can_be_given(bench, capsys, rng):
    x = 0.2 * rng.normal(size=(3000, 2)) @ [1, 1j]
    np.savez(
        "memory.npz", x=x, y=0.1j * np.convolve(x - 0.3 * x * abs(x) ** 2, [0.1, 1, 0.2], "same")
    )
    sizes = "--order 3 --memory 1 --cross 0 --taps 3 --filters 1"
    assert fit_pa(f"memory.npz --input-variable x --output-variable y -m gmp {sizes}") == 0
    pa = core.load_amplifier("amplifier.json")
    assert pa.orders == {"order": 3, "memory": 1, "cross": 0, "taps": 3, "filters": 1}
    assert pa.nmse_db < -60
    assert pa.peak_power == pytest.approx(1)
    assert "--taps 3" in report(capsys)
    assert fit_pa("x.cf32 y.npy --taps 3") == 2
