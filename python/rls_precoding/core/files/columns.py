"""The complex numbers in a table, whether a column holds them whole or two columns hold parts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .numerals import is_number, parse_number
from .table import Table, words

_REAL = frozenset({"i", "re", "real", "inphase"})
_IMAGINARY = frozenset({"q", "im", "imag", "imaginary", "quadrature"})
_POLAR = frozenset(
    {"mag", "magnitude", "abs", "amp", "amplitude", "phase", "angle", "arg", "deg", "rad"}
    | {"db", "dbm"}
)
_COUNTERS = frozenset({"index", "idx", "n", "no", "sample", "row", "antenna", "user", "position"})
_CLOCKS = frozenset({"t", "time", "timestamp"})


def table_array(table: Table, variable: str | None) -> NDArray[Any]:
    """Return the table as a matrix: all of it, or the comma-separated columns in `variable`.

    Columns named as real and imaginary parts are joined. The result is complex if they were, or
    if any cell is, and real otherwise.
    """
    if variable:
        columns = [table.find(name) for name in variable.split(",")]
    else:
        columns = [column for column in range(len(table.names)) if not _is_label(table, column)]
        columns = _in_numbered_order(table, columns)
    if not columns:
        raise ValueError(f"its columns {table.labels()} only count or name the rows")

    pairs = _pairs(table, columns)
    values = {column: table.numbers(column) for column in columns}
    is_complex = any(column.imag.any() for column in values.values())
    if pairs and not is_complex:
        return np.stack([values[real] + 1j * values[imag] for real, imag in pairs], axis=1)
    matrix = np.stack([values[column] for column in columns], axis=1)
    if is_complex:
        return matrix
    for column in columns:
        if _POLAR.intersection(_words(table, column)):
            raise ValueError(
                f"column {table.label(column)} holds a level or an angle, where complex numbers "
                "or their real and imaginary parts are needed; convert it"
            )
    return matrix.real


def _words(table: Table, column: int) -> list[str]:
    return " ".join(words(table.names[column])).replace("in phase", "inphase").split()


def _is_label(table: Table, column: int) -> bool:
    """Whether a column names, counts or times the rows."""
    name, cells = _words(table, column), table.cells(column)
    if name and name[0] in _CLOCKS and not any(map(str.isdecimal, name)):
        return not (_REAL | _IMAGINARY).intersection(name)
    if all(cell[:1].isalpha() or not cell for cell in cells):
        return not any(map(is_number, cells))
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
        tuple(word for word in name if not word.isdecimal() and word not in _REAL | _IMAGINARY)
        for name in names.values()
    }
    if len(stems) == 1 and all(len(found) == 1 for found in numbers.values()):
        return sorted(columns, key=numbers.__getitem__)
    return columns


def _pairs(table: Table, columns: list[int]) -> list[tuple[int, int]]:
    """Match each real part with the imaginary part whose name is otherwise the same."""
    reals: dict[tuple[str, ...], list[int]] = {}
    imaginaries: dict[tuple[str, ...], list[int]] = {}
    for column in columns:
        name = _words(table, column)
        rest = tuple(word for word in name if word not in _REAL | _IMAGINARY)
        if _IMAGINARY.intersection(name):
            imaginaries.setdefault(rest, []).append(column)
        elif _REAL.intersection(name):
            reals.setdefault(rest, []).append(column)
    pairs = [
        pair
        for rest, found in reals.items()
        for pair in zip(found, imaginaries.get(rest, []), strict=False)
    ]
    if (reals or imaginaries) and len(columns) > 1 and 2 * len(pairs) != len(columns):
        odd = min(set(columns).difference(*pairs), default=columns[0])
        raise ValueError(
            f"column {table.label(odd)} is not one of a pair of real and imaginary parts; "
            f"list the columns to read in the option `variable`, from {table.labels()}"
        )
    return pairs
