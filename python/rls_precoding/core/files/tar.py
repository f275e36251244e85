"""Uncompressed tar archives, whose members are read in place and never unpacked."""

import tarfile
from pathlib import Path

from .source import decoding
from .text import check_text_size, decode


def tar_members(path: Path, kind: str) -> dict[str, tarfile.TarInfo]:
    with decoding(f"{kind} file"), tarfile.open(path, "r:") as archive:
        return {m.name: m for m in archive if m.isfile() and not m.issparse()}


def member_text(path: Path, member: tarfile.TarInfo) -> str:
    check_text_size(member.size)
    with path.open("rb") as file:
        file.seek(member.offset_data)
        return decode(file.read(member.size))
