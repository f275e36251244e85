"""Channels that a network analyser measured: Touchstone files, and its CSV tables."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import complex_columns
from .notes import note
from .source import decoding, listing
from .table import Table, words
from .text import read_text

TOUCHSTONE = re.compile(r"\.(?:s\d{1,3}p|ts)", re.IGNORECASE)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_PARAMETER = re.compile(r"(?<![a-z])s(?:(\d+)[_,](\d+)|(\d)(\d))(?!\d)", re.IGNORECASE)

Response = tuple[NDArray[Any], NDArray[np.float64]]  # H (F, M, K), and F frequencies in hertz


def touchstone_response(path: Path, m: int, k: int, users_first: bool | None) -> Response:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from skrf.io.touchstone import Touchstone  # not skrf.Network, which would unpickle
    except ImportError:
        raise ValueError(
            "reading Touchstone needs scikit-rf; install it with: apt install python3-scikit-rf, "
            "or: pip install scikit-rf 'pandas<3'"
        ) from None

    text = io.StringIO(read_text(path))
    text.name = path.name  # which tells the number of ports
    with decoding("Touchstone file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = Touchstone(text)
        hertz, s = network.get_sparameter_arrays()
    if network.parameter != "s" or not len(hertz):
        raise ValueError("it holds no S-parameters; export those")
    if s.shape[1] != m + k:
        raise ValueError(
            f"it has {s.shape[1]} ports, and {m} antennas and {k} users need {m + k}; "
            "check the counts"
        )
    antennas, users = _ports(m, k, users_first)
    return s[:, users, :][:, :, antennas].transpose(0, 2, 1), np.asarray(hertz, float)


def table_response(table: Table, m: int, k: int, users_first: bool | None) -> Response | None:
    """Return the response in a table of S-parameters over frequency, or None for any other."""
    names = [words(name) for name in table.names]
    matches = [_PARAMETER.search(name) for name in table.names]
    found = [column for column, name in enumerate(names) if name[:1] in (["freq"], ["frequency"])]
    if len(found) != 1 or not any(matches):
        return None
    unit = next((_HERTZ[word] for word in names[found[0]] if word in _HERTZ), 1.0)
    ports = [match and tuple(int(port) - 1 for port in match.groups() if port) for match in matches]
    antennas, users = _ports(m, k, users_first)
    wanted = [(user, antenna) for antenna in antennas for user in users]
    if missing := [
        f"S{user + 1},{antenna + 1}" for user, antenna in wanted if (user, antenna) not in ports
    ]:
        raise ValueError(f"for {m} antennas and {k} users, it lacks the columns {listing(missing)}")
    h = [
        complex_columns(table, [c for c, pair in enumerate(ports) if pair == each])
        for each in wanted
    ]
    if not all(np.iscomplexobj(entry) and entry.shape[1] == 1 for entry in h):
        raise ValueError(
            "each S-parameter needs two columns: real and imaginary, or dB and degrees"
        )
    used = [*found, *(column for column, pair in enumerate(ports) if pair in wanted)]
    table.note_unused(used, warn=users_first is None)  # else the user has chosen the ports
    return np.hstack(h).reshape(-1, m, k), unit * table.numbers(found[0]).real


def _ports(m: int, k: int, users_first: bool | None) -> tuple[range, range]:
    if users_first is None:
        note(
            f"ports 1 to {m} were taken as the antennas, and the next {k} as the users; set the "
            "option `axes` to 'mk' to confirm that, or to 'km' if the users come first"
        )
    return (range(k, m + k), range(k)) if users_first else (range(m), range(m, m + k))
