"""A table of numbers in a text file: its delimiter, decimal mark, title and header."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .notes import note
from .numerals import decimal_mark, is_number, parse_number
from .source import listing

_SPACES = " "
_DELIMITERS = (";", "\t", "|", ",", _SPACES)  # the first wins a tie
_SAMPLED_CHARACTERS = 20_000
MAX_EXTENT = 1 << 21  # a row or a column takes some 500 bytes while it is read, however short
_BELOW_THOUSAND = re.compile(r"[-+−]?\d{1,3}")
_COUNT = re.compile(r"[-+−]?(?:0|[1-9][0-9]{0,9})")
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)  # Excel's convention
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|NV\b|#+(?:[,;\t]|$))|%|!|//)+")  # not #DIV/0!
_UNIT = re.compile(r"[(\[]?(?:db[mwc]?|[kmg]?hz|[mµun]?[wvas]|%|deg|°c?|-|)[)\]]?", re.IGNORECASE)
_DAMAGED_NUMBER = re.compile(r"[-+−(]?[.,]?\d\S*|#\S*|n/?a|null|none|-+|", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Cells stay text until a column is asked for, so a column of remarks does no harm."""

    names: Sequence[str]  # empty where the file names no column
    rows: Sequence[_Row]
    decimal: str

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else str(column + 1)

    def labels(self) -> str:
        return listing(map(self.label, range(len(self.names))), 20)

    def note_unused(self, used: Collection[int], *, warn: bool = True) -> None:
        unused = [self.label(column) for column in range(len(self.names)) if column not in used]
        if unused:
            note(f"columns that were not used: {listing(unused, 40)}", warn=warn)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int) -> NDArray[np.complex128]:
        values = [parse_number(cell, self.decimal) for cell in self.cells(column)]
        array = np.array([np.nan if value is None else value for value in values], np.complex128)
        for index in np.flatnonzero(~np.isfinite(array))[:1]:
            line, cells = self.rows[index]
            if not cells[column]:
                fault = "the value is missing"
            elif values[index] is None and is_number(cells[column]):
                fault = f"{cells[column]!r} does not have the file's decimal mark {self.decimal!r}"
            else:
                fault = f"{cells[column]!r:.40} is not a finite number"
            raise ValueError(
                f"line {line}, column {self.label(column)}: {fault}; correct or remove that line"
            )
        return array

    def find(self, wanted: str) -> int:
        """Return the column with this name, number (from 1) or unique part of a name."""
        key, names = _plain(wanted), [_plain(name) for name in self.names]
        found = [column for column, name in enumerate(names) if key and name == key]
        if not found and key.isdecimal() and 1 <= int(key) <= len(names):
            return int(key) - 1
        found = found or [column for column, name in enumerate(names) if key and key in name]
        if len(found) > 1:
            raise ValueError(
                f"{wanted!r} fits the columns {listing(map(self.label, found))}; "
                "give more of the name, or the column's number"
            )
        if not found:
            raise ValueError(f"it has no column {wanted!r}; its columns are {self.labels()}")
        return found[0]


def words(name: str) -> list[str]:
    """Split a column's name at signs and digits: "P_in (dBm)" gives p, in, dbm."""
    return re.findall(r"[^\W\d_]+|\d+|°(?!c)", re.sub(r"\bd[ _]b(?=m?\b)", "db", name.casefold()))


def parse_table(text: str, *, is_signal: bool = False) -> Table:
    """is_signal: the table should hold I and Q, which settles what its commas are."""
    _check_extent(text)
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t\xa0,;|"')]
    content = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    if content and content[-1][1].strip(' ,;\t"').upper() == "END":  # as a network analyser closes
        content.pop()
    sample = [content[index][1] for index in _sample([len(line) for _, line in content])]
    body = sample[len(sample) // 2 :]  # the digits of "Channel 1" in a header must not count
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _score(body, d))

    rows = [_Row(n, cells) for n, line in content if (cells := _split(line, delimiter))]
    start = _first_data_row(rows, _shape_of_data([_split(line, delimiter) for line in sample]))
    above = [_uncommented(line) for n, line in lines if n < rows[start].line]
    rows = rows[start:]
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    heading = [_split(line, delimiter) for line in above[-2:]]
    names = _header(heading, width)
    if (
        delimiter == ","
        and not declared
        and not any(names)
        and not (is_signal and _are_counts(rows))
    ):
        _refuse_doubtful_commas(rows, len(heading[-1]) if heading else 0)

    names, rows = _rectangular(names, rows)
    return Table(names, rows, _decimal_mark(rows, delimiter))


def _check_extent(text: str) -> None:
    count, what = text.count("\n"), "lines"
    if count <= MAX_EXTENT:
        long = [line for line in text.split("\n") if len(line) > MAX_EXTENT]
        count = max((line.count(mark) for line in long for mark in _DELIMITERS), default=0)
        what = "delimiters in one line"
    if count > MAX_EXTENT:
        raise ValueError(
            f"it has {count:,} {what}, and the limit is {MAX_EXTENT:,}; save a part of it, or use "
            "a binary format such as .npy"
        )


def _plain(name: str) -> str:
    return " ".join(words(name))


def _uncommented(line: str) -> str:
    comment = _COMMENT.match(line)  # numpy.savetxt writes the header as a comment
    return line[comment.end() :] if comment else line


def _sample(lengths: Sequence[int]) -> range:
    """Pick lines from all over the file, enough to outvote a title."""
    step = min(sum(lengths) // _SAMPLED_CHARACTERS, len(lengths) // 16)
    return range(0, len(lengths), max(step, 1))


def _split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without the empty ones at its end."""
    if delimiter == _SPACES:
        line = re.sub(r" ([+-]) ", r"\1", " ".join(line.split()))  # MATLAB prints 1 + 2i
    cells = line.split(delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"{line!r:.40} is not a row of a table ({error})") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(lines: Sequence[str], delimiter: str) -> tuple[int, bool]:
    """Count the digits that end up in numbers; a delimiter that occurs beats one that does not."""
    rows = [_split(line, delimiter) for line in lines]
    numbers = [[cell for cell in row if is_number(cell)] for row in rows]
    digits = sum(sum(map(str.isdigit, cell)) for row in numbers for cell in row)
    return digits, 2 * sum(len(row) > 1 for row in numbers) >= len(rows)


def _are_counts(rows: Sequence[_Row]) -> bool:
    """Whether rows like 3450,2595 are a converter's I and Q, rather than numbers with decimals."""
    if not all(len(row.cells) == 2 and all(map(_COUNT.fullmatch, row.cells)) for row in rows):
        return False
    i, q = (max(int(row.cells[column].lstrip("-+−")) for row in rows) for column in (0, 1))
    return 16 <= max(i, q) < 8 * min(i, q)


def _refuse_doubtful_commas(rows: Sequence[_Row], headings: int) -> None:
    """Refuse rows without a matching header if their commas may as well be decimal marks."""
    line, cells = rows[0]
    shown = f"line {line}: the comma in {','.join(cells)!r:.40}"
    widest = max(len(row.cells) for row in rows)
    if widest == 2 and all(parse_number(",".join(row.cells), ",") is not None for row in rows):
        raise ValueError(
            f"{shown} may part two columns or be a decimal comma; add a first line 'sep=,' for "
            "the former or 'sep=;' for the latter"
        )
    if headings > 1 and not any("." in cell for row in rows for cell in row.cells):
        raise ValueError(
            f"{shown} parts more columns than the line above names; with decimal commas, part "
            "the columns by semicolons, and otherwise add a first line 'sep=,'"
        )


def _shape_of_data(rows: Sequence[list[str]]) -> tuple[int, ...]:
    """Return the columns in which most rows have their numbers."""
    shapes = Counter(tuple(i for i, cell in enumerate(row) if is_number(cell)) for row in rows)
    del shapes[()]
    if not shapes:
        raise ValueError("it holds no numbers; expected a table, such as a CSV file")
    return max(shapes, key=lambda shape: (shapes[shape], len(shape)))


def _first_data_row(rows: Sequence[_Row], numeric: tuple[int, ...]) -> int:
    def cells(index: int) -> list[str]:
        row = rows[index].cells
        return [row[column] if column < len(row) else "" for column in numeric]

    start = next(index for index in range(len(rows)) if all(map(is_number, cells(index))))
    if start + 1 < len(rows) and _counts_columns(rows[start].cells, rows[start + 1].cells):
        return start + 1
    # Damaged rows at the top are data, to be reported, and not a title to be passed over.
    if start > 1 and any(map(is_number, cells(start - 1))):
        header = cells(start - 2)
        start -= all(header) and not any(map(is_number, header))
    while start and not _counts_columns(rows[start - 1].cells, rows[start].cells):
        if not _is_damaged(cells(start - 1)):
            break
        start -= 1
    return start


def _is_damaged(cells: list[str]) -> bool:
    """Whether a row that is not all numbers was meant to be, unlike "Rate,800e6" or "V,V"."""
    if is_number(cells[0]):
        return True
    if any(map(is_number, cells)) and re.search(r"\d", cells[0]):
        return True
    return all(map(_DAMAGED_NUMBER.fullmatch, cells)) and not all(map(_UNIT.fullmatch, cells))


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2, ... that pandas gives unnamed columns."""
    if cells[0] == "":
        return cells[1:] == [str(column) for column in range(len(below) - 1)]
    counts = cells == [str(column) for column in range(len(below))]
    return counts and any(cell.endswith("j)") or (len(cells) > 2 and "." in cell) for cell in below)


def _header(above: list[list[str]], width: int) -> list[str]:
    """Return the names of the columns, given the last two rows above the data."""
    if len(above) == 2 and len(above[0]) >= width and all(map(_UNIT.fullmatch, above[1])):
        units = above[1] + [""] * len(above[0])
        return [f"{name} {unit}".strip() for name, unit in zip(above[0], units, strict=False)]
    return above[-1] if above and len(above[-1]) >= width else [""] * width


def _rectangular(names: list[str], rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Give each row a cell for each name, and drop the columns that hold nothing."""
    for line, cells in rows:
        if len(cells) > len(names):
            raise ValueError(
                f"line {line} has {len(cells)} values where the table has {len(names)} columns; "
                "correct that line, and with decimal commas part the columns by semicolons"
            )
        cells.extend([""] * (len(names) - len(cells)))
    used = [column for column in range(len(names)) if any(row.cells[column] for row in rows)]
    if len(used) == len(names):
        return names, rows
    kept = [_Row(line, [cells[column] for column in used]) for line, cells in rows]
    return [names[column] for column in used], kept


def _decimal_mark(rows: Sequence[_Row], delimiter: str) -> str:
    mark = decimal_mark(cell for row in rows for cell in row.cells)
    if mark is not None:
        return mark
    # Each mark that is left has three digits after it, and so may group thousands.
    mark = "."
    for column in zip(*(row.cells for row in rows), strict=True):
        marked = next((c for c in column if ("," in c or "." in c) and is_number(c)), None)
        if marked is None:
            continue
        mark = "," if "," in marked else "."
        # 3.925 above 744 is what grouping looks like. Otherwise the mark is a decimal one, if it
        # goes with the delimiter: spreadsheets use semicolons because the comma is taken.
        mixed = delimiter != "," and any(map(_BELOW_THOUSAND.fullmatch, column))
        if mixed or (mark == "," and delimiter != ";"):
            raise ValueError(
                f"the {'comma' if mark == ',' else 'point'} in {marked!r} may mark decimals or "
                f"thousands; for decimals write that one value as '{marked}0', and for thousands "
                "save the file without separators"
            )
    return mark
