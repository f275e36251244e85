"""Samples without a header, as GNU Radio's File Sink and a SigMF dataset hold them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .source import StoredArray, check_size

# Sample types go by their SigMF names. Any other suffix means GNU Radio's complex64.
SUFFIXES = {
    ".cf64": "cf64_le",
    ".fc64": "cf64_le",
    ".ci16": "ci16_le",
    ".cs16": "ci16_le",
    ".sc16": "ci16_le",
}
_COMPLEX_TYPE = re.compile(r"c(?:(f32|f64|i32|i16|u32|u16)_([lb])e|([iu]8)(?:_[lb]e)?)")


def raw_arrays(path: Path) -> list[StoredArray]:
    datatype = SUFFIXES.get(path.suffix.lower(), "cf32_le")
    return [raw_samples(path, datatype, 0, path.stat().st_size, channels=1)]


def raw_samples(path: Path, datatype: str, start: int, size: int, channels: int) -> StoredArray:
    """Describe `size` bytes from `start` as (samples,), or as (samples, channels) if several."""
    match = _COMPLEX_TYPE.fullmatch(datatype)
    if not match:
        raise ValueError(
            f"its samples are {datatype!r:.40}; a complex type such as cf32_le is needed"
        )
    name = match[1] or match[3]
    part = np.dtype(f"{'>' if match[2] == 'b' else '<'}{name[0]}{int(name[1:]) // 8}")
    step = 2 * part.itemsize * channels
    count, left = divmod(size, step)
    if left:
        raise ValueError(
            f"read as raw {datatype} samples, its {size} bytes are not a multiple of {step}; "
            "it was cut short or is in another format"
        )
    shape = (count, channels) if channels > 1 else (count,)

    def read() -> NDArray[Any]:
        check_size(shape)
        parts = np.fromfile(path, part, 2 * count * channels, offset=start)
        if part.kind == "f":
            _check_plausible(parts, datatype)
            parts = parts.astype(part.newbyteorder("="), copy=False)
        else:  # integers are fractions of full scale
            parts = parts.astype(np.float32) / 2 ** (8 * part.itemsize - 1) - (part.kind == "u")
        return parts.view(f"c{2 * parts.itemsize}").reshape(shape)

    return StoredArray(path.stem, shape, read)


def _check_plausible(parts: NDArray[Any], datatype: str) -> None:
    """Integers or doubles read as floats show as NaN and as absurd exponents."""
    with np.errstate(invalid="ignore"):
        size = np.abs(parts)
        tiny = np.count_nonzero((size > 0) & (size < 1e-30))
        plausible = (size < 1e18).all() and 4 * tiny <= np.count_nonzero(size)
    if not plausible:
        raise ValueError(
            f"read as raw {datatype} samples, it holds NaN or absurd values, so it is damaged or "
            "of another type; end its name in .sc16 for 16-bit integers or .fc64 for complex128"
        )
