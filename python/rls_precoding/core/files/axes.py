"""Which axis of a stored array counts antennas, which users, subcarriers and matrices.

A layout is a string with one letter an axis, slowest first. One axis of the file may hold several
letters: "nmk" describes n × M × K, but also nM × K, n × MK and a flat list. An index after a
letter picks from that axis, as in "nk[0,3]mf[38]".
"""

import itertools
import math
import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .notes import note
from .parts import refuse_polar
from .source import dimensions

_LETTERS = {
    "n": "matrices",
    "m": "antennas",
    "k": "users",
    "p": "positions to draw the users from",
    "f": "subcarriers",
    "l": "delay taps",
    "c": "real and imaginary part",
}
_AXIS = re.compile(r"([nmkpflc])(?:\[(\d+(?:,\d+)*|\d*:\d*(?::[1-9]\d*)?)\])?")
# With this many times more rows than antennas, a file is a survey and not one H of another size.
_SURVEY = 10


class Axis(NamedTuple):
    letter: str
    pick: slice | list[int] | None = None

    def picked(self, length: int) -> Sequence[int]:
        if isinstance(self.pick, list):
            return self.pick if max(self.pick) < length else []
        return range(length)[self.pick or slice(None)]


Layout = list[Axis]


def parse_axes(axes: object) -> Layout:
    text = "".join(axes.split()).lower() if isinstance(axes, str) else "?"
    layout = [Axis(letter, _index(index)) for letter, index in _AXIS.findall(text)]
    letters = [axis.letter for axis in layout]
    crowded = any(sum(map(letters.count, group)) > 1 for group in ("c", "fl"))
    if _AXIS.sub("", text) or crowded or {"n", "p"} <= set(letters) or len(layout) > 16:
        raise ValueError(
            "`axes` must have one letter an axis, and an index after it to pick from it, such as "
            f"'nmk', 'pm' or 'nk[0,3]mf[38]', not {axes!r} ({_legend(_LETTERS)})"
        )
    return layout


def multipath_axis(layout: Layout) -> Axis | None:
    """Return the axis of subcarriers or taps, unless there is none or just one is picked."""
    for axis in layout:
        if axis.letter in "fl" and not (isinstance(axis.pick, list) and len(axis.pick) == 1):
            return axis
    return None


def arranged(array: NDArray[Any], m: int, k: int, layout: Layout) -> NDArray[Any]:
    """Return `array` as (n, subcarriers or taps, M, K)."""
    letters = "".join(axis.letter for axis in layout)
    if "c" in letters and np.iscomplexobj(array):
        raise ValueError(f"its values are complex already; leave the c out of axes={letters!r}")
    sizes = _sizes(array.shape, layout, m, k)
    if sizes is None and array.squeeze().ndim > 2 and not {"f", "l"} & set(letters):
        extended = [*layout, Axis("f")]
        if _sizes(array.shape, extended, m, k):
            note(
                f"the last axis of its {dimensions(array.shape)} values was taken as subcarriers; "
                f"set the option `axes` to '{letters}f' for all of them, or '{letters}f[0]' for one"
            )
            return arranged(array, m, k, extended)
    if sizes is None:
        raise ValueError(
            f"its {dimensions(array.shape)} values do not fit axes={letters!r} with {m} antennas "
            f"and {k} users; check the counts and the option `axes` ({_legend(letters)})"
        )

    array = array.reshape(sizes)
    for place, axis in enumerate(layout):
        if axis.pick is not None:
            array = array.take(np.asarray(axis.picked(sizes[place])), place)
    order = sorted(range(len(layout)), key=lambda place: "cnpflmk".index(letters[place]))
    depth = math.prod(size for size, a in zip(array.shape, letters, strict=True) if a in "fl")
    array = array.transpose(order)
    if "c" in letters:
        refuse_polar(*array)
        array = array[0] + 1j * array[1]
    return (
        _drawn(array.reshape(-1, depth, m), k) if "p" in letters else array.reshape(-1, depth, m, k)
    )


def _drawn(positions: NDArray[Any], k: int) -> NDArray[Any]:
    """Neighbouring positions have nearly the same channel, so a matrix's users are far apart."""
    reached = positions.any(axis=(1, 2)) & ~np.isnan(positions).all(axis=(1, 2))
    if reached.sum() < k:
        raise ValueError(f"only {reached.sum()} of its positions have a channel, for {k} users")
    if not reached.all():
        note(
            f"{(~reached).sum():,} of its {len(reached):,} positions are blocked, and were left out"
        )
    n = reached.sum() // k
    drawn: NDArray[Any] = positions[reached][: n * k]
    return drawn.reshape(k, n, *drawn.shape[1:]).transpose(1, 2, 3, 0)


def _index(text: str) -> slice | list[int] | None:
    if ":" in text:
        return slice(*(int(part) if part else None for part in text.split(":")))
    return [int(part) for part in text.split(",")] if text else None


def _legend(letters: Iterable[str]) -> str:
    used = set(letters)
    return ", ".join(
        f"{letter}: {meaning}" for letter, meaning in _LETTERS.items() if letter in used
    )


def _sizes(shape: tuple[int, ...], layout: Layout, m: int, k: int) -> list[int] | None:
    """Return the length of each axis of `layout`, or None if the array cannot have it."""
    letters = [axis.letter for axis in layout]
    if "k" in letters and "p" in letters and k > 1:
        return None
    known = {"m": m, "k": k, "c": 2}

    def fits(sizes: Sequence[int]) -> bool:
        counts = dict.fromkeys("mk", 1)
        for axis, size in zip(layout, sizes, strict=True):
            counts[axis.letter] = counts.get(axis.letter, 1) * len(axis.picked(size))
        has_users = counts["p"] >= k if "p" in counts else counts["k"] == k
        return all(counts.values()) and has_users and (counts["m"], counts.get("c", 2)) == (m, 2)

    # A letter for each axis, where those of length 1 may go without, or may be missing.
    long = [size for size in shape if size > 1]
    if len(layout) == len(shape) and fits(shape):
        return list(shape)
    for places in itertools.combinations(range(len(layout)), len(long)):
        sizes = [long[places.index(a)] if a in places else 1 for a in range(len(layout))]
        if fits(sizes):
            return sizes
    # Several letters in an axis: the counts tell their lengths, and what is left is the one other.
    if any(axis.pick is not None and axis.letter in known for axis in layout):
        return None
    rest = math.prod(shape) // math.prod(known.get(letter, 1) for letter in letters)
    sizes = [known.get(letter, rest) for letter in letters]
    boundaries = {1, *itertools.accumulate(sizes, operator.mul)}
    is_cut_right = boundaries.issuperset(itertools.accumulate(shape, operator.mul))
    return sizes if is_cut_right and math.prod(sizes) == math.prod(shape) and fits(sizes) else None


def recognise(array: NDArray[Any], m: int, k: int, multipath: str = "") -> Layout:
    """Return the only layout that fits. `multipath` is "f" or "l" if it must have that axis."""
    shape = [length for length in array.shape if length > 1]
    antennas, users = "m" * (m > 1) + multipath, "k" * (k > 1)
    groups = [antennas + users, "n" + antennas + users] + [antennas + "p"] * (k > 1)
    if not np.iscomplexobj(array):
        groups += [group + "c" for group in groups]
    fitting = {
        layout: sizes
        for group in groups
        for layout in map("".join, itertools.permutations(group))
        if (sizes := _sizes(array.shape, parse_axes(layout), m, k)) is not None and 1 not in sizes
    }
    exact = [layout for layout, sizes in fitting.items() if sizes == shape]
    # A survey fits wherever matrices do, but with real and imaginary parts it is a true rival.
    exact = [a for a in exact if "p" not in a or ("c" in a and shape[a.index("p")] > 2)]
    if len(exact) == 1 and "p" not in exact[0]:
        return parse_axes(exact[0])
    if list(fitting) in (["pm"], ["mp"]) and len(shape) == 2 and max(shape) >= _SURVEY * m:
        (layout,) = fitting
        note(
            f"its {dimensions(shape)} values were taken as a survey of {max(shape):,} positions, "
            f"from which the users are drawn; set the option `axes` to {layout!r} to confirm that"
        )
        return parse_axes(layout)
    if not (exact or multipath) and (folded := _data_set(array, m, k)):
        return parse_axes(folded)

    held = f"its {dimensions(array.shape)} values"
    counts = f"{m} antennas and {k} users"
    if not fitting:
        raise ValueError(
            f"{held} do not divide into matrices for {counts}; check the counts, or set the option "
            "`axes` to a letter for each axis, and an index to pick from it, as in "
            f"'nk[0:{k}]mf[0]' ({_legend('nmkpfl')})"
        )
    choices = (exact or sorted(fitting, key=lambda layout: "p" in layout))[:6]
    readings = " or ".join(f"{layout!r} ({dimensions(fitting[layout])})" for layout in choices)
    fault = "can be read in several ways" if len(exact) > 1 else "are not plainly matrices"
    raise ValueError(
        f"{held} {fault} for {counts}; if the counts are right, set the option `axes` to "
        f"{readings}, with {_legend(''.join(choices))}"
    )


def _data_set(array: NDArray[Any], m: int, k: int) -> str | None:
    """Return the layout of an array with several axes besides those of antennas and users."""
    shape = [length for length in array.shape if length > 1]
    layout = "".join({m: "m", k: "k"}.get(length, "n") for length in shape)
    counts = layout.count("m"), layout.count("k")
    if not np.iscomplexobj(array) or layout.count("n") < 2 or counts != (m > 1, k > 1):
        return None
    last = layout.rindex("n")
    note(
        f"its {dimensions(shape)} values were taken as axes={layout!r}, a matrix for each index of "
        "the axes n; if one of them holds subcarriers, pick one with the option `axes`, as in "
        f"'{layout[:last]}f[0]{layout[last + 1 :]}'"
    )
    return layout
