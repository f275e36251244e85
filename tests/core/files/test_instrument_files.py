"""What radios and instruments record, and what must not be taken for I and Q."""

import json
import sys
import tracemalloc
from functools import partial

import h5py
import numpy as np
import pmt
import pytest
import scipy.io
from gnuradio import blocks, gr
from gnuradio.rls_precoding import core
from support.flowgraphs import run
from support.instruments import counts, iq_tar, tar, wv

N = 2000


@pytest.fixture
def x(rng):
    """Oversampled noise on a grid of 1/128, which every type of sample holds exactly."""
    spectrum = (rng.normal(size=N) + 1j * rng.normal(size=N)) * (abs(np.fft.fftfreq(N)) < 0.1)
    signal = np.fft.ifft(spectrum)
    return (np.round(120 * signal / abs(signal).max()) / 128).astype(np.complex64)


@pytest.fixture
def load(tmp_path):
    def through_a_file(name, content, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.tobytes())
        return core.load_capture(tmp_path / name, **options)

    return through_a_file


def csv(*columns, header="", form="%.9g"):
    rows = [",".join(form % value for value in row) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows]).encode()


def sigmf(x, captures=(), **fields):
    fields = {f"core:{key}": value for key, value in ({"datatype": "cf32_le"} | fields).items()}
    captures = [{f"core:{key}": value for key, value in each.items()} for each in captures]
    meta = json.dumps({"global": fields, "captures": captures}).encode()
    return tar(
        {"r/r.sigmf-meta": meta, "r/" + fields.get("core:dataset", "r.sigmf-data"): bytes(x)}
    )


FILES = {
    "x.sc8": (lambda x: counts(x, 128).astype("i1"), {}),
    "x.cu8": (lambda x: (counts(x, 128) + 128).astype("u1"), {}),
    "x.bin": (lambda x: counts(x).astype(">i2"), {"sample_type": "ci16_be"}),
    "paired.iqw": (lambda x: x, {}),
    "blocks.iqw": (lambda x: np.r_[x.real, x.imag], {}),
    "x.wv": (wv, {}),
    "x.iq.tar": (lambda x: iq_tar((x / 4).tobytes(), ScalingFactor=4), {}),
    "counts.iq.tar": (
        lambda x: iq_tar(
            counts(x, 128).astype("<i2").tobytes(), DataType="int16", ScalingFactor=2**-7
        ),
        {},
    ),
    "polar.iq.tar": (
        lambda x: iq_tar(
            np.c_[abs(x), np.angle(x)].astype("f8").tobytes(), DataType="float64", Format="polar"
        ),
        {},
    ),
    "two.iq.tar": (lambda x: iq_tar(np.c_[-x, x].tobytes(), NumberOfChannels=2), {"column": 2}),
    "dataset.sigmf": (lambda x: sigmf(x, dataset="samples.dat"), {}),
    "channels.sigmf": (lambda x: sigmf(np.c_[-x, x, 2 * x], num_channels=3), {"column": 2}),
    "headers.sigmf": (
        lambda x: sigmf(
            b"one" + x[:120].tobytes() + b"other" + x[120:].tobytes(),
            [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 120, "header_bytes": 5}],
        ),
        {},
    ),
    "radians.csv": (lambda x: csv(abs(x), np.angle(x), header="r,theta (rad)"), {}),
    "decibels.csv": (
        lambda x: csv(
            np.angle(x, deg=True), 20 * np.log10(abs(x) + 1e-9), header="Phase (°),Mag (dB)"
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_recording_is_read_whole_or_in_part(load, x, name):
    content, options = FILES[name]
    np.testing.assert_allclose(load(name, content(x), **options), x, atol=1e-6)
    part = load(name, content(x), start=100, count=50, **options)
    np.testing.assert_allclose(part, x[100:150], atol=1e-6)


def test_the_order_of_an_iqw_is_not_guessed_silently(load, rng):
    white = rng.normal(size=2 * N).astype("f4")
    with pytest.warns(core.FileWarning, match="does not state its order"):
        load("x.iqw", white)
    assert load("x.iqw", white, sample_type="iiqq")[3] == white[3] + 1j * white[N + 3]


def test_a_column_of_an_array_and_separate_parts(tmp_path, x):
    scipy.io.savemat(tmp_path / "x.mat", {"pair": np.c_[-x, x], "a": x.real, "b": x.imag})
    for options in ({"variable": "pair", "column": 2}, {"variable": "a, b"}):
        np.testing.assert_array_equal(core.load_capture(tmp_path / "x.mat", **options), x)
    with pytest.raises(ValueError, match="`column`"):
        core.load_capture(tmp_path / "x.mat", variable="pair")


def test_samples_that_sigmf_knows_to_be_lost_come_as_zeros(load, x):
    captures = [
        {"sample_start": 0, "global_index": 50},
        {"sample_start": 700, "global_index": 1050},
    ]
    recording = sigmf(np.delete(x, slice(700, 1000)), captures)
    with pytest.warns(core.FileWarning, match="300 samples were lost"):
        samples = load("x.sigmf", recording)
    np.testing.assert_array_equal(samples, np.r_[x[:700], [0] * 300, x[1000:]])


@pytest.mark.parametrize("detached", [False, True])
def test_a_file_meta_sink_with_an_overflow(tmp_path, x, detached):
    time = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(1000e-6))
    tag = gr.python_to_tag(
        {"offset": 700, "key": pmt.intern("rx_time"), "value": time, "srcid": pmt.PMT_F}
    )
    path, top = tmp_path / "x.dat", gr.top_block()
    sink = blocks.file_meta_sink(
        8, str(path), 1e6, 1, blocks.GR_FILE_FLOAT, True, 512, pmt.make_dict(), detached
    )
    top.connect(blocks.vector_source_c(np.delete(x, slice(700, 1000)), tags=[tag]), sink)
    run(top)
    sink.close()
    with pytest.warns(core.FileWarning, match="300 samples were lost"):
        samples = core.load_capture(path)
    np.testing.assert_array_equal(samples, np.r_[x[:700], [0] * 300, x[1000:]])


@pytest.mark.parametrize(
    "stored", [lambda v: v + 2048, lambda v: v % 65536], ids=["offset", "wrapped"]
)
@pytest.mark.parametrize("header", ["", "I,Q"])
def test_unsigned_counts_are_centred_with_a_word(load, x, stored, header):
    with pytest.warns(core.FileWarning, match="unsigned counts"):
        samples = load("x.csv", csv(*stored(counts(x, 2048)).T, header=header, form="%d"))
    np.testing.assert_array_equal(samples, 2048 * x)


def test_unsigned_counts_in_two_variables(tmp_path, x):
    i, q = counts(x, 2048).astype("i2").view("u2").T
    scipy.io.savemat(tmp_path / "x.mat", {"I": i, "Q": q})
    with pytest.warns(core.FileWarning, match="unsigned counts"):
        np.testing.assert_array_equal(core.load_capture(tmp_path / "x.mat"), 2048 * x)


def test_integer_pairs_as_digital_rf_stores_them(tmp_path, x):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["rf_data"] = np.rec.fromarrays(counts(x, 128).T.astype("i2"), names="r,i")
    np.testing.assert_array_equal(core.load_capture(tmp_path / "x.h5"), 128 * x)


def test_a_headerless_dump_of_integers(load):
    assert load("x.csv", b"3450,2595\n-1200,10\n7,940\n").tolist() == [
        3450 + 2595j,
        -1200 + 10j,
        7 + 940j,
    ]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.csv", lambda x: csv(abs(x), np.angle(x)), "phase in radians"),
        (
            "x.csv",
            lambda x: csv(np.angle(x, deg=True) % 360, 20 * np.log10(9 * abs(x) + 0.1)),
            "in degrees",
        ),
        ("x.csv", lambda x: csv(abs(x), np.angle(x), header="r,theta"), "with their units"),
        ("x.csv", lambda x: csv(*(counts(x, 128) + 3000).T, form="%d"), "zero is not clear"),
        ("x.csv", lambda x: csv(900 * abs(x), np.angle(x, deg=True), form="%d"), "in degrees"),
        ("x.csv", lambda x: csv(abs(x), np.unwrap(np.angle(x))), "unwrapped"),
        ("x.csv", lambda x: csv(abs(x), np.angle(x) / np.pi), "another unit"),
        ("x.iq", lambda x: b"RIFF    WAVEfmt " + x.tobytes(), "WAV file"),
        ("x.dat", lambda x: x.astype(complex), "fc64"),
        ("x.cf32", lambda x: counts(x).astype(float), "fc64"),
        ("x.dat", lambda x: counts(x, 128).astype("i1"), "sc8"),
        ("x.wv", lambda x: wv(x)[:-9], "cut short"),
        ("x.wv", lambda x: wv(x).replace(b"{WAVE", b"{WWAVE"), "encrypted"),
        ("x.iq.tar", lambda x: iq_tar(x.tobytes(), Format="real"), "Format must be"),
        ("x.tdms", lambda x: x, "TDMS; read it with"),
        ("x.s2p", lambda x: x, "Touchstone"),
    ],
)
def test_what_is_not_plainly_i_and_q_is_refused(load, x, name, content, message):
    with pytest.raises(ValueError, match=message):
        load(name, content(x))


def test_a_purely_imaginary_signal_is_no_file_of_doubles(load, x):
    np.testing.assert_array_equal(load("x.dat", 1j * x.real), 1j * x.real)


@pytest.mark.parametrize("name", ["y.cf32", "y.npy", "y.h5"])
def test_only_the_part_that_is_asked_for_is_read(tmp_path, x, name):
    path, length, start = tmp_path / name, 1 << 30, 900_000_000
    if name == "y.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("y", (1, length), "c8", chunks=(1, 4096))[0, start : start + N] = x
    elif name == "y.npy":
        np.lib.format.open_memmap(path, "w+", "c8", (length,))[start : start + N] = x
    else:
        np.memmap(path, "c8", "w+", shape=length)[start : start + N] = x
    tracemalloc.start()
    try:
        np.testing.assert_array_equal(core.load_capture(path, start=start, count=N), x)
        assert tracemalloc.get_traced_memory()[1] < 64 << 20
    finally:
        tracemalloc.stop()
        path.unlink()


@pytest.mark.parametrize("order", "CF")
def test_a_long_npz_is_read_in_part(tmp_path, x, order):
    pair = np.zeros((1 << 21, 2), "c8", order)
    pair[-N:, 1] = x
    np.savez(tmp_path / "y.npz", rate=1e6, y=pair)
    tracemalloc.start()
    try:
        part = core.load_capture(tmp_path / "y.npz", column=2, start=len(pair) - N)
        assert tracemalloc.get_traced_memory()[1] < 0.75 * pair.nbytes
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(part, x)


def test_a_missing_extra_gives_the_line_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    (tmp_path / "h.s2p").write_text("# GHz S RI R 50\n")
    with pytest.raises(ValueError, match="pip install scikit-rf"):
        core.load_channel(tmp_path / "h.s2p", 1, 1)


@pytest.mark.parametrize(
    ("header", "unused"),
    [
        ("Pin (dBm),Pout (dBm),Gain (dB),Phase (deg),PAE", ("Gain (dB)", "PAE")),
        ("Pin (dBm),Level,Gain (dB),AM/PM (°),Temp (deg C)", ("Level", "Temp (deg C)")),
        ("Power(dBm),a,S21(DB),S21(DEG),S11(DEG)", ("a", "S11(DEG)")),
    ],
)
def test_a_sweep_has_its_gain_and_phase_and_names_the_rest(tmp_path, header, unused):
    (tmp_path / "s.csv").write_text(f"{header}\n0,30,30,90,1\n-20,12,32,0,2\n-10,21,31,45,3\nEND\n")
    with pytest.warns(core.FileWarning, match=f"not used: '{unused[0][:4]}"):
        sweep = core.load_power_sweep(tmp_path / "s.csv")
    assert sweep.unused_columns == unused
    expected = 10 ** (np.array([-18, -9, 0]) / 20) * np.exp([0, 0.25j * np.pi, 0.5j * np.pi])
    np.testing.assert_allclose(sweep.amplitudes()[1], expected)


@pytest.mark.parametrize("name", ["Tcase (deg)", "Load angle (deg)", "S11 phase", "Phase (mrad)"])
def test_another_angle_is_not_taken_for_the_phase(tmp_path, name):
    (tmp_path / "s.csv").write_text(f"Pin dBm,Pout (W),Gain dB,{name}\n-10,0.1,30,1\n0,0.8,29,2\n")
    with pytest.warns(core.FileWarning) as said:
        sweep = core.load_power_sweep(tmp_path / "s.csv")
    assert "no phase was used" in str(said[0].message)
    assert (sweep.phase_deg, sweep.output_dbm.tolist()) == (None, [20, 29])


def test_a_phase_without_its_unit_is_taken_as_degrees_with_a_word(tmp_path):
    (tmp_path / "s.csv").write_text(
        "Pin dBm,Pout dBm,Phase,Angle (rad)\n-10,21,1,0\n0,30,2,3.141592653589793\n"
    )
    load = partial(core.load_power_sweep, tmp_path / "s.csv", input_column="1", output_column="2")
    with pytest.warns(core.FileWarning, match="may be the amplifier's phase"):
        assert load().phase_deg is None
    with pytest.warns(core.FileWarning, match="taken as degrees"):
        assert load(phase_column="phase").phase_deg[1] == 2
    assert load(phase_column="4").phase_deg[1] == 180
