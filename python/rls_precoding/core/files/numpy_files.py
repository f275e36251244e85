"""NumPy's .npy and .npz, with each header checked before NumPy allocates what it claims."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .source import StoredArray, along, check_size, decoding, dimensions

npy: Any = np.lib.format  # untyped before NumPy 2

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_LONG_BYTES = 1 << 24
_MAX_HEADER_BYTES = 10_000  # NumPy's own limit, which it applies only after reading the header


class _Header(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"]
    length: int  # in bytes


def npy_arrays(path: Path) -> list[StoredArray]:
    def opener() -> IO[bytes]:
        return path.open("rb")

    header, size = _header(opener), path.stat().st_size
    stored = _stored(path.stem, header, opener, size)
    return [replace(stored, window=partial(_window, path, 0, header, size))]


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
        arrays = []
        for member in members:
            header, size = _header(partial(archive.open, member)), member.file_size
            name = member.filename.removesuffix(".npy")
            stored = _stored(name, header, partial(reopen, member.filename), size)
            # A short one is read whole, which also tests its checksum.
            if member.compress_type == zipfile.ZIP_STORED and size > _LONG_BYTES:
                window = partial(_window, path, _member_start(path, member), header, size)
                stored = replace(stored, window=window)
            arrays.append(stored)
        return arrays


def _member_start(path: Path, member: zipfile.ZipInfo) -> int:
    """A member follows its local header: 30 bytes, a name and an extra field."""
    lengths = np.fromfile(path, "<u2", 2, offset=member.header_offset + 26)
    return member.header_offset + 30 + sum(lengths.tolist())


def _window(
    path: Path, offset: int, header: _Header, size: int, start: int, stop: int
) -> NDArray[Any]:
    _check_type(header, size)
    index = along(header.shape, start, stop)
    with decoding("NumPy file"):  # a map for each part, so that it does not stay resident
        whole = np.memmap(
            path, header.dtype, "r", offset + header.length, header.shape, header.order
        )
        return np.array(whole[index])


@contextmanager
def _stream(opener: _Opener) -> Iterator[IO[bytes]]:
    with decoding("NumPy file"), warnings.catch_warnings(), opener() as stream:
        warnings.simplefilter("ignore")  # about headers from Python 2, which are read correctly
        yield stream


def _header(opener: _Opener) -> _Header:
    with _stream(opener) as stream:
        if npy.read_magic(stream) == (1, 0):
            shape, fortran, dtype = npy.read_array_header_1_0(stream)
        elif int.from_bytes(stream.read(4), "little") <= _MAX_HEADER_BYTES:
            stream.seek(npy.MAGIC_LEN)
            shape, fortran, dtype = npy.read_array_header_2_0(stream)
        else:
            raise ValueError("its header claims a huge size")
        return _Header(shape, dtype, "F" if fortran else "C", stream.tell())


def _stored(name: str, header: _Header, opener: _Opener, size: int) -> StoredArray:
    def read() -> NDArray[Any]:
        _check_type(header, size)
        check_size(header.shape)
        with _stream(opener) as stream:
            return np.asarray(npy.read_array(stream, allow_pickle=False))

    return StoredArray(name, header.shape, read)


def _check_type(header: _Header, size: int) -> None:
    shape, dtype = header.shape, header.dtype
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
