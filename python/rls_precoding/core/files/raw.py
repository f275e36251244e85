"""Samples without a header, as a File Sink writes them and as most containers hold them."""

import bisect
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .notes import note
from .source import StoredArray, check_size

# Sample types go by their SigMF names. Any other suffix means GNU Radio's complex64.
_SUFFIXES = {
    **dict.fromkeys((".cf64", ".fc64"), "cf64"),
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
    ".cu8": "cu8",
}
_COMPLEX_TYPE = re.compile(r"c(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


class Segment(NamedTuple):
    """Samples that follow each other in time and in the file."""

    first: int  # the index of its first sample, with lost samples counted
    offset: int  # in bytes
    size: int  # in bytes


def raw_arrays(path: Path, sample_type: str | None = None) -> list[StoredArray]:
    datatype = sample_type or _SUFFIXES.get(path.suffix.lower(), "cf32")
    segments = [Segment(0, 0, path.stat().st_size)]
    return [raw_samples(path, datatype, segments, guessed=not sample_type)]


def part_type(datatype: str) -> np.dtype[Any]:
    """Return the type of I and of Q."""
    match = _COMPLEX_TYPE.fullmatch(datatype)
    if not match:
        raise ValueError(
            f"its samples are {datatype!r:.40}; a complex type is needed, such as cf32, cf64, "
            "ci16, ci16_be, ci8 or cu8"
        )
    return np.dtype(f"{'>' if match[2] == 'b' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def raw_samples(
    path: Path,
    datatype: str,
    segments: Sequence[Segment],
    channels: int = 1,
    *,
    guessed: bool = False,
) -> StoredArray:
    """Describe segments as (samples,), or (samples, channels). Zeros fill the gaps between them."""
    part = part_type(datatype)
    step = 2 * part.itemsize * channels
    for segment in segments:
        if segment.size % step:
            raise ValueError(
                f"read as raw {datatype} samples, its {segment.size} bytes are not a multiple of "
                f"{step}; it was cut short or is in another format"
            )
    count = segments[-1].first + segments[-1].size // step
    if lost := count - sum(segment.size for segment in segments) // step:
        note(f"{lost:,} samples were lost in the recording; zeros stand in the gaps")
    width = (channels,) if channels > 1 else ()
    firsts = [segment.first for segment in segments]

    def window(start: int, stop: int) -> NDArray[Any]:
        check_size((stop - start, *width))
        samples = np.zeros((stop - start, channels), "c16" if part.itemsize == 8 else "c8")
        within = slice(max(bisect.bisect(firsts, start) - 1, 0), bisect.bisect(firsts, stop))
        for first, offset, size in segments[within]:
            low, high = max(start, first), min(stop, first + size // step)
            if low < high:
                values = 2 * channels * (high - low)
                parts = np.fromfile(path, part, values, offset=offset + (low - first) * step)
                if len(parts) < values:
                    raise ValueError("it ends before its samples do, so it was cut short")
                target = samples[low - start : high - start]
                target.reshape(-1).view(target.real.dtype)[:] = _fractions(parts, datatype, guessed)
        return samples.reshape(-1, *width)

    return StoredArray(
        path.stem, (count, *width), lambda: window(0, count), window if count >= channels else None
    )


def _fractions(parts: NDArray[Any], datatype: str, guessed: bool) -> NDArray[Any]:
    """Return floats as they are, and integers as fractions of full scale."""
    if parts.dtype.kind != "f":
        full_scale = 2 ** (8 * parts.itemsize - 1)
        return np.asarray(parts.astype(np.float32) / full_scale - (parts.dtype.kind == "u"))
    if not _is_plausible(parts) or (guessed and _are_doubles(parts)):
        raise ValueError(
            f"read as raw {datatype} samples, it holds NaN or absurd values, so it is damaged or "
            "of another type; end its name in .fc64 for complex128, .sc16 for 16-bit integers, or "
            ".sc8 or .cu8 for 8-bit ones, or for a capture set the option `sample_type`"
        )
    return parts


def _is_plausible(parts: NDArray[Any]) -> bool:
    """Integers or doubles read as floats show as NaN and as absurd exponents."""
    with np.errstate(invalid="ignore"):
        size = np.abs(parts)
        tiny = np.count_nonzero((size > 0) & (size < 1e-30))
        return bool((size < 1e18).all() and 4 * tiny <= np.count_nonzero(size))


def _are_doubles(parts: NDArray[Any]) -> bool:
    """A converter's counts leave a double's low half empty, and its high half near 2 as a float."""
    if parts.itemsize != 4 or len(parts) < 16 or (parts[::2].view("u4") << 3).any():
        return False
    high = np.abs(parts[1::2][parts[1::2] != 0])
    return bool(len(high) and high.max() < 16 * high.min() and np.ptp(high))
