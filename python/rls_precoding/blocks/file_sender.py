"""The File Sender block."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pmt

from ..core import checks
from ..core.waveforms.packets import MAX_FILE_BYTES, MAX_PACKET_BYTES, OVERHEAD, FilePackets
from .common.bursts import length_key
from .runtime.block import DONE, Block, Buffers, vector


class file_sender(Block):
    """Send one of `files` to each user, as tagged packets of bytes for a stock modem.

    All users get equally many packets, so a shorter file repeats until the longest has ended.
    `spare` more follow, which make up for those lost while a receiver locks and while the stream
    ends. A `file_receiver` puts each file together again.
    """

    def __init__(
        self,
        files: Sequence[str | os.PathLike[str]],
        packet_bytes: int = 200,
        *,
        spare: int = 8,
        length_tag: str = "packet_len",
        buffer_vectors: int | None = None,
    ) -> None:
        if not isinstance(files, list | tuple):
            raise ValueError(f"files must be a list with one path for each user, not {files!r}")
        users = checks.integer("the number of files", len(files), 1, checks.MAX_USERS)
        self._bytes = checks.integer("packet_bytes", packet_bytes, OVERHEAD + 1, MAX_PACKET_BYTES)
        spare, self._key = checks.integer("spare", spare, 0), length_key(length_tag, required=True)
        self._files = [FilePackets(_read(file), self._bytes) for file in files]
        self._length = (max(file.count for file in self._files) + spare) * self._bytes
        super().__init__(
            "file_sender", [], [vector(users, np.uint8)], buffer_vectors=buffer_vectors
        )

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        first, size = self.position(), self._bytes
        out = output_items[0][: self._length - first]
        for start in range(first - first % size, first + len(out), size):
            if start >= first:
                self.add_tag(start, self._key, pmt.from_long(size))
            packets = np.column_stack([file[start // size] for file in self._files])
            space = out[max(start - first, 0) : start + size - first]
            space[:] = packets[max(first - start, 0) :][: len(space)]
        return len(out) or DONE


def _read(path: object) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"files must hold paths, not {path!r}")
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            raise ValueError(f"cannot send {file.absolute()}: there is no such file")
        if file.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"cannot send {file}: it is larger than 1 GiB; split it")
        return file.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot send {file}: {error.strerror}") from error
