"""What all readers share: size limits, errors that name the file, and arrays not yet read."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .notes import collecting, note

FilePath = str | os.PathLike[str]

# 65,536 channel matrices of 64 × 16, or 512 MiB of complex64.
MAX_VALUES = 1 << 26
MAX_BYTES = 16 * MAX_VALUES
_IN_PARTS = "save a part of it, or save it as .npy or with -v7.3, of which a part can be read"


@dataclass(frozen=True)
class StoredArray:
    """An array in a file, of which only the header has been looked at."""

    name: str
    shape: tuple[int, ...]
    read: Callable[[], NDArray[Any]]
    # Reads from a start to a stop on the longest axis, if the format can without reading it all.
    window: Callable[[int, int], NDArray[Any]] | None = None
    is_whole: bool = True  # or it is only the start of what the file holds

    @classmethod
    def of(cls, name: str, values: NDArray[Any]) -> "StoredArray":
        return cls(name, values.shape, lambda: values)

    @property
    def longest_axis(self) -> int:
        return self.shape.index(max(self.shape))

    def part(self, start: int, stop: int) -> NDArray[Any]:
        """Read from `start` to `stop` on the longest axis."""
        if self.window:
            return self.window(start, stop)
        return self._whole[along(self.shape, start, stop)]

    @cached_property
    def _whole(self) -> NDArray[Any]:
        return self.read()


def along(shape: Sequence[int], start: int, stop: int) -> tuple[slice, ...]:
    """Return the index of a part of an array's longest axis."""
    check_size([stop - start, math.prod(shape) // max(shape)])
    return (slice(None),) * shape.index(max(shape)) + (slice(start, stop),)


def check_size(shape: Sequence[int]) -> None:
    """Refuse a shape that a header claims, before anything is allocated for it."""
    if math.prod(max(abs(length), 1) for length in shape) > MAX_VALUES:
        raise ValueError(
            f"it claims an array of {dimensions(shape)} values, and the limit is {MAX_VALUES:,}; "
            f"if the file is not damaged, {_IN_PARTS}"
        )


def dimensions(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "1"


def listing(items: Iterable[str], limit: int = 12) -> str:
    """Join items for a message, which a file with thousands of them must not swamp."""
    names = list(items)
    return ", ".join(names[:limit]) + (", ..." if len(names) > limit else "")


@contextmanager
def reading(path: FilePath) -> Iterator[Path]:
    """Yield the path of a file that has content, and put its name before errors and notes."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ValueError(f"path must name a file, not {path!r:.60}")
    file = Path(path).expanduser()
    size = file.stat().st_size
    try:
        if not file.is_file():
            raise ValueError("this is a folder, a pipe or a device; name a file")
        if size == 0:
            raise ValueError("the file is empty")
        with collecting() as notes:
            yield file
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error.__cause__
    except MemoryError:
        raise ValueError(f"{file}: it does not fit in memory; {_IN_PARTS}") from None
    for text, warn in notes:
        note(f"{file}: {text}.", warn=warn)


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file, which is anything, into a ValueError."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise ValueError(f"this {kind} is damaged or cut short ({cause}); save it again") from error
