"""Files that claim a huge size, or that would run code, are refused before they cost anything."""

import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.rls_precoding import core


def npy_header(shape):
    file = io.BytesIO()
    header = {"descr": "<c8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def zip_bomb(path, head):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("H.npy", head + bytes(16 << 20))


def matlab(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


def with_shape(data, shape, claimed):
    return data.replace(struct.pack("<2i", *shape), struct.pack("<2i", *claimed))


def matlab_bomb(path, claimed):
    packed = zlib.compress(struct.pack("<2I", 14, claimed) + bytes(16 << 20), 1)
    path.write_bytes(matlab({}) + struct.pack("<2I", 15, len(packed)) + packed)


def hdf5(path, **dataset):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", dtype="c8", compression="gzip", **dataset)


def sparse(path, head=b""):
    with path.open("wb") as file:
        file.write(head)
        file.truncate(1 << 33)


def sigmf(path):
    path.write_text('{"global": {"core:datatype": "cf32_le"}}')
    sparse(path.with_suffix(".sigmf-data"))


CELLS = {"c": np.array([[1, "a", 2]] * 7, object)}
HUGE = {
    "shape.npy": lambda path: path.write_bytes(npy_header((10**6, 10**6))),
    "cut.npy": lambda path: path.write_bytes(npy_header((10**7, 4))),
    "header.npy": lambda path: sparse(path, b"\x93NUMPY\2\0\xff\xff\xff\xff"),
    "bomb.npz": lambda path: zip_bomb(path, npy_header((10**9, 4, 2))),
    "header.npz": lambda path: zip_bomb(path, b"\x93NUMPY\2\0\xff\xff\xff\xff"),
    "shape.mat": lambda path: path.write_bytes(
        with_shape(matlab({"H": np.ones((7, 3))}), (7, 3), (10**9, 10**9))
    ),
    "cells.mat": lambda path: path.write_bytes(with_shape(matlab(CELLS), (7, 3), (8000, 8000))),
    "v4.mat": lambda path: path.write_bytes(
        with_shape(matlab({"H": np.ones((7, 3))}, format="4"), (7, 3), (10**5, 10**4))
    ),
    "bomb.mat": lambda path: matlab_bomb(path, 4 * 10**9),
    "understated.mat": lambda path: matlab_bomb(path, 64),
    "shape.h5": lambda path: hdf5(path, shape=(10**6, 10**6)),
    "chunk.h5": lambda path: hdf5(path, shape=(4, 2), maxshape=(None, 2), chunks=(10**8, 2)),
    "long.cf32": sparse,
    "long.csv": lambda path: sparse(path, b"1,2\n"),
    "long.sigmf-meta": sigmf,
}


@pytest.mark.parametrize("name", HUGE)
def test_a_huge_claim_is_refused_without_a_large_allocation(tmp_path, name):
    HUGE[name](tmp_path / name)
    tracemalloc.start()  # NumPy reports its arrays to it, touched or not
    try:
        with pytest.raises(ValueError, match=f"{name}: .*(limit is|cut short)"):
            core.load_channel(tmp_path / name, 4, 2)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 << 20


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["array.npy", "array.npz", "bare.npy", "bare.pkl", "bare.bin"])
def test_nothing_is_unpickled(tmp_path, name):
    path, trap = tmp_path / name, Trap(tmp_path / "sprung")
    if name.startswith("bare"):
        path.write_bytes(pickle.dumps(trap))
    else:
        (np.save if name.endswith("npy") else np.savez)(path, np.array([trap, trap]))
    for load in (core.load_capture, lambda path: core.load_channel(path, 2, 1)):
        with pytest.raises(ValueError, match="pickle"):
            load(path)
    assert not trap.path.exists()


def test_a_wrong_type_tag_does_not_reach_scipy(tmp_path):
    data = matlab({"H": np.ones((4, 2))})
    doubles, unknown = struct.pack("<2I", 9, 64), struct.pack("<2I", 200, 64)
    (tmp_path / "h.mat").write_bytes(data.replace(doubles, unknown))
    with pytest.raises(ValueError, match="damaged"):
        core.load_channel(tmp_path / "h.mat", 4, 2)


def test_hdf5_does_not_lead_to_other_files(tmp_path):
    np.ones(8, "c8").tofile(tmp_path / "other")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", (4, 2), "c8", external=[(str(tmp_path / "other"), 0, 64)])
    with pytest.raises(ValueError, match="no array"):
        core.load_channel(tmp_path / "h.h5", 4, 2)


def test_a_folder_or_no_file(tmp_path):
    with pytest.raises(ValueError, match="folder"):
        core.load_capture(tmp_path)
    with pytest.raises(FileNotFoundError):
        core.load_amplifier(tmp_path / "pa.json")
