"""Measured or simulated channels from a file: matrices, taps, or responses over subcarriers."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..channels.response import FrequencyResponse
from .arrays import FREQUENCY_NAMES, binary_arrays, file_format, stored_array
from .axes import Axis, Layout, arranged, multipath_axis, parse_axes, recognise
from .networks import Response, table_response, touchstone_response
from .notes import note
from .source import FilePath, StoredArray, reading
from .table import parse_table, words
from .text import read_text

TAPS_VERSION = 1  # of a CSI Sink's recording


class _Contents(NamedTuple):
    values: NDArray[Any]  # (n, subcarriers or taps, M, K)
    multipath: Axis | None
    frequencies: NDArray[np.float64] | None = None  # of all subcarriers, before any are picked
    subcarriers: int = 0  # before any are picked


def load_channel(
    path: FilePath,
    antennas: int,
    users: int,
    *,
    variable: str | None = None,
    axes: str | None = None,
) -> NDArray[np.complex64]:
    """Read channel matrices as (n, M, K) from a file in any format of docs/files.md.

    The axes are recognised from the two counts. Where they cannot be, a ValueError lists the
    values of `axes` that fit, and a FileWarning says what had to be assumed. Values are never
    conjugated or scaled.

    variable: the array to read from a file that holds several, or those of the real and imaginary
        part as in "H_re,H_im", or a table's columns.
    axes: one letter for each axis of the file, slowest first: n matrices, m antennas, k users,
        f subcarriers, c real and imaginary part. Raw samples are "nmk" by default. For a survey of
        P positions, p replaces n and k: matrix i of n = P // K has its users at positions i, i + n,
        i + 2n, ... An index picks from an axis, as in "nk[0,3]mf[38]" or "n[::10]mk". Each
        subcarrier that is left gives a matrix.
    """
    m, k = checks.integer("antennas", antennas, 1), checks.integer("users", users, 1)
    with reading(path) as file:
        values, multipath, *_ = _contents(file, m, k, variable, axes, "")
        if multipath and multipath.letter == "l" and values.shape[1] > 1:
            raise ValueError(
                f"it holds {values.shape[1]} delay taps, and a flat channel is one matrix; use the "
                "wideband precoder, or pick one tap with the option `axes`, as in 'nl[0]mk'"
            )
        return _usable(values.reshape(-1, 1, m, k), "matrix")[:, 0]


def load_wideband_channel(
    path: FilePath,
    antennas: int,
    users: int,
    *,
    variable: str | None = None,
    axes: str | None = None,
    spacing: float | None = None,
    sample_rate: float | None = None,
    frequencies: ArrayLike | None = None,
) -> list[NDArray[np.complex64]] | list[FrequencyResponse]:
    """Read multipath channels, each as taps (L, M, K) or as a FrequencyResponse.

    `variable` and `axes` are as for `load_channel`, with the letter l for delay taps at the sample
    rate, or f for subcarriers. A CSI Sink's recording needs no option.

    spacing: of the subcarriers, which rise in frequency, with number F // 2 on the carrier.
    frequencies: of the subcarriers instead, if they are in another order or have gaps. A network
        analyser's file has its own, as may a variable "frequencies". If they are radio
        frequencies, their middle is the carrier.
    sample_rate: in the unit of those two. Without it, they are in cycles per sample.
    """
    m, k = checks.integer("antennas", antennas, 1), checks.integer("users", users, 1)
    rate = 1.0 if sample_rate is None else checks.real("sample_rate", sample_rate, above=0)
    if spacing is not None and frequencies is not None:
        raise ValueError("give the subcarriers' spacing or their frequencies, not both")
    has_tones = spacing is not None or frequencies is not None
    with reading(path) as file:
        values, multipath, stated, count = _contents(
            file, m, k, variable, axes, "f" if has_tones else "?"
        )
        values = _usable(values, "channel")
        if multipath is None or multipath.letter == "l":
            if has_tones:
                raise ValueError("it has no subcarriers; name their axis f in the option `axes`")
            checks.channel_taps(values[0])
            return list(values)
        if spacing is not None:
            frequencies = checks.real("spacing", spacing, above=0) * (np.arange(count) - count // 2)
        tones = _offsets(stated if frequencies is None else frequencies, count, multipath) / rate
        inside = np.abs(tones) <= 0.5
        if inside.sum() < 2 or (sample_rate is None and not inside.all()):
            raise ValueError(
                f"its subcarriers reach {np.abs(tones).max():g} times the sample rate, and "
                f"{inside.sum()} of them lie within it; check the option `sample_rate`"
            )
        if not inside.all():
            note(
                f"{(~inside).sum()} of its {len(tones)} frequencies lie beyond the sample "
                "rate, and were left out"
            )
        return [FrequencyResponse(h[inside], tones[inside]) for h in values]


def load_any_channel(
    path: FilePath,
    antennas: int,
    users: int,
    *,
    variable: str | None = None,
    axes: str | None = None,
    spacing: float | None = None,
    sample_rate: float | None = None,
) -> list[Any]:
    """Read multipath channels if the options or the file's names speak of them, or matrices."""
    if spacing is None and sample_rate is None and not _is_wideband(path, variable, axes):
        return list(load_channel(path, antennas, users, variable=variable, axes=axes))
    return load_wideband_channel(
        path,
        antennas,
        users,
        variable=variable,
        axes=axes,
        spacing=spacing,
        sample_rate=sample_rate,
    )


def _is_wideband(path: FilePath, variable: str | None, axes: str | None) -> bool:
    with reading(path) as file:
        if axes:
            return multipath_axis(parse_axes(axes)) is not None
        return _named_axis(_neighbours(file), variable) == "l"


def _contents(
    file: Path, m: int, k: int, variable: str | None, axes: str | None, multipath: str
) -> _Contents:
    """multipath: "f" if there must be subcarriers, "?" if there should be those or taps, or ""."""
    layout = parse_axes(axes) if axes else None
    if measured := _network(file, m, k, variable, layout):
        tones = next((axis for axis in layout or () if axis.letter == "f"), Axis("f"))
        values = arranged(measured[0], m, k, [tones, Axis("m"), Axis("k")])
        return _Contents(values, multipath_axis([tones]), measured[1], len(measured[1]))

    neighbours = _neighbours(file)
    array, layout = _used_part(stored_array(file, variable), m, k, layout)
    if "version" in neighbours and "taps" in neighbours:
        _check_version(neighbours["version"].read().tolist())
        layout = layout or parse_axes("nlmk")
    if layout is None and not multipath and file_format(file) in ("raw", "sigmf", "file_meta"):
        layout = parse_axes("nmk")
    if layout is None:
        named = _named_axis(neighbours, variable)
        letter = multipath if multipath == "f" else named if multipath or named == "l" else ""
        layout = recognise(array, m, k, letter)
        if multipath and not letter and array.size > m * k * (1 if np.iscomplexobj(array) else 2):
            raise ValueError(
                "it does not say which axis holds taps or subcarriers; set the option `axes`, as "
                "in 'lmk' for taps, or 'fmk' with the option `spacing`, or 'nmk' for flat channels"
            )
    with np.errstate(all="ignore"):  # NaN and overflow are reported later
        values = arranged(array, m, k, layout)
        whole = [axis._replace(pick=None) if axis.letter == "f" else axis for axis in layout]
        count = (values if whole == layout else arranged(array, m, k, whole)).shape[1]
    if not np.iscomplexobj(values):
        note(
            "its values are real, so the channel has no phase. If they are decibels, powers or one "
            "part of complex values, the result is wrong; save complex values"
        )
    stated = next((neighbours[name] for name in FREQUENCY_NAMES if name in neighbours), None)
    return _Contents(values, multipath_axis(layout), stated.read() if stated else None, count)


def _used_part(
    stored: StoredArray, m: int, k: int, layout: Layout | None
) -> tuple[NDArray[Any], Layout | None]:
    """Of a long recording, read only the range that a layout like "n[:100]mk" picks."""
    pick = layout[0].pick if layout and layout[0].letter == "n" else None
    if layout and isinstance(pick, slice) and stored.longest_axis == 0:
        others = "".join(axis.letter if axis.pick is None else "?" for axis in layout[1:])
        is_flat_list = len(stored.shape) == 1 and others in ("mk", "km")
        if is_flat_list or len(stored.shape) == len(layout):
            rows = m * k if is_flat_list else 1
            start, stop, step = pick.indices(stored.shape[0] // rows)
            if start < stop:
                whole = Axis("n", slice(None, None, step))
                return stored.part(start * rows, stop * rows), [whole, *layout[1:]]
    return stored.read(), layout


def _network(
    file: Path, m: int, k: int, variable: str | None, layout: Layout | None
) -> Response | None:
    letters = "".join(axis.letter for axis in layout or () if axis.letter in "mk")
    users_first = letters == "km" if letters else None
    kind = file_format(file)
    if kind == "touchstone":
        return touchstone_response(file, m, k, users_first)
    if kind == "text" and not variable and "freq" in (text := read_text(file)).lower():
        return table_response(parse_table(text), m, k, users_first)
    return None


def _neighbours(file: Path) -> dict[str, StoredArray]:
    """Return the arrays of a file whose format names them."""
    is_named = file_format(file) in ("npz", "matlab", "hdf5")
    return {array.name.lower(): array for array in (binary_arrays(file) if is_named else ())}


def _named_axis(neighbours: dict[str, StoredArray], variable: str | None) -> str:
    names = (
        [variable]
        if variable
        else [name for name, each in neighbours.items() if len(each.shape) > 2]
    )
    if len(names) == 1 and {"taps", "cir"} & set(words(names[0])):
        return "l"
    return "f" if set(FREQUENCY_NAMES) & set(neighbours) else ""


def _check_version(version: object) -> None:
    if version != TAPS_VERSION:
        raise ValueError(
            f"its version is {version!r:.20}, and this release reads {TAPS_VERSION}; update "
            "gr-rls_precoding"
        )


def _offsets(frequencies: ArrayLike | None, count: int, axis: Axis) -> NDArray[np.float64]:
    """Return the distance from the carrier of each subcarrier that was picked."""
    if frequencies is None:
        raise ValueError(
            "it does not state its subcarriers' frequencies; set the option `spacing`, and the "
            "option `sample_rate` in the same unit"
        )
    tones = checks.numeric("frequencies", frequencies).ravel()
    if len(tones) != count or np.iscomplexobj(tones) or not np.isfinite(tones).all():
        raise ValueError(
            f"its {count} subcarriers need as many finite frequencies, not {len(tones)}"
        )
    is_radio_frequency = tones.min() > 0.5
    tones = tones[list(axis.picked(count))].astype(float)
    if is_radio_frequency:
        carrier = (tones.min() + tones.max()) / 2
        note(f"the middle of its frequencies, {carrier:.9g}, was taken as the carrier")
        tones -= carrier
    return tones


def _usable(values: NDArray[Any], what: str) -> NDArray[np.complex64]:
    """Check channels of the shape (n, subcarriers or taps, M, K)."""
    with np.errstate(all="ignore"):  # NaN and overflow are reported below
        by_user = np.abs(values).max(axis=(1, 2))
    largest = by_user.max(axis=1)
    # If any channel is unusable, the weakest or the strongest is; both find a NaN.
    for index in (largest.argmin(), largest.argmax()):
        try:
            checks.channel_matrix(by_user[index][None], (1, by_user.shape[1]))
        except ValueError as error:
            raise ValueError(f"{what} {index} (counted from 0): {error}") from None
    if unreached := np.count_nonzero(~by_user.all(axis=1)):
        note(f"in {unreached:,} of its {len(values):,} channels, a user has only zeros")
    return np.ascontiguousarray(values, np.complex64)
