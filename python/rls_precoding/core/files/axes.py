"""Which axis of a stored array counts antennas, which users and which matrices.

A layout is a string with one letter an axis, slowest first. One axis of the file may hold several
letters: "nmk" describes n × M × K, but also nM × K, n × MK and a flat list.
"""

import itertools
import math
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .source import dimensions

_LETTERS = {
    "n": "matrices",
    "m": "antennas",
    "k": "users",
    "p": "positions to draw the users from",
    "c": "real and imaginary part",
}
# With this many times more rows than antennas, a file is a survey and not one H of another size.
_SURVEY = 10


def channel_matrices(array: NDArray[Any], m: int, k: int, axes: str | None) -> NDArray[Any]:
    """Return `array` as (n, M, K), by the layout `axes` or by the only one that fits."""
    layout = _recognise(array, m, k) if axes is None else _validated(axes)
    if "c" in layout and np.iscomplexobj(array):
        raise ValueError(f"its values are complex already; leave the c out of axes={layout!r}")
    sizes = _sizes(array.shape, layout, m, k)
    if sizes is None:
        raise ValueError(
            f"its {dimensions(array.shape)} values do not fit axes={layout!r} with {m} antennas "
            f"and {k} users; check the counts and the option `axes` ({_legend(layout)})"
        )

    ordered = array.reshape(sizes).transpose([layout.index(a) for a in "cnmkp" if a in layout])
    if "c" in layout:
        ordered = ordered[0] + 1j * ordered[1]
    if "p" not in layout:
        return ordered.reshape(-1, m, k)
    # Neighbouring positions have nearly the same channel, so the users of a matrix are far apart.
    positions = ordered.reshape(m, -1)
    n = positions.shape[1] // k
    return positions[:, : n * k].reshape(m, k, n).transpose(2, 0, 1)


def _validated(axes: object) -> str:
    layout = axes.strip().lower() if isinstance(axes, str) else "?"
    letters = set(layout)
    if len(letters) < len(layout) or letters - set(_LETTERS) or {"n", "p"} <= letters:
        raise ValueError(
            f"`axes` must have one letter an axis, such as 'nmk' or 'pm', not {axes!r} "
            f"({_legend(_LETTERS)})"
        )
    return layout


def _legend(letters: Iterable[str]) -> str:
    used = set(letters)
    return ", ".join(
        f"{letter}: {meaning}" for letter, meaning in _LETTERS.items() if letter in used
    )


def _sizes(shape: tuple[int, ...], layout: str, m: int, k: int) -> list[int] | None:
    """Return the length of each axis of `layout`, or None if the array cannot have it."""
    if (m > 1 and "m" not in layout) or (k > 1 and ("k" in layout) == ("p" in layout)):
        return None
    known = {"m": m, "k": k, "c": 2}
    rest = math.prod(shape) // math.prod(known.get(letter, 1) for letter in layout)
    sizes = [known.get(letter, rest) for letter in layout]
    if math.prod(sizes) != math.prod(shape) or ("p" in layout and rest < k):
        return None
    boundaries = {1, *itertools.accumulate(sizes, operator.mul)}
    return sizes if boundaries.issuperset(itertools.accumulate(shape, operator.mul)) else None


def _recognise(array: NDArray[Any], m: int, k: int) -> str:
    shape = [length for length in array.shape if length > 1]
    antennas, users = "m" * (m > 1), "k" * (k > 1)
    groups = [antennas + users, "n" + antennas + users] + [antennas + "p"] * (k > 1)
    if not np.iscomplexobj(array):
        groups += [group + "c" for group in groups]
    fitting = {
        layout: sizes
        for group in groups
        for layout in map("".join, itertools.permutations(group))
        if (sizes := _sizes(array.shape, layout, m, k)) is not None and 1 not in sizes
    }
    exact = [layout for layout, sizes in fitting.items() if sizes == shape and "p" not in layout]
    if len(exact) == 1:
        return exact[0]
    if list(fitting) in (["pm"], ["mp"]) and len(shape) == 2 and max(shape) >= _SURVEY * m:
        return next(iter(fitting))

    held = f"its {dimensions(array.shape)} values"
    counts = f"{m} antennas and {k} users"
    if not fitting:
        raise ValueError(
            f"{held} do not divide into matrices for {counts}; check the counts, and save only "
            "one subcarrier or polarisation"
        )
    choices = (exact or sorted(fitting, key=lambda layout: "p" in layout))[:6]
    readings = " or ".join(f"{layout!r} ({dimensions(fitting[layout])})" for layout in choices)
    fault = "can be read in several ways" if exact else "are not plainly matrices"
    raise ValueError(
        f"{held} {fault} for {counts}; if the counts are right, set the option `axes` to "
        f"{readings}, with {_legend(''.join(choices))}"
    )
