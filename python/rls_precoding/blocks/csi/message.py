"""The CSI message: a PDU whose vector is H, row-major. docs/csi.md has the contract."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from ...core import checks
from ..runtime import memory

CSI = pmt.intern("csi")  # the port, and the key of the stream tag
_SHAPE, _OFFSET, _LENGTH = map(pmt.intern, ("shape", "offset", "length"))
_LAST_INDEX = 2**64 - 1
_C32, _C64 = np.dtype(np.complex64), np.dtype(np.complex128)


class Csi(NamedTuple):
    """A channel matrix (M, K), and the vectors to which it applies."""

    channel: NDArray[Any]
    offset: int | None
    length: int | None


def csi_message(channel: ArrayLike, *, offset: int | None = None, length: int | None = None) -> Any:
    """Return the PDU for H, of shape (M, K), that holds from vector `offset` for `length` vectors.

    Whether H is fit for precoding is for the receiving block to judge.
    """
    h = checks.numeric("H", channel)
    if h.ndim != 2 or h.size == 0:
        raise ValueError(f"H must have the shape (antennas, users), not {h.shape}")
    keys = pmt.dict_add(pmt.make_dict(), _SHAPE, _shape_value(*h.shape))
    for name, key, value, low in ("offset", _OFFSET, offset, 0), ("length", _LENGTH, length, 1):
        if value is not None:
            index = checks.integer(name, value, low, _LAST_INDEX)
            keys = pmt.dict_add(keys, key, pmt.from_uint64(index))
    samples = pmt.make_c32vector(h.size, 0j)
    # PMT's own conversions go through a Python list, which takes ten times as long.
    memory.write(pmt.uniform_vector_writable_elements(samples, 0), checks.dense(h, np.complex64))
    return pmt.cons(keys, samples)


def read_csi(message: Any, antennas: int, users: int) -> Csi:
    """Return what a CSI message says, or raise a ValueError that names what is wrong with it."""
    keys, samples = split(message)
    return Csi(read_channel(keys, samples, antennas, users), *read_span(keys))


def is_scheduled(message: Any) -> bool:
    """Tell cheaply whether a message names an offset."""
    try:
        return bool(pmt.is_pdu(message) and _lookup(pmt.car(message), _OFFSET) is not None)
    except ValueError:
        return False


def read_span(keys: Any) -> tuple[int | None, int | None]:
    """Return a message's offset and length."""
    offset, length = _lookup(keys, _OFFSET), _lookup(keys, _LENGTH)
    return (
        None if offset is None else _integer("offset", offset, 0),
        None if length is None else _integer("length", length, 1),
    )


def read_channel(keys: Any, samples: Any, antennas: int, users: int) -> NDArray[Any]:
    """Return a copy of a message's H, which is finite and not all zero."""
    if pmt.is_c32vector(samples):
        item: np.dtype[Any] = _C32
    elif pmt.is_c64vector(samples):
        item = _C64
    else:
        raise ValueError("H must be a complex vector (c32 or c64), not one of real numbers")
    stated = _lookup(keys, _SHAPE)
    usual = stated is None or pmt.equal(stated, _shape_value(antennas, users))
    if not usual and (shape := _shape(stated)) != (antennas, users):
        remedy = "; transpose H" if shape == (users, antennas) else ""
        raise ValueError(
            f"shape must be (antennas, users) = {(antennas, users)}, not {shape}{remedy}"
        )
    size = pmt.length(samples)
    if size != antennas * users:
        raise ValueError(
            f"H must have {antennas} × {users} = {antennas * users} entries, not {size}"
        )
    h = memory.read(pmt.uniform_vector_elements(samples, 0), item, (antennas, users))
    return checks.channel_matrix(h, (antennas, users))


def split(message: Any) -> tuple[Any, Any]:
    """Return a message's keys and samples."""
    if message is not None:
        if pmt.is_pdu(message):
            return pmt.car(message), pmt.cdr(message)
        if pmt.is_uniform_vector(message):
            return pmt.PMT_NIL, message
    raise ValueError("CSI must be a PDU or a bare complex vector; csi_message(H) makes one")


def _lookup(keys: Any, key: Any) -> Any:
    try:
        return pmt.dict_ref(keys, key, None)
    except (TypeError, ValueError, RuntimeError) as error:  # PMT lets a dict have a malformed tail
        raise ValueError("the first half of a CSI PDU must be a dict") from error


def _integer(name: str, value: Any, low: int) -> int:
    if pmt.is_uint64(value):
        number = pmt.to_uint64(value)
    elif pmt.is_integer(value):
        number = pmt.to_long(value)
    elif pmt.is_real(value):
        number = pmt.to_double(value)
    else:
        raise ValueError(f"{name} must be an integer")
    return checks.integer(name, number, low, _LAST_INDEX)


@lru_cache(maxsize=16)
def _shape_value(antennas: int, users: int) -> Any:
    return pmt.make_tuple(pmt.from_long(antennas), pmt.from_long(users))


def _shape(value: Any) -> tuple[int, ...]:
    if (pmt.is_tuple(value) or pmt.is_vector(value)) and pmt.length(value) == 2:
        element = pmt.tuple_ref if pmt.is_tuple(value) else pmt.vector_ref
        return tuple(_integer("each entry of shape", element(value, i), 0) for i in range(2))
    if pmt.is_uniform_vector(value) and pmt.length(value) == 2:
        for is_kind, elements in (
            (pmt.is_s32vector, pmt.s32vector_elements),
            (pmt.is_u32vector, pmt.u32vector_elements),
            (pmt.is_s64vector, pmt.s64vector_elements),
            (pmt.is_u64vector, pmt.u64vector_elements),
        ):
            if is_kind(value):
                return tuple(elements(value))
    raise ValueError("shape must be a tuple of two integers, (antennas, users)")
