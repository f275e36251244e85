"""Baseband samples recorded at an amplifier's input or output."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .arrays import stored_array
from .notes import note
from .parts import refuse_polar, signed
from .source import FilePath, dimensions, reading

_JUDGED_SAMPLES = 1 << 20


def load_capture(
    path: FilePath,
    *,
    variable: str | None = None,
    column: int | None = None,
    sample_type: str | None = None,
    start: int = 0,
    count: int | None = None,
) -> NDArray[np.complex64]:
    """Read one complex signal from a file in any format of docs/files.md.

    The file holds a complex vector, or two real ones: I, then Q. Samples that a recording knows
    it has lost come as zeros. A FileWarning says what had to be assumed.

    variable: the array to read from a file that holds several, or the arrays of I and Q as in
        "I_out,Q_out". For a table, the column or columns, by name or by number from 1.
    column: of an array of several signals, or the channel of a recording, counted from 1.
    sample_type: of a raw file, if its name does not tell: "cf32", "cf64", "ci16", "ci16_be", "ci8",
        "cu8" and so on. For an .iqw, its order: "iqiq" or "iiqq".
    start, count: the part to read.
    """
    start = checks.integer("start", start, 0)
    stop = None if count is None else start + checks.integer("count", count, 1)
    return Capture(path, variable=variable, column=column, sample_type=sample_type)[start:stop]


class Capture:
    """A signal in a file, of which a slice reads no more than it must. It is divided by `unit`."""

    def __init__(
        self,
        path: FilePath,
        *,
        variable: str | None = None,
        column: int | None = None,
        sample_type: str | None = None,
        unit: float = 1.0,
    ) -> None:
        self._path, self._unit = path, unit
        with reading(path) as file, np.errstate(all="ignore"):
            self._stored = stored_array(file, variable, sample_type=sample_type, is_signal=True)
            self._shape = [length for length in self._stored.shape if length > 1] or [1]
            if len(self._shape) > 2:
                raise self._several()
            head = self._rows(0, min(len(self), _JUDGED_SAMPLES))
            self._signal = self._picker(head, column)
            self._signed = signed(self._signal(head))

    def __len__(self) -> int:
        return max(self._shape)

    def __getitem__(self, part: slice) -> NDArray[np.complex64]:
        start, stop, _ = part.indices(len(self))
        with reading(self._path), np.errstate(all="ignore"):  # NaN and overflow are reported below
            if not self._stored.is_whole and (part.stop is None or part.stop > len(self)):
                raise ValueError(
                    f"it is long for a text, so only its first {len(self):,} samples can be read; "
                    "keep `start` and `count` within those, or use a binary format such as .npy"
                )
            if start >= stop:
                raise ValueError(f"it has {len(self):,} samples, and none from {part.start:,} on")
            values = self._signed(self._signal(self._rows(start, stop)))
            samples = np.ascontiguousarray(values if self._unit == 1 else values / self._unit, "c8")
            for index in np.flatnonzero(~np.isfinite(samples))[:1]:
                raise ValueError(
                    f"sample {start + index} is NaN or infinite; cut it out or record again"
                )
            return samples

    def _rows(self, start: int, stop: int) -> NDArray[Any]:
        """Return some samples, with a column for each signal or part."""
        values = self._stored.part(start, stop)
        return np.moveaxis(values, self._stored.longest_axis, 0).reshape(stop - start, -1)

    def _picker(
        self, head: NDArray[Any], column: int | None
    ) -> Callable[[NDArray[Any]], NDArray[Any]]:
        """Return the function that makes one complex signal of rows like these."""
        width = head.shape[1]
        if np.iscomplexobj(head):
            if column is None and width > 1:
                raise self._several()
            index = checks.integer("the option `column`", 1 if column is None else column, 1, width)
            if width > 1:
                note(f"column {index} of its {width} was used", warn=False)
            return lambda rows: rows[:, index - 1]
        if width == 1 or column is not None:
            raise ValueError(
                f"{'it holds' if width == 1 else 'a column of it is'} one real signal; a capture "
                "needs complex values, or I and Q columns"
            )
        if width > 2:
            raise self._several()
        i, q = head.T
        if len(i) > 16 and (np.diff(i.astype(float)) > 0).all() and q.min() < 0 < q.max():
            raise ValueError("its first column only rises, so it is time or power, not I")
        refuse_polar(i, q, is_signal=True)
        return lambda rows: rows[:, 0] + 1j * rows[:, 1]

    def _several(self) -> ValueError:
        return ValueError(
            f"it holds {dimensions(self._shape)} values, and a capture is one signal; pick a "
            "complex one with the option `column`, or name a table's columns in the option "
            "`variable`, as in '1,2'"
        )
