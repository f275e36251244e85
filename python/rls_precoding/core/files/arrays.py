"""One array from a file of any format that we read."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from . import raw, sigmf
from .columns import table_array
from .hdf5 import hdf5_arrays
from .matlab import matlab_arrays
from .numpy_files import npy_arrays, npz_arrays
from .source import StoredArray, dimensions, listing
from .table import parse_table
from .text import looks_like_text, read_text

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_PICKLE = "this is a pickle, which could run code and is never loaded; save it with numpy.save"
_REFUSED_SUFFIXES = {
    **dict.fromkeys((".pkl", ".pickle", ".pt", ".pth", ".joblib"), _PICKLE),
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "this is a spreadsheet; export it as CSV"),
    **dict.fromkeys((".gz", ".xz", ".bz2", ".7z"), "this file is compressed; unpack it"),
    ".wav": "this is a WAV file; convert it to raw complex64 or SigMF",
}
_READERS: dict[str, Callable[[Path], list[StoredArray]]] = {
    "npy": npy_arrays,
    "npz": npz_arrays,
    "hdf5": hdf5_arrays,
    "matlab": matlab_arrays,
    "sigmf": sigmf.sigmf_arrays,
    "raw": raw.raw_arrays,
}


def file_format(path: Path) -> str:
    """Return "text" or a key of `_READERS`. The content decides where it can, else the name."""
    suffix = path.suffix.lower()
    if suffix in _REFUSED_SUFFIXES:
        raise ValueError(_REFUSED_SUFFIXES[suffix])
    if suffix in sigmf.SUFFIXES:
        return "sigmf"
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if head.startswith(_HDF5) or head.startswith(_HDF5, 512):  # MATLAB puts its header first
        return "hdf5"
    if head.startswith(b"# Created by Octave"):
        raise ValueError("this is Octave's own text format; save it with -v7")
    if head.startswith(b"MATLAB") or (suffix == ".mat" and not looks_like_text(head)):
        return "matlab"
    if suffix in (".npy", ".npz", ".h5", ".hdf5"):
        pickled = head.startswith(b"\x80")
        raise ValueError(_PICKLE if pickled else f"its content is not that of a {suffix} file")
    return "text" if suffix in _TEXT_SUFFIXES or looks_like_text(head) else "raw"


def read_array(path: Path, variable: str | None) -> NDArray[Any]:
    """Return the array that `variable` names, which a file with only one does not need."""
    if not isinstance(variable, str | None):
        raise ValueError(f"variable must be the name of an array or a column, not {variable!r}")
    kind = file_format(path)
    if kind == "text":
        return table_array(parse_table(read_text(path)), variable)
    array = _choose(_READERS[kind](path), variable).read()
    if array.size == 0:
        raise ValueError(f"its array is empty ({dimensions(array.shape)})")
    return array


def _choose(arrays: list[StoredArray], variable: str | None) -> StoredArray:
    if not arrays:
        raise ValueError(
            "it holds no array of numbers; cells, tables and sparse arrays are not read"
        )
    if variable:
        found = [array for array in arrays if array.name == variable]
        found = found or [array for array in arrays if array.name.lower() == variable.lower()]
    else:  # a sample rate or a carrier frequency saved alongside is no rival
        found = [array for array in arrays if math.prod(array.shape) > 1] or arrays
    if len(found) == 1:
        return found[0]
    fault = f"it holds no array {variable!r}" if variable else "it holds several arrays"
    choices = listing(f"{array.name!r} ({dimensions(array.shape)})" for array in found or arrays)
    raise ValueError(f"{fault}; set the option `variable` to one of {choices}")
