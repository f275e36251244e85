"""The complex numbers in a table, whether a column holds them whole or two columns hold parts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .numerals import is_number, parse_number
from .table import Table, words

REAL = frozenset({"i", "re", "real", "inphase"})
IMAGINARY = frozenset({"q", "im", "imag", "imaginary", "quadrature"})
ANGLE = frozenset({"phase", "angle", "ang", "arg", "theta", "phi", "θ", "φ", "ph"})
DEGREES = frozenset({"deg", "degree", "degrees", "°"})
RADIANS = frozenset({"rad", "radian", "radians"})
_MAGNITUDE = frozenset({"mag", "magnitude", "abs", "amp", "amplitude", "r", "rho", "lin", "linear"})
_DECIBELS = frozenset({"db", "logmag"})
_LEVEL = _MAGNITUDE | _DECIBELS | {"level", "log"}
_PHASE = ANGLE | DEGREES | RADIANS
_POLAR = (_LEVEL | _PHASE | {"dbm", "dbfs", "power"}) - {"r"}
_COUNTERS = frozenset({"index", "idx", "n", "no", "sample", "row", "antenna", "user", "position"})
_CLOCKS = frozenset({"t", "time", "timestamp", "freq", "frequency"})


def table_array(table: Table, variable: str | None) -> NDArray[Any]:
    """Return the table as a matrix: all of it, or the comma-separated columns in `variable`.

    Columns named as real and imaginary parts, or as level and phase, are joined. The result is
    complex if they were, or if any cell is, and real otherwise.
    """
    if variable:
        columns = [table.find(name) for name in variable.split(",")]
    else:
        columns = [column for column in range(len(table.names)) if not _is_label(table, column)]
        columns = _in_numbered_order(table, columns)
    if not columns:
        raise ValueError(f"its columns {table.labels()} only count or name the rows")

    # What the user has left out, or what only numbers the rows, is no loss.
    others = set(range(len(table.names))).difference(columns)
    table.note_unused(columns, warn=not (variable or all(_is_counter(table, c) for c in others)))
    return complex_columns(table, columns)


def complex_columns(table: Table, columns: list[int]) -> NDArray[Any]:
    values = {column: table.numbers(column) for column in columns}
    matrix = np.stack([values[column] for column in columns], axis=1)
    pairs = _pairs(table, columns, REAL, IMAGINARY)
    if pairs is not None and len(columns) > 1 and 2 * len(pairs) != len(columns):
        odd = min(set(columns).difference(*pairs), default=columns[0])
        raise ValueError(
            f"column {table.label(odd)} is not one of a pair of real and imaginary parts; "
            f"list the columns to read in the option `variable`, from {table.labels()}"
        )
    if matrix.imag.any():
        return matrix
    if pairs:
        return np.stack([values[real] + 1j * values[imag] for real, imag in pairs], axis=1)
    pairs = _pairs(table, columns, _LEVEL, _PHASE) or []
    polar = [_from_polar(table, level, angle) for level, angle in pairs]
    if 2 * len(pairs) == len(columns) and all(column is not None for column in polar):
        return np.stack([column for column in polar if column is not None], axis=1)
    for column in columns:
        if _POLAR.intersection(_words(table, column)):
            raise ValueError(
                f"column {table.label(column)} holds a level or an angle; save real and imaginary "
                "parts, or pairs with their units, as in 'magnitude,phase (rad)' or "
                "'level (dB),phase (deg)'"
            )
    return matrix.real


def _from_polar(table: Table, level: int, angle: int) -> NDArray[Any] | None:
    """Return the complex values of a level and an angle, if the units of both are known."""
    size, turn = table.numbers(level).real, table.numbers(angle).real
    level_name, angle_name = set(_words(table, level)), set(_words(table, angle))
    with np.errstate(all="ignore"):  # an overflow is reported later
        if level_name & _DECIBELS:
            size = 10 ** (size / 20)
        elif not level_name & _MAGNITUDE or size.min() < 0:
            return None
        if angle_name & RADIANS:
            return np.asarray(size * np.exp(1j * turn))
        if angle_name & DEGREES or np.abs(turn).max() > 45:  # seven turns, in radians
            return np.asarray(size * np.exp(1j * np.radians(turn)))
    return None


def _words(table: Table, column: int) -> list[str]:
    return " ".join(words(table.names[column])).replace("in phase", "inphase").split()


def _is_label(table: Table, column: int) -> bool:
    """Whether a column names, counts, times or tunes the rows."""
    name, cells = _words(table, column), table.cells(column)
    if name and name[0] in _CLOCKS and not any(map(str.isdecimal, name)):
        return not (REAL | IMAGINARY).intersection(name)
    if all(cell[:1].isalpha() or not cell for cell in cells):
        return not any(map(is_number, cells))
    return _is_counter(table, column)


def _is_counter(table: Table, column: int) -> bool:
    name, cells = _words(table, column), table.cells(column)
    unnamed = not name and column == 0 and (any(table.names) or len(cells) > 4)
    if unnamed or (name and (_COUNTERS | {"number"}).issuperset(name)):
        first = parse_number(cells[0], table.decimal)
        return first in (0, 1) and all(
            parse_number(cell, table.decimal) == first + row for row, cell in enumerate(cells)
        )
    return False


def _in_numbered_order(table: Table, columns: list[int]) -> list[int]:
    """Put "h1, h10, h2", as a tool that sorts by name leaves them, back in order."""
    names = {column: _words(table, column) for column in columns}
    numbers = {
        column: [int(w[:9]) for w in name if w.isdecimal()] for column, name in names.items()
    }
    stems = {
        tuple(word for word in name if not word.isdecimal() and word not in REAL | IMAGINARY)
        for name in names.values()
    }
    if len(stems) == 1 and all(len(found) == 1 for found in numbers.values()):
        return sorted(columns, key=numbers.__getitem__)
    return columns


def _pairs(
    table: Table, columns: list[int], first: frozenset[str], second: frozenset[str]
) -> list[tuple[int, int]] | None:
    """Match columns whose names differ only in a word of `first` against one of `second`.

    Returns None if no column has such a word.
    """
    firsts: dict[tuple[str, ...], list[int]] = {}
    seconds: dict[tuple[str, ...], list[int]] = {}
    for column in columns:
        name = _words(table, column)
        rest = tuple(word for word in name if word not in first | second)
        if second.intersection(name):
            seconds.setdefault(rest, []).append(column)
        elif first.intersection(name):
            firsts.setdefault(rest, []).append(column)
    pairs = [
        pair
        for rest, found in firsts.items()
        for pair in zip(found, seconds.get(rest, []), strict=False)
    ]
    return pairs if firsts or seconds else None
