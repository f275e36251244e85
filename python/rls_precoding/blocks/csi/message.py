"""The CSI message: a PDU whose vector is H, row-major. docs/csi.md has the contract."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ...core import checks
from ...core.channels.response import Channel, FrequencyResponse, checked_channel, entries
from ..runtime import memory

CSI = pmt.intern("csi")  # the port, and the key of the stream tag
_SHAPE, _OFFSET, _LENGTH = map(pmt.intern, ("shape", "offset", "length"))
_FREQUENCIES = pmt.intern("frequencies")
_LAST_INDEX = 2**64 - 1
_C32, _C64 = np.dtype(np.complex64), np.dtype(np.complex128)


class Csi(NamedTuple):
    """A matrix (M, K), taps (L, M, K) or a response, and the vectors to which it applies."""

    channel: Any
    offset: int | None
    length: int | None


def csi_message(
    channel: ArrayLike | FrequencyResponse, *, offset: int | None = None, length: int | None = None
) -> Any:
    """Return the PDU for a channel that holds from vector `offset` for `length` vectors.

    The channel is a matrix (M, K), taps (L, M, K), or a `core.FrequencyResponse`. Whether it is fit
    for precoding is for the receiving block to judge.
    """
    keys = pmt.make_dict()
    if isinstance(channel, FrequencyResponse):
        frequencies = channel.frequencies.tolist()
        keys = pmt.dict_add(keys, _FREQUENCIES, pmt.init_f64vector(len(frequencies), frequencies))
        channel = entries(channel)
    h = checks.numeric("H", channel)
    if h.ndim not in (2, 3) or h.size == 0:
        raise ValueError(
            f"H must have the shape (antennas, users) or (taps, antennas, users), not {h.shape}"
        )
    keys = pmt.dict_add(keys, _SHAPE, _shape_value(*h.shape))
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


def read_channel(keys: Any, samples: Any, antennas: int, users: int) -> Channel:
    """Return a copy of a message's channel, which is finite and not all zero."""
    if pmt.is_c32vector(samples):
        item: np.dtype[Any] = _C32
    elif pmt.is_c64vector(samples):
        item = _C64
    else:
        raise ValueError("H must be a complex vector (c32 or c64), not one of real numbers")
    stated = _lookup(keys, _SHAPE)
    flat = antennas, users
    shape = flat if stated is None or pmt.equal(stated, _shape_value(*flat)) else _shape(stated)
    if shape[-2:] != flat:
        remedy = "; transpose H" if shape[-2:] == (users, antennas) else ""
        verb = "be" if len(shape) == 2 else "end in"
        raise ValueError(f"shape must {verb} (antennas, users) = {flat}, not {shape}{remedy}")
    size = pmt.length(samples)
    if size != math.prod(shape) or not size:
        remedy = "; taps need the key shape" if size and not size % (antennas * users) else ""
        raise ValueError(
            f"H must have {' × '.join(map(str, shape))} = {math.prod(shape)} entries, "
            f"not {size}{remedy}"
        )
    rows = memory.read(pmt.uniform_vector_elements(samples, 0), item, (size // users, users))
    if (frequencies := _lookup(keys, _FREQUENCIES)) is None:
        return checked_channel(rows.reshape(shape), flat)
    if not (pmt.is_f64vector(frequencies) or pmt.is_f32vector(frequencies)):
        raise ValueError("frequencies must be a vector of real numbers (f32 or f64)")
    return FrequencyResponse(rows.reshape(shape), pmt.to_python(frequencies))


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
        return pmt.dict_ref(keys, key, pmt.PMT_NIL) if pmt.dict_has_key(keys, key) else None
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
def _shape_value(*shape: int) -> Any:
    return pmt.make_tuple(*map(pmt.from_long, shape))


def _shape(value: Any) -> tuple[int, ...]:
    if (pmt.is_tuple(value) or pmt.is_vector(value)) and pmt.length(value) in (2, 3):
        element = pmt.tuple_ref if pmt.is_tuple(value) else pmt.vector_ref
        sizes = (element(value, i) for i in range(pmt.length(value)))
        return tuple(_integer("each entry of shape", size, 0) for size in sizes)
    if pmt.is_uniform_vector(value) and pmt.length(value) in (2, 3):
        for is_kind, elements in (
            (pmt.is_s32vector, pmt.s32vector_elements),
            (pmt.is_u32vector, pmt.u32vector_elements),
            (pmt.is_s64vector, pmt.s64vector_elements),
            (pmt.is_u64vector, pmt.u64vector_elements),
        ):
            if is_kind(value):
                return tuple(elements(value))
    raise ValueError(
        "shape must be a tuple of two integers, (antennas, users), or of three, with the taps or "
        "frequencies first"
    )
