"""MATLAB files up to -v7. SciPy reads them, once their sizes and tags have been checked.

SciPy trusts both: it allocates whatever a header claims, and a wrong type tag crashes the process.
The layout is that of MathWorks' "MAT-File Format", chapter 1.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .source import MAX_BYTES, StoredArray, check_size, decoding

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_SPARSE, _OPAQUE = 5, 17
_CONTAINERS = frozenset({1, 2, 3, 16, _OPAQUE})  # cell, struct, object, function
_COMPLEX_FLAG = 0x800
_MAX_DEPTH = 32


def matlab_arrays(path: Path) -> list[StoredArray]:
    from scipy.io import loadmat

    _check_bytes(path.stat().st_size)
    data = path.read_bytes()
    if 0 not in data[:4]:  # as SciPy tells them from -v4 files, which have no tags
        data = _inflated(data)
    with decoding("MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a variable that it could not read
        warnings.filterwarnings("ignore", "Duplicate variable name")  # objects are all "None"
        variables = loadmat(io.BytesIO(data))
    return [
        array
        for name, value in variables.items()
        if not name.startswith("__")
        for array in _numeric_arrays(name, value)
    ]


def _numeric_arrays(name: str, value: Any) -> Iterator[StoredArray]:
    """Yield a variable, or the fields of a struct as "name.field"."""
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "iufc":
        yield StoredArray.of(name, value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric_arrays(f"{name}.{field}", value[field].item())


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"it claims {size >> 20} MiB of variables, and the limit is {MAX_BYTES >> 20} MiB; "
            "if the file is not damaged, save only the variable that is needed"
        )


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("this MATLAB file is damaged or cut short; save it again")


def _inflated(data: bytes) -> bytes:
    """Return the file without compression, every variable in it checked."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES], "")
    _require(bool(order))
    stored = list(_elements(memoryview(data)[_HEADER_BYTES:], order))
    sizes = [
        _claimed_size(body, order) if kind == _COMPRESSED else len(body) for kind, body in stored
    ]
    _check_bytes(sum(sizes))

    parts: list[bytes | memoryview] = [data[:_HEADER_BYTES]]
    for (kind, body), size in zip(stored, sizes, strict=True):
        _require(kind in (_MATRIX, _COMPRESSED))
        if kind == _COMPRESSED:
            with decoding("MATLAB file"):
                stream = zlib.decompressobj()
                body = memoryview(stream.decompress(body, 8 + size + 8))[8 : 8 + size]
            _require(stream.eof)  # only there is the checksum tested
        _check_matrix(body, order, depth=0)
        parts += [struct.pack(f"{order}II", _MATRIX, len(body)), body]
    return b"".join(parts)


def _claimed_size(compressed: memoryview, order: str) -> int:
    """Return a compressed variable's size, having inflated only its head."""
    with decoding("MATLAB file"):
        head = zlib.decompressobj().decompress(compressed[:4096], 8)
        return int(struct.unpack(f"{order}II", head)[1])


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the body of each tagged element."""
    while data:
        _require(len(data) >= 8)
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # up to four bytes share the tag's eight
            _require(kind >> 16 <= 4 and kind & 0xFFFF in _DATA_TYPES)
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
        else:
            _require(8 + size <= len(data))
            yield kind, data[8 : 8 + size]
            data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    if not body:
        return
    parts = []
    for kind, part in _elements(body, order):
        _require(kind in _DATA_TYPES or (kind == _MATRIX and depth < _MAX_DEPTH))
        parts.append((kind, part))
    _require(len(parts) >= 3 and len(parts[0][1]) == 8)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    category = flags & 0xFF

    if category not in (_SPARSE, _OPAQUE):
        packed = parts[1][1]
        shape = struct.unpack_from(f"{order}{len(packed) // 4}i", packed)
        _require(1 <= len(shape) <= 32 and min(shape) >= 0)
        check_size(shape)
        _require(math.prod(shape) <= len(body))
    children = [part for kind, part in parts if kind == _MATRIX]
    if category not in _CONTAINERS:
        # Flags, shape and name; a sparse matrix's two indices; real and imaginary parts.
        expected = 4 + 2 * (category == _SPARSE) + bool(flags & _COMPLEX_FLAG)
        _require(len(parts) == expected and not children)
    for child in children:
        _check_matrix(child, order, depth + 1)
