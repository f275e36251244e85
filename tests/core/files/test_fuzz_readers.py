"""Whatever is in a file, a reader returns finite values or raises a ValueError.

RLS_PRECODING_FUZZ sets the number of examples for a longer run.
"""

import contextlib
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from gnuradio.rls_precoding import core
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.instruments import iq_tar, tar, wv

fuzz = settings(
    max_examples=int(os.environ.get("RLS_PRECODING_FUZZ", 60)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.rls_precoding.core.FileWarning")

H = (np.arange(1, 7) + 0.5j).reshape(3, 2).astype(np.complex64)
MODELS = (Path(__file__).parent / "samples" / "amplifiers_v1.json").read_bytes()
META = {
    "global": {"core:datatype": "cf32_le", "core:num_channels": 1, "core:trailing_bytes": 0},
    "captures": [
        {"core:sample_start": 0, "core:header_bytes": 0, "core:global_index": 7},
        {"core:sample_start": 2, "core:global_index": 9},
    ],
}
META_HEADER = bytes.fromhex(  # as GNU Radio 3.10.5 wrote it, for 48 bytes of complex64
    "0907020004737472740b0000000000000096090702000562797465730b0000000000000030090702000463706c78"
    "000907020004747970650300000005090702000473697a650300000008090702000772785f74696d650c00000002"
    "0b0000000000000000040000000000000000090702000772785f7261746504412e84800000000009070200077665"
    "7273696f6e03000000000606"
)


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def matlab(variables, **options):
    data = written(lambda file: scipy.io.savemat(file, variables, **options))
    return b"MATLAB".ljust(116) + data[116:]  # without the time of writing


SEEDS = {
    "matrix.csv": b"Title\nA,B\n1+2i,3-4i\n0.5,-1e-2j\n(1+1j),2\n",
    "capture.csv": 'n;I;Q\r\n1;0,5;"-1"\r\n2;1,5;2\r\n3;0;4\r\n'.encode("utf-16"),
    "sweep.csv": b"f,Pin,Pout\nMHz,dBm,dBm\n1,-10,5\n1,-5,9.5\n1,0,12\n",
    "models.json": MODELS,
    "h.npy": written(lambda file: np.save(file, H)),
    "h.npz": written(lambda file: np.savez_compressed(file, H=H)),
    "h.mat": matlab({"s": {"H": H, "c": np.array([1, "a"], object)}, "t": "text"}),
    "packed.mat": matlab({"H": H}, do_compression=True),
    "v4.mat": written(lambda file: scipy.io.savemat(file, {"H": H}, format="4")),
    "x.sigmf": tar({"x/x.sigmf-meta": json.dumps(META).encode(), "x/x.sigmf-data": H.tobytes()})[
        :2048
    ],
    "h.cf32": H.tobytes(),
    "x.iqw": H.tobytes(),
    "x.wv": wv(H.ravel() / 8),
    "x.iq.tar": iq_tar(H.tobytes())[:2048],
    "x.dat": 2 * (META_HEADER + H.tobytes()),
    "gain.csv": b"Power (dBm),S21 (dB),S21 (deg)\n-10,15,1\n-5,14.5,3\n0,12,9\nEND\n",
    "vna.csv": b"Freq(Hz),S21(DB),S21(DEG)\n1e9,-30,10\n2e9,-31,-170\n",
    "parts.mat": matlab({"H_re": H.real, "H_im": H.imag, "frequencies": [-0.1, 0, 0.1]}),
    "taps.npz": written(lambda file: np.savez(file, version=1, taps=[[H, H]])),
}
TOKENS = [
    *',;\t "\n.-+eij()#|0 1',
    "12",
    "1,5",
    "1e999",
    "nan",
    "sep=",
    "I",
    "Q",
    "Pin dBm",
    "\n1,2",
]

json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "table", "ci8"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.just("model"), inner),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def read_in_every_way(path):
    """Return how many of the readers accept the file."""
    readers = (
        core.load_capture,
        lambda path: core.load_channel(path, 3, 2),
        lambda path: [
            h.H for h in core.load_wideband_channel(path, 1, 1, sample_rate=4e9, axes="fmk")
        ],
        lambda path: core.load_wideband_channel(path, 3, 2, axes="nlmk"),
        lambda path: core.load_power_sweep(path).amplitudes(),
        lambda path: [pa.peak_power > 0 for pa in np.ravel(core.load_amplifier(path))],
    )
    accepted = 0
    for read in readers:
        with contextlib.suppress(ValueError):
            assert np.isfinite(read(path)).all()
            accepted += 1
    return accepted


@pytest.mark.parametrize("name", SEEDS)
def test_the_seeds_are_valid(folder, name):
    (folder / name).write_bytes(SEEDS[name])
    assert read_in_every_way(folder / name)


@pytest.mark.parametrize("name", SEEDS)
@fuzz
@given(data=st.data())
def test_damaged_files(folder, name, data):
    content = bytearray(SEEDS[name])
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        patch = data.draw(st.binary(max_size=4) | st.sampled_from(TOKENS).map(str.encode))
        removed = data.draw(st.sampled_from([len(patch), len(patch), 0, 8, len(content)]))
        content[start : start + removed] = patch
    (folder / name).write_bytes(content)
    read_in_every_way(folder / name)


@fuzz
@given(st.lists(st.sampled_from(TOKENS), max_size=40).map("".join))
def test_any_text(folder, text):
    (folder / "any.csv").write_text(text)
    read_in_every_way(folder / "any.csv")


@pytest.mark.parametrize("name", ["pa.json", "x.sigmf-meta"])
@fuzz
@given(data=st.data(), value=json_values)
def test_any_value_anywhere_in_json(folder, name, data, value):
    node = document = json.loads(MODELS if name == "pa.json" else json.dumps(META))
    while True:
        key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        if not isinstance(node[key], dict | list) or data.draw(st.integers(0, 4)) == 4:
            break
        node = node[key]
    node[key] = value
    (folder / name).write_text(json.dumps(document))
    H.tofile(folder / "x.sigmf-data")
    read_in_every_way(folder / name)


@fuzz
@given(
    shape=st.lists(st.integers(1, 4), min_size=1, max_size=5),
    axes=st.none()
    | st.lists(st.sampled_from([*"nmmkkpflc", "[0]", "[1,2]", "[:2]", "[9:]"])).map("".join),
)
def test_any_axes(folder, shape, axes):
    np.save(folder / "any.npy", 1j + np.arange(np.prod(shape)).reshape(shape))
    try:
        assert core.load_channel(folder / "any.npy", 3, 2, axes=axes).shape[1:] == (3, 2)
    except ValueError as error:
        assert "`axes`" in str(error) or "axes=" in str(error)


@fuzz
@given(
    values=st.lists(st.floats(-1e6, 1e6, width=32), min_size=6, max_size=24),
    form=st.sampled_from(["{!r}", "{:.0f}", "{:.3f}", "{:+.6E}"]),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    above=st.sampled_from(["", "I{0}Q\n", "Run 7{0} bench 2\nI{0}Q\n", "Run 7\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_no_table_is_misread(folder, values, form, dialect, above, encoding):
    delimiter, mark = dialect
    cells = np.array([form.format(value) for value in values[: len(values) // 2 * 2]])
    rows = [delimiter.join(cell.replace(".", mark) for cell in row) for row in cells.reshape(-1, 2)]
    (folder / "iq.csv").write_text(above.format(delimiter) + "\n".join(rows), encoding)
    try:
        samples = core.load_capture(folder / "iq.csv")
    except ValueError as error:
        assert "the comma in" in str(error)  # decimal mark, delimiter or thousands
    else:
        np.testing.assert_array_equal(samples.view("f4"), cells.astype(float).astype("f4"))
