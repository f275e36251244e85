"""Channel files with more axes than antennas and users, and those of network analysers."""

import numpy as np
import pytest
import scipy.io
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core
from support.flowgraphs import listen, run, source

N, F, M, K = 3, 7, 4, 2


@pytest.fixture
def h(rng):
    return (rng.normal(size=(N, F, M, K, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.fixture
def saved(tmp_path):
    def save(array=None, **arrays):
        path = tmp_path / ("h.npy" if not arrays else "h.npz")
        np.savez(path, **arrays) if arrays else np.save(path, array)
        return path

    return save


def test_a_subcarrier_and_some_users_are_picked(saved, h):
    crowd = np.concatenate([h[..., 1:], 2 * h, h[..., :1]], axis=3)
    path = saved(crowd.transpose(0, 3, 2, 1)[:, :, None, None, :, None])
    np.testing.assert_array_equal(core.load_channel(path, M, K, axes="nk[3,0]mf[5]"), h[:, 5])
    picked = core.load_channel(path, M, K, axes="n[::2] k[1:3] m f[:2]")
    np.testing.assert_array_equal(picked, 2 * h[::2, :2].reshape(-1, M, K))
    for axes in ("nkmf", "nk[0,4]mf", "nk[0,1]mf[7]"):
        with pytest.raises(ValueError, match="do not fit"):
            core.load_channel(path, M, K, axes=axes)


def test_antennas_may_span_several_axes(saved, h):
    path = saved(h.reshape(N, F, 2, 2, K))
    np.testing.assert_array_equal(core.load_channel(path, M, K, axes="nf[0]mmk"), h[:, 0])


def test_axes_that_were_not_named_are_folded_with_a_word(saved, h):
    path = saved(h.transpose(0, 3, 2, 1))
    for axes in (None, "nkm"):
        with pytest.warns(core.FileWarning, match=r"'nkmf\[0\]'"):
            np.testing.assert_array_equal(
                core.load_channel(path, M, K, axes=axes), h.reshape(-1, M, K)
            )


def test_real_and_imaginary_variables_are_joined(tmp_path, h):
    path = tmp_path / "h.mat"
    scipy.io.savemat(path, {"H_imag": h[0].imag, "H_real": h[0].real, "fc": 1e9})
    for variable in (None, "H_real,H_imag", "H_imag,H_real"):
        np.testing.assert_array_equal(core.load_channel(path, M, K, variable=variable), h[0])
    with pytest.warns(core.FileWarning) as said:
        core.load_channel(path, M, K, variable="H_real", axes="nmk")
    assert "only one part" in str(said[0].message)


def test_parts_are_not_taken_for_two_users_nor_levels_for_parts(saved, h):
    with pytest.raises(ValueError, match=r"several ways.*'nmk'.*'pmc'"):
        core.load_channel(saved(np.stack([h[0, ..., 0].real, h[0, ..., 0].imag], -1)), M, K)
    with pytest.raises(ValueError, match="phase in degrees"):
        core.load_channel(
            saved([20 * np.log10(abs(h[0])), np.angle(h[0], deg=True)]), M, K, axes="cnmk"
        )


def test_blocked_positions_are_left_out_and_counted(saved, h):
    positions = h[..., 0].reshape(-1, M).copy()
    reached = np.delete(positions, [0, 5, 6], axis=0)
    positions[[0, 5]], positions[6] = 0, np.nan
    with pytest.warns(core.FileWarning, match="3 of its 21 positions are blocked"):
        drawn = core.load_channel(saved(positions), M, K, axes="pm")
    np.testing.assert_array_equal(drawn, np.stack([reached[:9], reached[9:]], axis=2))


def test_taps(saved, h):
    for path, options in (
        (saved(h.transpose(0, 3, 2, 1)), {"axes": "nkml"}),
        (saved(version=1, taps=h), {}),
    ):
        np.testing.assert_array_equal(core.load_wideband_channel(path, M, K, **options), h)
        with pytest.raises(ValueError, match="7 delay taps"):
            core.load_channel(path, M, K, **options)
    np.testing.assert_array_equal(core.load_wideband_channel(saved(cir=h[0].T), M, K), h[:1])
    np.testing.assert_array_equal(core.load_wideband_channel(saved(h[0, 0]), M, K), h[:1, :1])


@pytest.mark.parametrize(
    ("stated", "options"),
    [
        (None, {"spacing": 0.1}),
        (None, {"spacing": 15e3, "sample_rate": 150e3, "axes": "kmf"}),
        (None, {"frequencies": np.arange(-3, 4) / 10}),
        (np.arange(-3, 4) * 1e6, {"sample_rate": 10e6}),
    ],
)
def test_subcarriers(saved, h, stated, options):
    path = saved(h[0].T) if stated is None else saved(H=h[0].T, frequencies=stated)
    (response,) = core.load_wideband_channel(path, M, K, **options)
    np.testing.assert_array_equal(response.H, h[0])
    np.testing.assert_allclose(response.frequencies, np.arange(-3, 4) / 10)


def test_picked_subcarriers_keep_their_frequencies(saved, h):
    responses = core.load_wideband_channel(saved(h), M, K, axes="nf[4:]mk", spacing=0.1)
    np.testing.assert_array_equal([response.H for response in responses], h[:, 4:])
    np.testing.assert_allclose(responses[2].frequencies, [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "which axis holds taps or subcarriers"),
        ({"axes": "fmk"}, "`spacing`"),
        ({"spacing": 15e3}, "`sample_rate`"),
        ({"axes": "lmk", "spacing": 0.1}, "no subcarriers"),
        ({"frequencies": [0, 0.1]}, "7 subcarriers"),
    ],
)
def test_what_a_wideband_file_does_not_say_is_asked_for(saved, h, options, message):
    with pytest.raises(ValueError, match=message):
        core.load_wideband_channel(saved(h[0]), M, K, **options)


def test_a_later_version_of_recorded_taps_is_refused(saved, h):
    with pytest.raises(ValueError, match="version is 2"):
        core.load_wideband_channel(saved(version=2, taps=h), M, K)


def test_espargos(data_dir):
    path = data_dir / "espargos" / "response.npy"
    (response,) = core.load_wideband_channel(path, 32, 4, spacing=312.5e3, sample_rate=60e6)
    np.testing.assert_array_equal(response.H, np.load(path))
    assert response.frequencies[[0, 26, 52]] == pytest.approx([-26 / 192, 0, 26 / 192])


def touchstone(path, h):
    pytest.importorskip("skrf")
    s = np.zeros((F, M + K, M + K), complex)
    s[:, M:, :M] = h.transpose(0, 2, 1)  # only towards the users, so that the direction shows
    lines = ["! Messplatz 2, 25 °C", "# MHz S RI R 50"]
    for tone, matrix in enumerate(s):
        lines += [
            f"{2400 + tone}" * (row == 0) + " " + " ".join(map(str, values.view(float)))
            for row, values in enumerate(matrix)
        ]
    path.write_text("\n".join(lines), "cp1252")


def analyser_table(path, h):
    pairs = [(m, k) for k in range(K) for m in range(M)]
    names = [f"S{M + k + 1}{m + 1}({unit})" for m, k in pairs for unit in ("DB", "DEG")]
    parts = [
        part
        for m, k in pairs
        for part in (20 * np.log10(abs(h[:, m, k])), np.angle(h[:, m, k], deg=True))
    ]
    header = "!CSV A.01.01\n\nBEGIN CH1_DATA\n" + ",".join(["Freq(Hz)", *names])
    table = np.column_stack([2.4e9 + 1e6 * np.arange(F), *parts])
    np.savetxt(path, table, delimiter=",", header=header, footer="END", comments="")


@pytest.mark.parametrize(("name", "write"), [("h.s6p", touchstone), ("h.csv", analyser_table)])
def test_a_network_analyser(tmp_path, h, name, write):
    path = tmp_path / name
    write(path, h[0])
    with pytest.warns(core.FileWarning, match="ports 1 to 4 were taken as the antennas"):
        np.testing.assert_allclose(core.load_channel(path, M, K), h[0], atol=1e-5)
    np.testing.assert_allclose(core.load_channel(path, M, K, axes="f[2]mk"), h[0, 2:3], atol=1e-5)
    with pytest.warns(core.FileWarning, match=r"2\.403e\+09, was taken as the carrier"):
        (response,) = core.load_wideband_channel(path, M, K, axes="mk", sample_rate=10e6)
    np.testing.assert_allclose(response.frequencies, np.arange(-3, 4) / 10)
    with pytest.raises(ValueError, match="5 antennas"):
        core.load_channel(path, M + 1, K, axes="mk")


@pytest.mark.parametrize("kind", ["taps", "recording", "subcarriers"])
def test_the_csi_source_plays_multipath_channels(saved, h, kind):
    channels, options = {
        "taps": (h, {}),
        "recording": (saved(version=1, taps=h), {}),
        "subcarriers": (saved(h), {"axes": "nfmk", "spacing": 1e6, "sample_rate": 10e6}),
    }[kind]
    top, csi = (
        gr.top_block(),
        rls_precoding.csi_source(M, K, channels, index=1, coherence=100, **options),
    )
    messages = listen(top, csi, "csi")
    top.connect(source(np.ones((400, M), "c8")), blocks.copy(8 * M), csi)
    run(top)
    for step, message in enumerate(messages()[:4]):
        channel, offset, length = rls_precoding.read_csi(message, M, K)
        assert isinstance(channel, core.FrequencyResponse) == (kind == "subcarriers")
        np.testing.assert_array_equal(getattr(channel, "H", channel), h[(1 + step) % N])
        assert (offset, length) == (100 * step, 100)
    assert len(messages()) >= 4


def test_a_range_of_a_long_recording(tmp_path, saved, h):
    path, matrices = tmp_path / "h.c64", h.reshape(-1, M, K)
    np.memmap(path, "c8", "w+", shape=(1 << 26, M, K))[1000:1021] = matrices
    np.testing.assert_array_equal(
        core.load_channel(path, M, K, axes="n[1000:1021:2]mk"), matrices[::2]
    )
    path.unlink()
    np.testing.assert_array_equal(
        core.load_channel(saved(matrices), M, K, axes="n[5:]mk"), matrices[5:]
    )
