import itertools
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from gnuradio.rls_precoding import core

N, M, K = 5, 6, 4


@pytest.fixture
def h(rng):
    return (rng.normal(size=(N, M, K)) + 1j * rng.normal(size=(N, M, K))).astype(np.complex64)


@pytest.fixture
def load(tmp_path):
    def through_a_file(array, antennas=M, users=K, **options):
        np.save(tmp_path / "h.npy", array)
        return core.load_channel(tmp_path / "h.npy", antennas=antennas, users=users, **options)

    return through_a_file


def write_hdf5(path, h):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/H", data=h, compression="gzip")


WRITERS = {
    "h.npy": np.save,
    "fortran.npy": lambda path, h: np.save(path, np.asfortranarray(h.astype(">c16"))),
    "h.npz": lambda path, h: np.savez(path, H=h, carrier=920e6),
    "packed.npz": np.savez_compressed,
    "h.mat": lambda path, h: scipy.io.savemat(path, {"H": h, "fc": 920e6, "note": "text"}),
    "packed.MAT": lambda path, h: scipy.io.savemat(path, {"H": h}, False, do_compression=True),
    "struct.mat": lambda path, h: scipy.io.savemat(
        path, {"run": {"H": h, "cells": np.array([1, "a"], object), "mask": scipy.sparse.eye(99)}}
    ),
    "h.h5": write_hdf5,
    "h.cf32": lambda path, h: h.tofile(path),
    "no_suffix": lambda path, h: h.tofile(path),
    "h.fc64": lambda path, h: h.astype(np.complex128).tofile(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_binary_format_gives_the_same_matrices(tmp_path, h, name):
    WRITERS[name](tmp_path / name, h)
    loaded = core.load_channel(str(tmp_path / name), antennas=M, users=K)
    assert loaded.dtype == np.complex64
    np.testing.assert_array_equal(loaded, h)


def test_matlab_v4(tmp_path, h):
    scipy.io.savemat(tmp_path / "h.mat", {"H": h[0]}, format="4")
    np.testing.assert_array_equal(core.load_channel(tmp_path / "h.mat", M, K), h[:1])


def test_matlab_v73_has_its_axes_as_matlab_shows_them():
    path = Path(__file__).parent / "samples" / "v73.mat"  # written by hdf5storage 0.2.2
    counting = np.arange(24).reshape(2, 4, 3)
    h = counting + 1 + 1j * counting[::-1]
    np.testing.assert_array_equal(core.load_channel(path, 4, 3, variable="H", axes="nmk"), h)
    np.testing.assert_array_equal(core.load_channel(path, 4, 3, variable="rig.G"), h[:1])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_axes_are_recognised_in_any_order(load, h, order):
    np.testing.assert_array_equal(load(h.transpose(order)), h)
    parts = np.stack([h.real, h.imag]).transpose(*(1 + np.array(order)), 0)
    np.testing.assert_array_equal(load(parts), h)


def test_single_matrices_users_and_antennas(load, h):
    np.testing.assert_array_equal(load(h[0].T), h[:1])
    np.testing.assert_array_equal(load(h[0, None, :, None]), h[:1])
    with pytest.warns(core.FileWarning, match="real, so the channel has no phase"):
        np.testing.assert_array_equal(load(h[0].real), h[:1].real)
    np.testing.assert_array_equal(load(h[:, :, 0], users=1), h[:, :, :1])
    np.testing.assert_array_equal(load(h[0, 0], antennas=1), h[:1, :1])
    np.testing.assert_array_equal(load(h[0, 0, 0], antennas=1, users=1), h[:1, :1, :1])


@pytest.mark.parametrize(
    ("part", "stored", "axes"),
    [
        (np.s_[:1, :4], lambda h: h[0].T, "km"),  # square
        (np.s_[:4], lambda h: h, "nmk"),  # as many matrices as users
        (np.s_[:], lambda h: h.reshape(N * M, K), "nmk"),
        (np.s_[:], lambda h: h.transpose(0, 2, 1).reshape(N, K * M), "nkm"),
        (np.s_[:], lambda h: h.ravel(), "nmk"),
        (np.s_[:1], lambda h: h[0].view(np.float32), "mkc"),
        (np.s_[:1], lambda h: np.hstack([h[0].real, h[0].imag]), "mck"),
        (np.s_[:1], lambda h: np.stack([h[0].real, h[0].imag]), "cmk"),  # or two real matrices
    ],
)
def test_an_ambiguous_file_names_the_axes_that_settle_it(load, h, part, stored, axes):
    h = h[part]
    with pytest.raises(ValueError, match=f"`axes`.*'{axes}'"):
        load(stored(h), *h.shape[1:])
    np.testing.assert_array_equal(load(stored(h), *h.shape[1:], axes=axes.upper()), h)


@pytest.mark.parametrize(("antennas", "users"), [(M, K - 1), (M, 2), (M // 2, K), (K, 2), (7, 7)])
def test_wrong_counts_are_never_made_to_fit(load, h, antennas, users):
    with pytest.raises(ValueError, match=f"6 × 4 values.*{antennas} antennas and {users} users"):
        load(h[0], antennas, users)


@pytest.mark.parametrize("axes", ["nkm", "mk", "nm", "nmkc", "nmm", "npm", "xyz", (0, 1, 2)])
def test_axes_that_do_not_fit_are_refused(load, h, axes):
    with pytest.raises(ValueError, match="axes"):
        load(h, axes=axes)


def test_a_survey_gives_matrices_of_distant_positions(data_dir, techtile):
    with pytest.warns(core.FileWarning, match="taken as a survey of 2,258 positions"):
        h = core.load_channel(data_dir / "techtile" / "channels.npy", antennas=42, users=8)
    assert h.shape == (282, 42, 8)
    np.testing.assert_array_equal(h[7], techtile[7::282][:8].T)


def test_a_short_survey_needs_its_axes(load, h):
    positions = h.reshape(-1, M)[:9]
    with pytest.raises(ValueError, match=r"`axes`.*'pm'"):
        load(positions)
    expected = [positions[0:8:2].T, positions[1:8:2].T]
    np.testing.assert_array_equal(load(positions, axes="pm"), expected)
    np.testing.assert_array_equal(load(positions.T, axes="mp"), expected)


@pytest.mark.parametrize("name", ["two.npz", "two.mat"])
def test_several_arrays_need_a_variable(tmp_path, h, name):
    path, arrays = tmp_path / name, {"before": h, "after": 2 * h}
    np.savez(path, **arrays) if name.endswith("npz") else scipy.io.savemat(path, arrays)
    for variable in (None, "", "during"):
        with pytest.raises(ValueError, match=r"`variable`.*'before' \(5 × 6 × 4\), 'after'"):
            core.load_channel(path, M, K, variable=variable)
    np.testing.assert_array_equal(core.load_channel(path, M, K, variable="After"), 2 * h)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (0, "all zero"), (1e300, "rescale")])
def test_an_unusable_matrix_is_named(load, h, value, cause):
    h = h.astype(np.complex128)
    h[3] = value
    with pytest.raises(ValueError, match=f"matrix 3 .*{cause}"):
        load(h)


@pytest.mark.parametrize("kind", [np.complex128, np.int16])
def test_raw_samples_of_another_type_are_noticed(tmp_path, h, kind):
    values = h.astype(kind) if kind is np.complex128 else (1000 * h.view("f4")).astype(kind)
    np.tile(values, (2, 1, 1)).tofile(tmp_path / "h.bin")
    with pytest.raises(ValueError, match="another type"):
        core.load_channel(tmp_path / "h.bin", M, K)


def test_a_cut_raw_file_is_refused(tmp_path, h):
    for cut, message in ((3, "cut short"), (8, "do not fit")):
        (tmp_path / "h.bin").write_bytes(h.tobytes()[:-cut])
        with pytest.raises(ValueError, match=message):
            core.load_channel(tmp_path / "h.bin", M, K)


@pytest.mark.parametrize("scale", [1e-8, 1e-4, 0.3, 1e4])
@pytest.mark.parametrize("name", ["h.npy", "h.mat", "h.cf32", "h.csv"])
def test_with_normalize_the_scale_of_a_file_does_not_matter(tmp_path, rng, h, name, scale):
    write = WRITERS.get(name, lambda path, h: np.savetxt(path, h, delimiter=","))
    write(tmp_path / name, h[0] * np.float32(scale))
    (loaded,) = core.load_channel(tmp_path / name, M, K)
    s = rng.normal(size=(200, K)) + 1j * rng.normal(size=(200, K))
    # The default tolerance fixes D, not the samples: rounding H can change where a solve stops.
    options = {"peak_power": 0.6, "normalize": True, "tolerance": 1e-6}
    reference = core.RlsPrecoder(h[0], **options)
    assert np.mean(np.abs(reference.rf_signal(s)) ** 2 > 0.599) > 0.1  # the peak limit is at work
    x = core.RlsPrecoder(loaded, **options)(s)
    np.testing.assert_allclose(x, reference(s), atol=1e-4)
