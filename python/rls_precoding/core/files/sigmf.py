"""SigMF recordings: a .sigmf-meta file beside its samples, or both in a .sigmf archive.

The sigmf package (1.14) does not serve here: its samples run on across a `core:global_index` that
jumps, and include the `core:header_bytes` of later captures.
"""

import hashlib
import posixpath
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import checks
from .notes import note
from .raw import Segment, part_type, raw_samples
from .source import MAX_BYTES, MAX_VALUES, StoredArray
from .tar import member_text, tar_members
from .text import parse_json, read_text

_META, _DATA, _ARCHIVE = SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")


def sigmf_arrays(path: Path) -> list[StoredArray]:
    if path.suffix.lower() == _ARCHIVE:
        return _archived(path)
    metadata = _metadata(read_text(_sibling(path, path.stem + _META)))
    dataset = metadata["global"].get("core:dataset", path.stem + _DATA)
    data = _sibling(path, str(dataset))
    return [_recording(metadata, data, 0, data.stat().st_size)]


def _sibling(path: Path, name: str) -> Path:
    files = [file for file in path.parent.iterdir() if file.name.lower() == name.lower()]
    for file in sorted(files, key=lambda file: file.name != name):
        if file.is_file():
            return file
    raise ValueError(f"a SigMF recording is two files, and {name!r:.80} is not in the same folder")


def _archived(path: Path) -> list[StoredArray]:
    members, arrays = tar_members(path, "SigMF"), []
    for name, meta in members.items():
        if name.endswith(_META):
            metadata = _metadata(member_text(path, meta))
            beside = name.removesuffix(_META) + _DATA
            named = posixpath.join(
                posixpath.dirname(name), str(metadata["global"].get("core:dataset"))
            )
            if data := members.get(named) or members.get(beside):
                recording = _recording(metadata, path, data.offset_data, data.size)
                arrays.append(replace(recording, name=Path(name).stem))
    return arrays


def _metadata(text: str) -> dict[str, Any]:
    metadata = parse_json(text)
    if not (isinstance(metadata, dict) and isinstance(metadata.get("global"), dict)):
        raise ValueError('this is not SigMF metadata: it has no "global" object')
    captures = metadata.setdefault("captures", [])
    if not (isinstance(captures, list) and all(isinstance(entry, dict) for entry in captures)):
        raise ValueError('"captures" must be a list of objects')
    return metadata


def _recording(metadata: dict[str, Any], data: Path, start: int, size: int) -> StoredArray:
    fields = metadata["global"]
    channels = fields.get("core:num_channels", 1)
    channels = checks.integer("core:num_channels", channels, 1, MAX_VALUES)
    if "core:datatype" not in fields:
        raise ValueError('its metadata lacks "core:datatype", such as "cf32_le"')
    datatype = str(fields["core:datatype"]).strip().lower()
    trailer = checks.integer("core:trailing_bytes", fields.get("core:trailing_bytes", 0), 0, size)
    step = 2 * part_type(datatype).itemsize * channels
    segments = _segments(metadata["captures"], start, start + size - trailer, step)
    samples = raw_samples(data, datatype, segments, channels)
    expected = str(fields.get("core:sha512") or "").strip().lower()
    if expected and size > MAX_BYTES:
        note("it is too long for its core:sha512 to be checked", warn=False)
    elif expected and expected != _sha512(data, start, size):
        raise ValueError("its samples do not match core:sha512; copy the recording again")
    return samples


def _segments(captures: list[dict[str, Any]], start: int, end: int, step: int) -> list[Segment]:
    """Cut the bytes from `start` to `end` where a header stands or samples were lost."""
    segments: list[Segment] = []
    first, offset, stored = 0, start, 0  # of the present segment: in time, in bytes, in the file
    origin = 0  # the core:global_index of the first sample
    for number, capture in enumerate(captures):
        if not {"core:header_bytes", "core:global_index"} & set(capture):
            continue
        begins, header, index = (
            checks.integer(key, capture.get(key, 0), 0, 1 << 62)
            for key in ("core:sample_start", "core:header_bytes", "core:global_index")
        )
        count = begins - stored
        if count < 0 or offset + count * step + header > end:
            raise ValueError("its captures are out of order, or reach beyond its samples")
        lost = index - origin - first - count if "core:global_index" in capture else 0
        if not number:
            origin, lost = lost, 0
        if lost < 0:
            raise ValueError("its core:global_index goes back in time; correct the metadata")
        if header or lost:
            segments.append(Segment(first, offset, count * step))
            first, offset = first + count + lost, offset + count * step + header
            stored += count
    return [*segments, Segment(first, offset, end - offset)]


def _sha512(path: Path, start: int, size: int) -> str:
    digest, block = hashlib.sha512(), 1 << 20
    with path.open("rb") as file:
        file.seek(start)
        for done in range(0, size, block):
            digest.update(file.read(min(block, size - done)))
    return digest.hexdigest()
