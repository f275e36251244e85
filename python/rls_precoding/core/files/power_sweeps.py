"""An amplifier's output power against its input power, and its phase, from a table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .arrays import file_format
from .columns import ANGLE, DEGREES, RADIANS
from .notes import note
from .numerals import parse_number
from .source import FilePath, listing, reading
from .table import Table, parse_table, words
from .text import read_text

_NAMES = {
    "input": frozenset({"in", "input", "pin", "pindbm", "rfin", "inputpower", "powerin"}),
    "output": frozenset({"out", "output", "pout", "poutdbm", "rfout", "outputpower", "powerout"}),
}
_OTHER_UNITS = frozenset({"w", "mw", "watt", "watts", "v", "mv", "db", "dbw", "dbfs", "deg", "rad"})
_PHASE = ANGLE | DEGREES | RADIANS | {"ampm"}
# A column with any other word, such as "Load angle" or "S11 (deg)", may be another angle.
_OUTPUT_PHASE = (
    _PHASE | _NAMES["output"] | {"am", "to", "pm", "s", "21", "shift", "insertion", "in"}
)
_MAX_DBM = 200


@dataclass(frozen=True, eq=False)
class PowerSweep:
    """One AM/AM curve and, if it was measured, the AM/PM curve, in order of input power."""

    input_dbm: NDArray[np.float64]
    output_dbm: NDArray[np.float64]
    phase_deg: NDArray[np.float64] | None = None
    unused_columns: tuple[str, ...] = ()

    def amplitudes(
        self, full_scale_dbm: float | None = None
    ) -> tuple[NDArray[np.float64], NDArray[Any]]:
        """Return x as a fraction of the radio's full scale, and y in √W, with its phase if known.

        full_scale_dbm: the amplifier's input power when the radio sends |x| = 1. By default it is
            the highest power of the sweep.
        """
        if full_scale_dbm is None:
            full_scale_dbm = float(self.input_dbm.max())
        reference = checks.real("full_scale_dbm", full_scale_dbm, -_MAX_DBM, _MAX_DBM)
        x, y = np.power(10.0, np.array([self.input_dbm - reference, self.output_dbm - 30]) / 20)
        return x, y if self.phase_deg is None else y * np.exp(1j * np.radians(self.phase_deg))


def load_power_sweep(
    path: FilePath,
    *,
    where: Mapping[str, float | str] | None = None,
    input_column: str | None = None,
    output_column: str | None = None,
    phase_column: str | None = None,
) -> PowerSweep:
    """Read one curve from a table of input power, and output power or gain.

    Powers are in dBm and a gain in dB. A column of phase is used too. A column is given by its
    name, a unique part of it, or its number from 1. A FileWarning names the columns that were not
    used, unless both powers' columns are given.

    where: picks one curve of several, as in {"frequency": 3000}.
    input_column, output_column, phase_column: needed only where the header does not tell them.
    """
    with reading(path) as file:
        if file_format(file) != "text":
            raise ValueError(
                "a power sweep is a table of text, such as CSV; a capture needs its other half"
            )
        table = parse_table(read_text(file))
        if len(table.rows) < 2:
            raise ValueError("it has no rows of numbers below a header, and a sweep needs several")
        settings = [table.find(name) for name in where or {}]
        for column, value in zip(settings, (where or {}).values(), strict=True):
            table = _rows_with(table, column, str(value))
        source = table.find(str(input_column)) if input_column else _power_column(table, "input")
        result = table.find(str(output_column)) if output_column else _power_column(table, "output")
        phase = table.find(str(phase_column)) if phase_column else _phase_column(table, settings)
        used = [source, result] + ([] if phase is None else [phase])
        if len(set(used)) < len(used):
            raise ValueError(
                f"column {table.label(result)} cannot be both input and output, or phase"
            )
        input_dbm = _dbm(table, source)
        output_dbm = _dbm(table, result, input_dbm if _is_gain(table, result) else None)
        _require_one_curve(table, input_dbm, used)
        order = np.argsort(input_dbm, kind="stable")
        degrees = None if phase is None else _degrees(table, phase)[order]
        table.note_unused(used + settings, warn=not (input_column and output_column))
    unused = tuple(name for i, name in enumerate(table.names) if i not in used + settings)
    return PowerSweep(input_dbm[order], output_dbm[order], degrees, unused)


def _values(table: Table, column: int) -> list[complex | str]:
    """Return a column in a form in which 12 equals 12.0, and "A" equals "a"."""
    return [_value(cell, table.decimal) for cell in table.cells(column)]


def _value(cell: str, decimal: str) -> complex | str:
    number = parse_number(cell, decimal)
    return cell.casefold() if number is None else number


def _choices(table: Table, column: int) -> list[str]:
    return [
        value if isinstance(value, str) else f"{value.real:.12g}"
        for value in dict.fromkeys(_values(table, column))
    ]


def _rows_with(table: Table, column: int, wanted: str) -> Table:
    values = _values(table, column)
    for decimal in (".", table.decimal):
        value = _value(wanted.strip(), decimal)
        rows = [row for row, cell in zip(table.rows, values, strict=True) if cell == value]
        if rows:
            return replace(table, rows=rows)
    raise ValueError(
        f"no row has {table.label(column)} = {wanted}; it has {listing(_choices(table, column))}"
    )


def _power_column(table: Table, side: str) -> int:
    names = [set(words(name)) for name in table.names]
    # The "in" of "Output in dBm" is no input.
    rivals = _NAMES["output"] if side == "input" else frozenset()
    named = [i for i, name in enumerate(names) if name & _NAMES[side] and not name & rivals]
    found = [i for i in named if any(word.endswith("dbm") for word in names[i])]
    if len(found) == 1:
        return found[0]
    gains = [i for i in range(len(names)) if _is_gain(table, i) and "db" in names[i]]
    # A network analyser has just "Power (dBm)" and "S21 (dB)".
    if len(gains) == 1 and not (found if side == "output" else named):
        levels = [i for i, name in enumerate(names) if "dbm" in name and not name & rivals]
        if side == "output" or len(levels) == 1:
            return gains[0] if side == "output" else levels[0]
    unlabelled = [i for i in named if not names[i] & _OTHER_UNITS]
    if found:
        fault = f"several columns may be the {side} power"
    elif unlabelled:
        fault = f"column {table.label(unlabelled[0])} does not say that it is in dBm"
    else:
        fault = f"no column is named as the {side} power in dBm"
        fault += ", or as the gain in dB" * (side == "output")
    raise ValueError(f"{fault}; set the option `{side}_column` to one of {table.labels()}")


def _is_gain(table: Table, column: int) -> bool:
    name = words(table.names[column])
    is_other = (ANGLE | DEGREES | RADIANS | {"dbm", "compression"}).intersection(name)
    return not is_other and ("gain" in name or "s 21" in " ".join(name))


def _phase_column(table: Table, settings: list[int]) -> int | None:
    names = {i: set(words(name)) for i, name in enumerate(table.names) if i not in settings}
    found = [
        i
        for i, name in names.items()
        if name & _PHASE or {"am", "pm"} <= name or "phase" in table.names[i].lower()
        if not name & {"db", "dbc", "c", "temp", "temperature", "noise"}  # nor degrees per dB
    ]
    plain = [i for i in found if names[i] <= _OUTPUT_PHASE]
    # Beside the phase of the input, that of the output is not the amplifier's.
    if len(plain) == 1 and not any(names[i] & _NAMES["input"] for i in found if i not in plain):
        return plain[0]
    if found:
        note(
            f"{listing(map(table.label, found))} may be the amplifier's phase, and no phase was "
            "used; set the option `phase_column` to use one"
        )
    return None


def _degrees(table: Table, column: int) -> NDArray[np.float64]:
    name, values = set(words(table.names[column])), table.numbers(column).real
    if np.abs(values).max() > 1e6:
        raise ValueError(f"column {table.label(column)} is too large for a phase; correct it")
    if not name & (DEGREES | RADIANS):
        note(f"column {table.label(column)} was taken as degrees; if it is not, add '(rad)' to it")
    return np.degrees(values) if name & RADIANS else values


def _dbm(
    table: Table, column: int, gain_over: NDArray[np.float64] | None = None
) -> NDArray[np.float64]:
    """Read a power in dBm, or a gain in dB and add it to the power `gain_over`."""
    name, unit = words(table.names[column]), "dbm" if gain_over is None else "db"
    if (_OTHER_UNITS | {"lin", "linear"}).intersection(name) and unit not in name:
        raise ValueError(
            f"column {table.label(column)} is not in {unit.replace('b', 'B')}; convert it"
        )
    if gain_over is not None and unit not in name:
        note(f"column {table.label(column)} was taken as a gain in dB")
    values = table.numbers(column)
    for index in np.flatnonzero((values.imag != 0) | (np.abs(values.real) > _MAX_DBM))[:1]:
        line, cells = table.rows[index]
        raise ValueError(
            f"line {line}: {cells[column]!r} is not a power in dBm; correct or remove that line"
        )
    return values.real if gain_over is None else values.real + gain_over


def _require_one_curve(table: Table, input_dbm: NDArray[np.float64], used: list[int]) -> None:
    """Refuse a table in which the sweep is repeated for each value of a frequency or a bias."""
    steps = np.diff(input_dbm)
    if (steps > 0).all() or (steps < 0).all():
        return
    settings: dict[tuple[int, ...], int] = {}  # one column for each way to group the rows
    for column in sorted(set(range(len(table.names))) - set(used)):
        groups: dict[complex | str, list[int]] = {}
        for row, value in enumerate(_values(table, column)):
            groups.setdefault(value, []).append(row)
        sweeps = sum(
            len(g) for g in groups.values() if np.ptp(input_dbm[g]) > np.ptp(input_dbm) / 3
        )
        if 1 < len(groups) <= len(input_dbm) / 3 and sweeps >= 0.9 * len(input_dbm):
            settings.setdefault(tuple(group[-1] for group in groups.values()), column)
    if settings:
        choices = " and ".join(
            f"{table.label(column)} ({listing(_choices(table, column))})"
            for column in settings.values()
        )
        raise ValueError(
            f"it holds several sweeps; pick one with the option `where`, for {choices}"
        )
