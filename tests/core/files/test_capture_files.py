import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.rls_precoding.core import FileWarning, load_capture, load_power_sweep


@pytest.fixture
def x(rng):
    return (0.2 * (rng.normal(size=100) + 1j * rng.normal(size=100))).astype(np.complex64)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("x.npy", np.save),
        ("rows.npy", lambda path, x: np.save(path, [x.real, x.imag])),
        ("columns.mat", lambda path, x: scipy.io.savemat(path, {"iq": np.c_[x.real, x.imag]})),
        ("row.mat", lambda path, x: scipy.io.savemat(path, {"x": x, "fs": 1e6})),
        ("x.dat", lambda path, x: x.tofile(path)),
    ],
)
def test_binary_captures(tmp_path, x, name, write):
    write(tmp_path / name, x)
    np.testing.assert_array_equal(load_capture(tmp_path / name), x)


def recording(folder, data, captures=(), **fields):
    fields = {f"core:{key}": value for key, value in fields.items()}
    (folder / "x.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    (folder / "x.sigmf-data").write_bytes(data)
    return folder / "x.sigmf-meta"


@pytest.mark.parametrize(
    ("datatype", "part", "scale", "zero"),
    [
        ("cf32_le", "<f4", 1, 0),
        ("cf64_be", ">f8", 1, 0),
        ("ci16_le", "<i2", 2**15, 0),
        ("ci32_be", ">i4", 2**31, 0),
        ("ci8", "i1", 2**7, 0),
        ("cu8", "u1", 2**7, 2**7),
    ],
)
def test_sigmf_sample_types(tmp_path, datatype, part, scale, zero):
    data = (np.array([0.5, -0.25, -1, 0]) * scale + zero).astype(part).tobytes()
    path = recording(tmp_path, data, datatype=datatype)
    for name in (path, path.with_suffix(".sigmf-data")):
        assert load_capture(name).tolist() == [0.5 - 0.25j, -1]


def test_a_sigmf_archive_from_the_reference_package():
    path = Path(__file__).parent / "samples" / "reference.sigmf"  # ci16_le, by sigmf 1.14.0
    assert (load_capture(path) * 32768).tolist() == [16384 - 8192j, 32767j, -32768 + 1j]


def test_sigmf_with_a_header_and_a_trailer(tmp_path, x):
    data, captures = b"head" + x.tobytes() + b"end", [{"core:header_bytes": 4}]
    path = recording(tmp_path, data, captures, datatype="cf32_le", trailing_bytes=3)
    path.write_text(path.read_text(), "utf-16")
    np.testing.assert_array_equal(load_capture(path), x)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "lacks"),
        ({"datatype": "rf32_le"}, "a complex type"),
        ({"datatype": "cf32_le", "sha512": "0" * 128}, "sha512"),
        ({"datatype": "cf32_le", "num_channels": 2}, "50 × 2 values"),
        ({"datatype": "cf32_le", "num_channels": 10**15}, "num_channels"),
        ({"datatype": "cf32_le", "trailing_bytes": 10**15}, "trailing_bytes"),
        ({"datatype": "cf32_le", "dataset": "../x.sigmf-data"}, "same folder"),
    ],
)
def test_bad_sigmf(tmp_path, x, fields, message):
    with pytest.raises(ValueError, match=message):
        load_capture(recording(tmp_path, x.tobytes(), **fields))


def sweep_file(folder, header="Frequency (MHz),Device,Pin (dBm),Pout (dBm),Gain (dB)"):
    rows = [
        f"{frequency},{device},{power - 0.5},{power + gain},{gain + 0.5}"
        for device in "AB"
        for frequency, gain in ((900, 30.25), (2400.5, 20.25 + (device == "B")))
        for power in (0, -10, -20, -30)
    ]
    (folder / "sweep.csv").write_text("\n".join([header, *rows]))
    return folder / "sweep.csv"


@pytest.mark.parametrize("rewrite", [str, lambda text: text.replace(",", ";").replace(".", ",")])
def test_one_sweep_of_several_must_be_picked(tmp_path, rewrite):
    path = sweep_file(tmp_path)
    path.write_text(rewrite(path.read_text()))
    with pytest.raises(ValueError, match=r"`where`.*\(900, 2400.5\) and 'Device' \(a, b\)"):
        load_power_sweep(path)
    with pytest.raises(ValueError, match=r"`where`, for 'Device'"):
        load_power_sweep(path, where={"freq": 2400.5})
    with pytest.raises(ValueError, match=r"no row .* 1800; it has 900, 2400.5"):
        load_power_sweep(path, where={"freq": 1800})
    with pytest.warns(FileWarning, match=r"not used: 'Gain \(dB\)'"):
        sweep = load_power_sweep(path, where={"freq": 2400.5, "DEVICE": "B"})
    assert sweep.input_dbm.tolist() == [-30.5, -20.5, -10.5, -0.5]
    assert sweep.output_dbm.tolist() == [-8.75, 1.25, 11.25, 21.25]


def test_amplitudes_are_in_full_scales_and_root_watts(tmp_path):
    (tmp_path / "s.csv").write_text("Output in dBm,Input in dBm\n10,-20\n30,0\n")
    sweep = load_power_sweep(tmp_path / "s.csv")
    np.testing.assert_allclose(sweep.amplitudes(), [[0.1, 1], [0.1, 1]])
    np.testing.assert_allclose(sweep.amplitudes(full_scale_dbm=20)[0], [0.01, 0.1])


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("f,d,Pin,Pout,G", "'Pin' does not say that it is in dBm.*`input_column`"),
        ("f,d,Pin dBm,Pout dBm,Out 2 dBm", "several columns.*`output_column`"),
        ("f,d,a,b,c", "no column is named.*`input_column`"),
    ],
)
def test_unclear_columns_can_be_named(tmp_path, header, message):
    path, where = sweep_file(tmp_path, header), {"1": 900, "2": "a"}
    with pytest.raises(ValueError, match=message):
        load_power_sweep(path, where=where)
    sweep = load_power_sweep(path, where=where, input_column="3", output_column="4")
    assert (sweep.output_dbm - sweep.input_dbm).tolist() == [30.75] * 4


def test_watts_are_not_taken_for_dbm(tmp_path):
    path = sweep_file(tmp_path, "f,d,Pin (dBm),Pout (W),G")
    with pytest.raises(ValueError, match="not in dBm"):
        load_power_sweep(path, output_column="Pout")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("limit", [("text.MAX_TEXT_BYTES", 3000), ("arrays.MAX_EXTENT", 50)])
def test_the_start_of_a_text_past_the_limits_is_read(tmp_path, x, encoding, limit, monkeypatch):
    monkeypatch.setattr(f"gnuradio.rls_precoding.core.files.{limit[0]}", limit[1])
    path = tmp_path / "scope.csv"
    path.write_text("I,Q\r\n" + "".join(f"{v.real:.12e},{v.imag:.12e}\r\n" for v in x), encoding)
    np.testing.assert_array_equal(load_capture(path, start=5, count=30), x[5:35])
    for count in None, 99:
        with pytest.raises(ValueError, match=r"only its first \d\d samples"):
            load_capture(path, count=count)


def test_a_part_of_long_i_and_q_variables_is_read(tmp_path, x):
    with h5py.File(tmp_path / "long.h5", "w") as file:
        for name, part in ("I", x.real), ("Q", x.imag):
            file.create_dataset(name, (1 << 30,), "f4", chunks=(4096,))[10**9 : 10**9 + 100] = part
    np.testing.assert_array_equal(load_capture(tmp_path / "long.h5", start=10**9, count=100), x)
