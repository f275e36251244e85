"""Recordings of GNU Radio's File Meta Sink, with the headers inline or in a .hdr file beside."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

from .raw import Segment, part_type, raw_samples
from .source import StoredArray, decoding

_HEADER_BYTES = 149
# PMT allocates whatever a damaged header claims, so only one of the right form reaches it.
_HEADER = re.compile(
    b"(?:[\7\t]\7\2\0(?:\4strt\v.{8}|\5bytes\v.{8}|\4cplx[\0\1]|\4type\3.{4}|\4size\3.{4}"
    b"|\7rx_time\f\0\0\0\2\v.{8}\4.{8}|\7rx_rate\4.{8}|\7version\3.{4})){8}\6",
    re.DOTALL,
)
_TYPES = {"bytes": "ci8", "short": "ci16", "int": "ci32", "float": "cf32", "double": "cf64"}


def has_headers(path: Path, head: bytes) -> bool:
    if not _HEADER.match(head) and (detached := _detached(path)).is_file():
        with detached.open("rb") as file:
            head = file.read(_HEADER_BYTES)
    return bool(_HEADER.match(head))


def file_meta_arrays(path: Path) -> list[StoredArray]:
    if path.suffix == ".hdr":
        path = path.with_suffix("")
    with path.open("rb") as file:
        inline = bool(_HEADER.match(file.read(_HEADER_BYTES)))
    total, position, offset = path.stat().st_size, 0, 0
    headers: list[dict[str, Any]] = []
    with (path if inline else _detached(path)).open("rb") as file:
        while head := file.read(_HEADER_BYTES):
            if headers and not headers[-1]["nbytes"] and inline and not _HEADER.match(head):
                break  # samples, whose count a sink that was killed has not filled in
            header = _parsed(head)
            offset += header["hdr_len"] * inline
            headers.append(header | {"offset": offset})
            offset += header["nbytes"]
            position = file.seek(min(offset if inline else position + header["hdr_len"], 1 << 40))
    last, datatype = headers[-1], _TYPES.get(headers[-1]["type"], "")
    if offset > total or any(header["size"] != last["size"] for header in headers):
        raise ValueError("its headers do not match its samples, so it is damaged or cut short")
    if not (last["cplx"] and datatype) or last["size"] % (2 * part_type(datatype).itemsize):
        raise ValueError(f"its items are of the type {last['type']}, and complex ones are needed")
    last["nbytes"] += (total - offset) // last["size"] * last["size"]
    channels = last["size"] // (2 * part_type(datatype).itemsize)
    filled = [header for header in headers if header["nbytes"]] or [last]
    return [raw_samples(path, datatype, _segments(filled), channels)]


def _detached(path: Path) -> Path:
    return path.with_name(path.name + ".hdr")


def _parsed(head: bytes) -> dict[str, Any]:
    try:
        import pmt
        from gnuradio.blocks import parse_file_metadata
    except ImportError:
        raise ValueError(
            "GNU Radio reads a File Meta Sink's headers; install gnuradio with apt"
        ) from None

    with decoding("File Meta Sink recording"):
        match = _HEADER.match(head)
        if not match or match.end() != _HEADER_BYTES:
            raise ValueError("a header is missing")
        header: dict[str, Any] = parse_file_metadata.parse_header(pmt.deserialize_str(head))
        if header["extra_len"] < 0 or header["size"] < 1:
            raise ValueError("a header has an impossible size")
    return header


def _segments(headers: list[dict[str, Any]]) -> list[Segment]:
    """After an overflow a radio tags the time, which tells how many samples were lost."""
    segments = [Segment(0, headers[0]["offset"], headers[0]["nbytes"])]
    for before, header in itertools.pairwise(headers):
        seconds = sum(header[key] - before[key] for key in ("rx_time_secs", "rx_time_fracs"))
        step, count = seconds * before["rx_rate"], before["nbytes"] // before["size"]
        is_timed = math.isfinite(step) and header["rx_rate"] == before["rx_rate"]
        count = round(step) if is_timed and count + 0.5 < step < 2**31 else count
        segments.append(Segment(segments[-1].first + count, header["offset"], header["nbytes"]))
    return segments
