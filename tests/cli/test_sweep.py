import csv
import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import digital
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.main import main
from gnuradio.rls_precoding.core import Scenario, sweep
from scipy.special import erfc
from support.signals import db, gaussian

SMALL = Scenario(antennas=32, users=8)
PAIR = {"RLS": {"lam": 0.003}, "RZF": {"method": "rzf", "lam": 0.003}}
ZF = {"ZF": {"method": "zf"}}
BACKED_OFF = Scenario(antennas=32, users=8, papr_db=20, modulation="qpsk")  # nothing clips
QUICK = ["--antennas", "16", "--users", "4", "--channels", "3", "--vectors", "50"]


def study(executor=None, seed=1):
    result = sweep(PAIR, "snr_db", [5, 15], SMALL, channels=4, seed=seed, executor=executor)
    return {name: {m: x.tolist() for m, x in each.items()} for name, each in result.trials.items()}


def test_every_kind_of_precoder_radiates_the_same_power():
    precoders = PAIR | {
        "plain RZF": {"method": "rzf", "predistort": False},
        "MRT": {"method": "mrt"},
        "tuned lam": {"rho": 3.0, "lam": "auto"},
        "selection": {"rf_chains": 24},
        "3 bits": {"support": core.Dac(3)},
        "1 bit": {"support": core.Dac(1)},
        "quantised ZF": {"method": "zf", "support": core.Dac(1)},
        "constant envelope": {"support": core.ConstantEnvelope()},
    }
    result = sweep(precoders, "papr_db", [4, 7], SMALL, channels=3, vectors=300)
    for name in precoders:
        assert -db(result.estimate(name, "power").mean) == pytest.approx([4, 7], abs=0.2), name


def test_zero_forcing_meets_the_closed_forms_for_evm_and_ber():
    snr_db = np.array([20.0, 24.0])
    result = sweep(ZF, "snr_db", snr_db, BACKED_OFF, channels=30, vectors=1000)
    # E tr (HᵀH*)⁻¹ = KM / (M − K), so a mean power p gives each user ρ = p (M − K) / K.
    snr = 0.01 * (32 - 8) / 8 * 10 ** (snr_db / 10)
    assert db(result.estimate("ZF", "evm").mean) == pytest.approx(-db(snr), abs=0.2)
    assert result.estimate("ZF", "ber").mean == pytest.approx(erfc(np.sqrt(snr / 2)) / 2, rel=0.15)


def test_csi_error_leaks_its_share_of_the_radiated_power():
    result = sweep(ZF, "csi_error_db", [-30, -20], BACKED_OFF, channels=30)
    assert db(result.estimate("ZF", "rss").mean) == pytest.approx([-50, -40], abs=0.4)


def test_one_bit_rls_beats_quantised_zf():
    one_bit = {"support": core.Dac(1), "lam": 0}
    precoders = {"RLS": one_bit, "ZF": one_bit | {"method": "zf"}}
    scenario = Scenario(antennas=128, users=16, papr_db=0)
    result = sweep(precoders, "snr_db", [0, 20, 100], scenario, channels=3, vectors=300)
    rls, zf = (result.estimate(name, "ber").mean for name in precoders)
    assert rls[0] < zf[0]
    assert rls[1] < 1e-3 < 0.03 < zf[1]
    # The default ρ is what ZF delivers, so the receivers' gain correction has nothing to add.
    rho = 2 / np.pi * (128 - 16) / 16 * scenario.peak
    rss, evm = (result.estimate("ZF", metric).mean[2] for metric in ("rss", "evm"))
    assert db(rss / rho) == pytest.approx(db(evm), abs=0.15)


def test_the_progress_bar_counts_channels_and_is_off_unless_asked_for(capsys):
    sweep(ZF, "users", [2], SMALL, channels=3, vectors=10)
    assert capsys.readouterr().err == ""
    sweep(ZF, "users", [2], SMALL, channels=3, vectors=10, progress=True)
    assert "0/3" in capsys.readouterr().err


def test_intervals_cover_the_mean_as_often_as_they_claim():
    result = sweep(ZF, "users", [4], Scenario(antennas=8, snr_db=10), channels=2, vectors=10)
    draws = np.random.default_rng(0).normal(10, 1, (5, 4000))  # 4000 studies of 5 channels
    result.trials["ZF"]["evm"] = draws
    _, low, high = result.estimate("ZF", "evm")
    assert np.mean((low < 10) & (high > 10)) == pytest.approx(0.95, abs=0.01)


def test_no_bit_error_still_has_an_upper_bound():
    result = sweep(ZF, "users", [2, 4], BACKED_OFF, channels=2, vectors=100)
    mean, _, high = result.estimate("ZF", "ber")
    assert not mean.any()
    assert high == pytest.approx([3 / 800, 3 / 1600], rel=0.01)


def test_a_power_out_of_reach_is_missing_not_wrong():
    plain = {"plain": {"method": "rzf", "predistort": False}}
    with pytest.warns(RuntimeWarning, match="no result for 'plain'"):
        result = sweep(plain, "papr_db", [0.1, 6], SMALL, channels=2, vectors=20)
    assert np.isnan(result.estimate("plain", "evm").mean).tolist() == [True, False]


def test_threads_give_the_same_numbers_and_another_seed_does_not():
    with ThreadPoolExecutor(2) as executor:
        assert study(executor) == study() != study(seed=2)


def test_a_dask_cluster_gives_the_same_numbers(tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            n_workers=2,
            threads_per_worker=1,
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert study(client.get_executor()) == study()


@pytest.mark.parametrize("over", ["papr", "snr", "users", "csi-error"])
def test_command_writes_a_picture_and_a_table(over, tmp_path):
    assert main(["sweep", over, *QUICK, "--output", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert {row["precoder"] for row in rows} == {"RLS", "predistorted RZF"}
    assert {row["format_version"] for row in rows} == {"1"}
    assert all(float(r["evm_low"]) <= float(r["evm"]) <= float(r["evm_high"]) for r in rows)


def test_command_draws_a_sweep_in_which_nothing_is_in_reach(tmp_path, capsys):
    words = ["sweep", "papr", "--values", "0.1", "--precoder", "rzf:predistort=false"]
    assert main([*words, *QUICK, "--output", str(tmp_path / "a.png")]) == 0
    assert "warning: no result for" in capsys.readouterr().err


def test_command_in_two_processes_agrees_with_the_function(tmp_path):
    pa = core.Rapp(smoothness=3)
    core.save_amplifier(pa, tmp_path / "pa.json")
    words = ["sweep", "snr", "--values", "9", "--precoder", "one bit=rls:support=dac1,rho=0.5"]
    words += ["--pa", str(tmp_path / "pa.json"), "--modulation", "gaussian", "--jobs", "2"]
    assert main([*words, *QUICK, "--output", str(tmp_path / "a.svg")]) == 0
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())

    scenario = Scenario(antennas=16, users=4, pa=pa, modulation="gaussian")
    precoders = {"one bit": {"support": core.Dac(1), "rho": 0.5}}
    result = sweep(precoders, "snr_db", [9], scenario, channels=3, vectors=50)
    assert float(row["evm"]) == result.estimate(row["precoder"], "evm").mean[0]
    assert math.isnan(float(row["ber"]))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--precoder dpc", "method must be one of"),
        ("--precoder rls:lam", "KEY=VALUE"),
        ("--precoder rls:lambda=1", "lambda"),
        ("--precoder rls:lam=-1", "lam must be"),
        ("--precoder rls:rho=2", "rho is tuned"),
        ("--precoder rls:papr_db=2", "the scenario sets papr_db"),
        ("--precoder rls:support=qam", "support must be"),
        ("--precoder zf --precoder zf", "same label"),
        ("--wideband --precoder rzf", "clip_filter"),
        ("--profile tdl-z", "profile"),
        ("--channel-file missing.npy", "missing.npy"),
        ("--values nan", "snr_db"),
        ("--channels 1", "channels"),
        ("--vectors 1000000000", "vectors"),
        ("--modulation ook", "modulation"),
        ("--jobs 0", "--jobs"),
        ("--pa missing.json", "missing.json"),
        ("--output missing/a.png", "no folder"),
        ("--output a.csv", ".png"),
    ],
)
def test_command_refuses_bad_input_and_writes_nothing(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", "snr", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def rows_of(path):
    return list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))


def test_command_marks_each_precoders_best_papr(tmp_path, capsys):
    words = ["sweep", "papr", "--snr-db", "25", "--values", "0.5", "3", "6", "15"]
    assert main([*words, *QUICK, "--output", str(tmp_path / "a.png")]) == 0
    rows, lines = rows_of(tmp_path / "a"), capsys.readouterr().out.splitlines()[1:9]
    assert [line.endswith(" *") for line in lines] == [row["best"] == "1" for row in rows]
    for own in rows[:4], rows[4:]:
        assert [row for row in own if row["best"] == "1"] == [
            min(own, key=lambda r: float(r["evm"]))
        ]


@pytest.mark.parametrize(
    ("ofdm", "baseline"), [(None, "rzf"), (core.Ofdm.nr(), "clip_filter")], ids=["flat", "wideband"]
)
def test_at_equal_evm_rls_delivers_the_most_power(ofdm, baseline):
    precoders = {"RLS": {}, "RZF": {"method": baseline}}
    scenario = Scenario(antennas=8, users=2, ofdm=ofdm)
    result = sweep(precoders, "evm_db", [-25], scenario, channels=2, vectors=2000)
    for name in precoders:
        assert db(result.estimate(name, "evm").mean) == pytest.approx(-25, abs=1.5)
        assert ofdm is None or db(result.estimate(name, "leakage").mean) <= -45
    rls, rzf = (db(result.estimate(name, "received").mean) for name in precoders)
    assert rls > rzf + 1.5
    assert {name: list(marks) for name, marks in result.best().items()} == {"RLS": [1], "RZF": [0]}


@pytest.mark.parametrize("kind", ["flat", "matrix", "taps", "response"])
def test_a_measured_channel_gives_the_closed_form_evm(kind, rng):
    """Users on orthogonal, equally strong columns each get M/K times an antenna's power."""
    h = 1e-3 * np.linalg.qr(gaussian(rng, 8, 3))[0]
    f = np.linspace(-0.16, 0.16, 33)
    channel = {
        "taps": np.array([0 * h, 0 * h, h]),
        "response": core.FrequencyResponse(h * np.exp(-6j * np.pi * f)[:, None, None], f),
    }.get(kind, h)
    ofdm = None if kind == "flat" else core.Ofdm.nr()
    scenario = Scenario(antennas=8, papr_db=12, snr_db=30, ofdm=ofdm)
    result = sweep(
        {"RLS": {}}, "users", [2], scenario, measured=[channel], channels=2, vectors=1500
    )
    assert db(result.estimate("RLS", "evm").mean) == pytest.approx(12 - 30 - db(4), abs=0.4)


def test_measured_channels_that_do_not_fit_are_refused():
    for channel, cause in (np.ones((8, 8)), "needs 32 and 8"), (np.ones((3, 32, 8)), "wideband"):
        with pytest.raises(ValueError, match=cause):
            sweep(ZF, "snr_db", [10], SMALL, measured=[channel])


def test_a_stock_constellation_does_as_well_as_the_named_one():
    named, stock = (
        sweep(ZF, "snr_db", [20], dataclasses.replace(BACKED_OFF, modulation=each), channels=4)
        for each in ("qpsk", digital.constellation_qpsk())
    )
    for metric in "power", "evm", "ber":
        assert stock.estimate("ZF", metric).mean == pytest.approx(
            named.estimate("ZF", metric).mean, 0.1
        )


def test_command_takes_a_measured_wideband_file(tmp_path, data_dir):
    words = [
        "sweep",
        "evm",
        "--values",
        "-25",
        "--antennas",
        "32",
        "--users",
        "4",
        "--channels",
        "2",
    ]
    words += ["--channel-file", str(data_dir / "espargos/response.npy")]
    assert main([*words, "--file-spacing-khz", "312.5", "--output", str(tmp_path / "a.png")]) == 0
    rls, rzf = rows_of(tmp_path / "a")
    assert db(float(rls["received"]) / float(rzf["received"])) > 2
    assert all(db(float(row["evm"])) < -23.5 for row in (rls, rzf))
    assert all(db(float(row["leakage"])) < -45 for row in (rls, rzf))


def test_command_takes_a_channel_file(tmp_path, rng):
    h = gaussian(rng, 5, 16, 4)
    np.save(tmp_path / "h.npy", h)
    words = ["sweep", "snr", "--values", "9", "--precoder", "zf", *QUICK]
    words += ["--channel-file", str(tmp_path / "h.npy"), "--output", str(tmp_path / "a.png")]
    assert main(words) == 0
    (row,) = rows_of(tmp_path / "a")
    scenario = Scenario(antennas=16, users=4)
    result = sweep(ZF, "snr_db", [9], scenario, measured=h, channels=3, vectors=50)
    assert (float(row["evm"]), row["profile"]) == (result.estimate("ZF", "evm").mean[0], "measured")
