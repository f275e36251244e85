"""NumPy's .npy and .npz, with each header checked before NumPy allocates what it claims."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .source import StoredArray, along, check_size, decoding, dimensions

npy: Any = np.lib.format  # untyped before NumPy 2

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_Header = tuple[tuple[int, ...], np.dtype[Any]]
_MAX_HEADER_BYTES = 10_000  # NumPy's own limit, which it applies only after reading the header


def npy_arrays(path: Path) -> list[StoredArray]:
    def opener() -> IO[bytes]:
        return path.open("rb")

    def window(start: int, stop: int) -> NDArray[Any]:
        _check_type(header, size)
        index = along(header[0], start, stop)
        with _stream(opener):  # a map for each part, so that what was read does not stay resident
            return np.array(np.load(path, mmap_mode="r")[index])

    header, size = _header(opener), path.stat().st_size
    return [replace(_stored(path.stem, header, opener, size), window=window)]


def npz_arrays(path: Path) -> list[StoredArray]:
    @contextmanager
    def reopen(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as member:
            yield member

    with decoding(".npz file"):
        archive = zipfile.ZipFile(path)
    with archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise ValueError(
                "this is a zip archive without NumPy arrays; unpack it, or export a spreadsheet "
                "as CSV"
            )
        # zipfile inflates the other methods without a bound, however little is asked for.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise ValueError("it is not compressed as NumPy does; use numpy.savez_compressed")
        return [
            _stored(
                member.filename.removesuffix(".npy"),
                _header(partial(archive.open, member)),
                partial(reopen, member.filename),
                member.file_size,
            )
            for member in members
        ]


@contextmanager
def _stream(opener: _Opener) -> Iterator[IO[bytes]]:
    with decoding("NumPy file"), warnings.catch_warnings(), opener() as stream:
        warnings.simplefilter("ignore")  # about headers from Python 2, which are read correctly
        yield stream


def _header(opener: _Opener) -> _Header:
    with _stream(opener) as stream:
        if npy.read_magic(stream) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(stream)
        elif int.from_bytes(stream.read(4), "little") <= _MAX_HEADER_BYTES:
            stream.seek(npy.MAGIC_LEN)
            shape, _, dtype = npy.read_array_header_2_0(stream)
        else:
            raise ValueError("its header claims a huge size")
    return shape, dtype


def _stored(name: str, header: _Header, opener: _Opener, size: int) -> StoredArray:
    def read() -> NDArray[Any]:
        _check_type(header, size)
        check_size(header[0])
        with _stream(opener) as stream:
            return np.asarray(npy.read_array(stream, allow_pickle=False))

    return StoredArray(name, header[0], read)


def _check_type(header: _Header, size: int) -> None:
    shape, dtype = header
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which could run code and are never loaded; "
            "save a plain array of numbers"
        )
    if dtype.kind not in "iufc":
        raise ValueError(f"it holds {dtype.name} values; save a plain array of numbers")
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError(
            f"it claims {dimensions(shape)} values but has only {size} bytes, so it was cut "
            "short; save or copy it again"
        )
