"""HDF5 files, which is what MATLAB's -v7.3 writes. h5py reads them."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .source import StoredArray, along, check_size, decoding

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def hdf5_arrays(path: Path) -> list[StoredArray]:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "reading HDF5 and MATLAB v7.3 files needs h5py; install python3-h5py with apt or h5py "
            "with pip, or save the file with -v7"
        ) from None

    def read(
        name: str, shape: tuple[int, ...], chunk: tuple[int, ...], flip: bool, *part: int
    ) -> NDArray[Any]:
        index = along(shape, *part) if part else ()
        check_size(() if part else shape)
        if flip and part:
            index = (slice(None),) * (len(shape) - len(index)) + index[::-1]
        check_size(chunk)  # a chunk is inflated whole, and may be larger than its array
        with decoding("HDF5 file"), h5py.File(path, "r") as file:
            values = np.asarray(file[name][index])
        if values.dtype.names:
            values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
        return values.T if flip else values

    arrays = []

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and not name.startswith("#") and _holds_numbers(node):
            flip = "MATLAB_class" in node.attrs  # MATLAB stores its axes in reverse
            shape = node.shape[::-1] if flip else node.shape
            reader = partial(read, name, shape, node.chunks or (), flip)
            arrays.append(StoredArray(name.replace("/", "."), shape, reader, reader))

    with decoding("HDF5 file"), h5py.File(path, "r") as file:
        file.visititems(visit)  # follows no links to other files
    return arrays


def _holds_numbers(dataset: Any) -> bool:
    if dataset.shape is None or dataset.external or dataset.is_virtual:
        return False
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if not kind.startswith(_MATLAB_NUMBERS) or "MATLAB_empty" in dataset.attrs:
        return False
    dtype = dataset.dtype
    if dtype.names in (("real", "imag"), ("r", "i")):  # as MATLAB and Digital RF name them
        return all(dtype[part].kind in "iuf" for part in dtype.names)
    return dtype.kind in "iufc"
