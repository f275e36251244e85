"""One array from a file of any format that we read."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import file_meta, raw, rohde_schwarz, sigmf
from .columns import IMAGINARY, REAL, table_array
from .hdf5 import hdf5_arrays
from .matlab import matlab_arrays
from .networks import TOUCHSTONE
from .notes import note
from .numpy_files import npy_arrays, npz_arrays
from .parts import refuse_polar
from .source import StoredArray, dimensions, listing
from .table import MAX_EXTENT, parse_table, words
from .text import looks_like_text, read_start, read_text

FREQUENCY_NAMES = ("frequencies", "frequency", "freqs", "freq")
_TELLING = 1 << 16
_HDF5 = b"\x89HDF\r\n\x1a\n"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_PICKLE = "this is a pickle, which could run code and is never loaded; save it with numpy.save"
_REFUSED_SUFFIXES = {
    **dict.fromkeys((".pkl", ".pickle", ".pt", ".pth", ".joblib"), _PICKLE),
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "this is a spreadsheet; export it as CSV"),
    **dict.fromkeys((".gz", ".xz", ".bz2", ".7z", ".zst"), "this file is compressed; unpack it"),
    **dict.fromkeys((".cti", ".citi", ".mdf"), "this is CITI or MDIF; export it as Touchstone"),
    **dict.fromkeys((".wfm", ".trc", ".tiq"), "this is an instrument's own format; export CSV"),
    **dict.fromkeys((".vrt", ".pcap"), "these are network packets; save their samples as SigMF"),
    ".wav": "this is a WAV file; read it with scipy.io.wavfile, and save it with numpy.save",
    ".tdms": "this is NI's TDMS; read it with npTDMS, and save it with numpy.save",
    ".parquet": "this is Parquet; read it with pandas, and save it with numpy.save",
    ".tfrecords": "these are TensorFlow records; read them with it, and save with numpy.save",
    ".sdf": "this is Keysight's SDF; save the recording as .mat or CSV in the VSA software",
    ".blue": "this is Midas BLUE; convert it to SigMF with the sigmf package",
    ".sdriq": "this is SDRangel's own format; record as SigMF there",
}
_READERS: dict[str, Callable[[Path], list[StoredArray]]] = {
    "npy": npy_arrays,
    "npz": npz_arrays,
    "hdf5": hdf5_arrays,
    "matlab": matlab_arrays,
    "sigmf": sigmf.sigmf_arrays,
    "file_meta": file_meta.file_meta_arrays,
    "iq_tar": rohde_schwarz.iq_tar_arrays,
    "wv": rohde_schwarz.wv_arrays,
    "iqw": rohde_schwarz.iqw_arrays,
    "raw": raw.raw_arrays,
}


def file_format(path: Path) -> str:
    """Return "text", "touchstone" or a key of `_READERS`, by the content or else by the name."""
    suffix = path.suffix.lower()
    if suffix in _REFUSED_SUFFIXES:
        raise ValueError(_REFUSED_SUFFIXES[suffix])
    if suffix in sigmf.SUFFIXES:
        return "sigmf"
    if TOUCHSTONE.fullmatch(suffix):
        return "touchstone"
    with path.open("rb") as file:
        head = file.read(4096)
    if file_meta.has_headers(path, head):
        return "file_meta"
    if suffix == ".tar" or head.startswith(b"ustar", 257):
        return "iq_tar"
    if suffix == ".wv" or head.startswith(b"{TYPE:"):
        return "wv"
    if suffix == ".iqw":
        return "iqw"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if head.startswith(_HDF5) or head.startswith(_HDF5, 512):  # MATLAB puts its header first
        return "hdf5"
    if head.startswith((b"RIFF", b"RF64")) and head.startswith(b"WAVE", 8):
        raise ValueError(_REFUSED_SUFFIXES[".wav"])
    if head.startswith(b"# Created by Octave"):
        raise ValueError("this is Octave's own text format; save it with -v7")
    if head.startswith(b"MATLAB") or (suffix == ".mat" and not looks_like_text(head)):
        return "matlab"
    if suffix in (".npy", ".npz", ".h5", ".hdf5"):
        pickled = head.startswith(b"\x80")
        raise ValueError(_PICKLE if pickled else f"its content is not that of a {suffix} file")
    return "text" if suffix in _TEXT_SUFFIXES or looks_like_text(head) else "raw"


def read_array(path: Path, variable: str | None) -> NDArray[Any]:
    return stored_array(path, variable).read()


def binary_arrays(path: Path) -> list[StoredArray]:
    return _READERS[file_format(path)](path)


def stored_array(
    path: Path, variable: str | None, *, sample_type: str | None = None, is_signal: bool = False
) -> StoredArray:
    """Return the array that `variable` names, which a file with only one does not need."""
    for name, value in (("variable", variable), ("sample_type", sample_type)):
        if not isinstance(value, str | None):
            raise ValueError(f"{name} must be a name, not {value!r}")
    kind = file_format(path)
    if kind == "touchstone":
        raise ValueError("this is Touchstone, which holds a channel and not a signal")
    if sample_type and kind == "iqw":
        arrays = rohde_schwarz.iqw_arrays(path, sample_type.lower())
    elif sample_type and (kind == "raw" or (kind == "text" and path.suffix not in _TEXT_SUFFIXES)):
        arrays = raw.raw_arrays(path, sample_type.lower())
    elif sample_type:
        raise ValueError("it states its own type of samples; leave the option `sample_type` out")
    elif kind == "text":
        text, is_whole = read_start(path, MAX_EXTENT) if is_signal else (read_text(path), True)
        if not text and not is_whole:
            raise ValueError("its first line is too long to read; save one sample on each line")
        values = table_array(parse_table(text, is_signal=is_signal), variable)
        if not is_whole:
            note(
                f"it is long for a text, so only its first {len(values):,} rows were read",
                warn=False,
            )
        return replace(StoredArray.of(path.stem, values), is_whole=is_whole)
    else:
        arrays = _READERS[kind](path)
    array = _choose(arrays, variable)
    if 0 in array.shape:
        raise ValueError(f"its array is empty ({dimensions(array.shape)})")
    return array if array.shape else StoredArray.of(array.name, array.read().reshape(1))


def _choose(arrays: list[StoredArray], variable: str | None) -> StoredArray:
    if not arrays:
        raise ValueError(
            "it holds no array of numbers; cells, tables and sparse arrays are not read"
        )
    # A sample rate or the frequencies saved alongside are no rivals.
    rivals = [a for a in arrays if math.prod(a.shape) > 1 and a.name.lower() not in FREQUENCY_NAMES]
    found = _named(arrays, variable) if variable else rivals or arrays
    if variable and not found and variable.count(",") == 1:
        parts = [_named(arrays, name.strip()) for name in variable.split(",")]
        if all(len(part) == 1 for part in parts):
            return _joined(parts[0][0], parts[1][0])
    if len(found) == 2 and not variable and _are_parts(*found):
        return _joined(*found)
    if len(found) == 1:
        for other in (array for array in arrays if _are_parts(found[0], array)):
            note(
                f"{found[0].name!r} is only one part; set the option `variable` to "
                f"'{found[0].name},{other.name}'"
            )
        return found[0]
    fault = f"it holds no array {variable!r}" if variable else "it holds several arrays"
    choices = listing(f"{array.name!r} ({dimensions(array.shape)})" for array in found or arrays)
    raise ValueError(f"{fault}; set the option `variable` to one of {choices}")


def _named(arrays: list[StoredArray], name: str) -> list[StoredArray]:
    found = [array for array in arrays if array.name == name]
    return found or [array for array in arrays if array.name.lower() == name.lower()]


def _are_parts(one: StoredArray, other: StoredArray) -> bool:
    """Whether the names differ only in that one says "real" and the other "imaginary"."""
    differing = set(words(one.name)) ^ set(words(other.name))
    return len(differing) == 2 and bool(differing & REAL and differing & IMAGINARY)


def _joined(one: StoredArray, other: StoredArray) -> StoredArray:
    is_named = _are_parts(one, other)
    if is_named and IMAGINARY & set(words(one.name)) - set(words(other.name)):
        one, other = other, one
    unfit = f"{one.name!r} and {other.name!r} are not real arrays of one shape"
    if one.shape != other.shape:
        raise ValueError(unfit)

    def join(real: NDArray[Any], imaginary: NDArray[Any], judge: bool = True) -> NDArray[Any]:
        if np.iscomplexobj(real) or np.iscomplexobj(imaginary):
            raise ValueError(unfit)
        with np.errstate(all="ignore"):  # NaN and overflow are reported later
            if judge and not is_named:
                refuse_polar(real, imaginary)
            return np.asarray(real + 1j * imaginary)

    def window(start: int, stop: int) -> NDArray[Any]:
        # A short piece proves nothing about what the parts are.
        judge = stop - start >= min(max(one.shape), _TELLING)
        return join(one.part(start, stop), other.part(start, stop), judge)

    return StoredArray(one.name, one.shape, lambda: join(one.read(), other.read()), window)
