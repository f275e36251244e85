"""Argument checks whose errors name the cause and the legal range."""

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import _native

_Scalar = TypeVar("_Scalar", bound=np.generic)

# Far above any real array, and low enough that a typo cannot exhaust the memory.
MAX_ANTENNAS = 16384
MAX_USERS = 1024
MAX_CHANNEL_ENTRIES = 1 << 21
MAX_TAPS = 1024
MAX_FREQUENCIES = 8192
MAX_MULTIPATH_ENTRIES = 1 << 24  # over all taps or frequencies


def real(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: float | None = None,
) -> float:
    """Return `value` as a finite float in [low, high], and greater than `above` if given."""
    if isinstance(value, float | int | numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and (above is None or number > above):
            return number
    bounds = [f"above {above:g}"] if above is not None else []
    bounds += [f"at least {low:g}"] if low > -math.inf else []
    bounds += [f"at most {high:g}"] if high < math.inf else []
    legal = f"a finite number {' and '.join(bounds)}".rstrip()
    raise ValueError(f"{name} must be {legal}, not {value!r}")


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int in [low, high]. A whole float, as sliders give, will do."""
    if isinstance(value, int | numbers.Real) and not isinstance(value, bool):
        whole = isinstance(value, int | numbers.Integral) or float(value).is_integer()
        number = int(value) if whole else None  # type: ignore[arg-type]
        if number is not None and low <= number and (high is None or number <= high):
            return number
    legal = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise ValueError(f"{name} must be a whole number {legal}, not {value!r}")


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if isinstance(value, str) and value in options:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool. Text is refused, since "False" would count as true."""
    if isinstance(value, bool | np.bool_ | int) and value in (0, 1):
        return bool(value)
    raise ValueError(f"{name} must be True or False, not {value!r}")


def array_size(antennas: object, users: object) -> tuple[int, int]:
    """Return (M, K) if both are within the limits."""
    m = integer("antennas", antennas, 1, MAX_ANTENNAS)
    k = integer("users", users, 1, MAX_USERS)
    if m * k > MAX_CHANNEL_ENTRIES:
        raise ValueError(
            f"antennas × users must be at most {MAX_CHANNEL_ENTRIES}, not {m} × {k}; "
            "split the array or serve fewer users at once"
        )
    return m, k


def numeric(name: str, value: ArrayLike) -> NDArray[Any]:
    """Return `value` as an array of numbers, without a copy if it is one."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype.name}")
    return array


def one_each(name: str, value: ArrayLike, count: int, owner: str) -> NDArray[Any]:
    array = np.squeeze(numeric(name, value))
    if array.shape not in ((), (count,)) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be one finite number, or {count}: one for each {owner}")
    return np.full(count, array)


def channel_matrix(channel: ArrayLike, shape: tuple[int, int] | None = None) -> NDArray[Any]:
    """Return H as a finite, non-zero (M, K) array, of the given shape if there is one."""
    h = numeric("H", channel)
    if h.ndim != 2:
        raise ValueError(f"H must have the shape (antennas, users), not {h.shape}")
    if shape is None:
        array_size(*h.shape)
    elif h.shape != shape:
        remedy = "; transpose it" if h.shape == shape[::-1] else ""
        raise ValueError(
            f"H must have the shape (antennas, users) = {shape}, not {h.shape}{remedy}"
        )
    if _is_dense(h, np.complex64) and 1e-24 < _native.energy(h) < 1e30:
        return h  # the usual case in a stream, settled in one quick pass
    return _usable(h)


def channel_taps(taps: ArrayLike, shape: tuple[int, int] | None = None) -> NDArray[Any]:
    """Return taps as a finite, non-zero (L, M, K) array, with the given (M, K) if there is one."""
    return channel_stack("taps", taps, MAX_TAPS, shape)


def channel_stack(
    axis: str, channel: ArrayLike, most: int, shape: tuple[int, int] | None = None
) -> NDArray[Any]:
    """Return a channel that has one matrix for each of up to `most` taps or frequencies."""
    h = numeric("H", channel)
    if h.ndim != 3 or shape not in (None, h.shape[1:]):
        wanted = f" = (n, {shape[0]}, {shape[1]})" if shape else ""
        raise ValueError(f"H must have the shape ({axis}, antennas, users){wanted}, not {h.shape}")
    antennas, users = array_size(*h.shape[1:])
    most = min(most, MAX_MULTIPATH_ENTRIES // (antennas * users))
    if not 1 <= len(h) <= most:
        raise ValueError(
            f"H must have from 1 to {most} {axis} at {antennas} × {users}, not {len(h)}; "
            f"keep fewer, and check that the {axis} are its first axis"
        )
    return _usable(h)


def _usable(h: NDArray[Any]) -> NDArray[Any]:
    largest = float(np.abs(h).max())
    if not math.isfinite(largest):
        raise ValueError("H holds NaN or infinity; check the channel estimate")
    if largest == 0:
        raise ValueError("H is all zero, so no user can be reached; check the channel estimate")
    if not 1e-18 <= largest <= 1e18:
        raise ValueError(
            f"H's largest magnitude must be from 1e-18 to 1e18, not {largest:.3g}; rescale it"
        )
    return h


def vectors(name: str, value: ArrayLike, length: int) -> NDArray[np.complex64]:
    """Return one vector, or one vector a row, as aligned and contiguous complex64."""
    array = numeric(name, value)
    if array.ndim not in (1, 2) or array.shape[-1] != length:
        raise ValueError(
            f"{name} must hold one vector a row, shape (n, {length}), not {array.shape}"
        )
    return dense(array, np.complex64)


def dense(array: NDArray[Any], dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """Return the array as the kernels take it, with a copy only if it needs one."""
    if _is_dense(array, dtype):
        return array
    with np.errstate(over="ignore"):  # what overflows becomes infinite, and is counted later
        return np.array(array, dtype, order="C")


def _is_dense(array: NDArray[Any], dtype: type[np.generic]) -> bool:
    flags = array.flags
    return array.dtype == dtype and flags.c_contiguous and flags.aligned


def output(out: NDArray[np.complex64] | None, shape: tuple[int, ...]) -> NDArray[np.complex64]:
    """Return `out` if a kernel can write to it, or a new array if it is None."""
    if out is None:
        return np.empty(shape, np.complex64)
    if isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.complex64:
        flags = out.flags
        if flags.c_contiguous and flags.aligned and flags.writeable:
            return out
    raise ValueError(f"out must be a writable, contiguous complex64 array of shape {shape}")
