"""Real and complex numbers as NumPy, MATLAB, spreadsheets and people write them."""

import re
from collections.abc import Iterable

_MINUS_SIGNS = str.maketrans("−–", "--")
_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_PLAIN = re.compile(rf"[+-]?{_REAL}", re.ASCII | re.IGNORECASE)
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{_REAL})\s*(?=[+-]))?(?P<sign>\+\s*-|[+-])?\s*"
    rf"(?:(?P<before>{_REAL})\s*\*?\s*[ij]|[ij]\s*\*?\s*(?P<after>{_REAL})?)",
    re.ASCII,
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'’ \xa0\u202f]\d{3})+(?:\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.'’ \xa0\u202f]\d{3})+(?:,\d+)?"),
}
_LONGEST = 120


def parse_number(cell: str, decimal: str = ".") -> complex | None:
    """Return the value of a cell whose decimal mark is `decimal`, or None if it is no number."""
    if len(cell) > _LONGEST:
        return None
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)

    cell = cell.translate(_MINUS_SIGNS).lower()
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{decimal}]", "", cell)
    if decimal == ",":
        if "." in cell:
            return None
        if cell.endswith(","):  # the end of a field, not of a number
            return None
        cell = cell.replace(",", ".")
    if _PLAIN.fullmatch(cell):
        return float(cell)

    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    parts = _COMPLEX.fullmatch(cell)
    # "I" and "i1" are names of columns, but "1+j2" is a number.
    if parts is None or not (parts["before"] or parts["sign"]):
        return None
    imaginary = float(parts["before"] or parts["after"] or 1)
    negative = "-" in (parts["sign"] or "")
    return complex(float(parts["real"] or 0), -imaginary if negative else imaginary)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark of the first cell that can be read in one way only, if there is one."""
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = parse_number(cell), parse_number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
    return None
