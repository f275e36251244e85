"""SigMF recordings: a .sigmf-meta file beside its samples, or both in a .sigmf archive."""

import hashlib
import tarfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .. import checks
from .raw import raw_samples
from .source import MAX_VALUES, StoredArray, decoding
from .text import check_text_size, decode, parse_json, read_text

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
    with decoding("SigMF archive"), tarfile.open(path, "r:") as archive:
        members = {m.name: m for m in archive if m.isfile() and not m.issparse()}
    arrays = []
    for name, meta in members.items():
        data = members.get(name.removesuffix(_META) + _DATA)
        if name.endswith(_META) and data:
            check_text_size(meta.size)
            with path.open("rb") as file:
                file.seek(meta.offset_data)
                metadata = _metadata(decode(file.read(meta.size)))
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
    headers = [capture.get("core:header_bytes", 0) for capture in metadata["captures"]] or [0]
    if any(headers[1:]):
        raise ValueError("it has headers between its samples; convert it to a conforming dataset")
    header = checks.integer("core:header_bytes", headers[0], 0, size)
    trailer = fields.get("core:trailing_bytes", 0)
    length = size - header - checks.integer("core:trailing_bytes", trailer, 0, size - header)
    channels = fields.get("core:num_channels", 1)
    channels = checks.integer("core:num_channels", channels, 1, MAX_VALUES)
    if "core:datatype" not in fields:
        raise ValueError('its metadata lacks "core:datatype", such as "cf32_le"')
    datatype = str(fields["core:datatype"]).strip().lower()
    samples = raw_samples(data, datatype, start + header, length, channels)

    def read() -> NDArray[Any]:
        values = samples.read()
        expected = str(fields.get("core:sha512") or "").strip().lower()
        if expected and expected != _sha512(data, start, size):
            raise ValueError("its samples do not match core:sha512; copy the recording again")
        return values

    return replace(samples, read=read)


def _sha512(path: Path, start: int, size: int) -> str:
    digest, block = hashlib.sha512(), 1 << 20
    with path.open("rb") as file:
        file.seek(start)
        for done in range(0, size, block):
            digest.update(file.read(min(block, size - done)))
    return digest.hexdigest()
