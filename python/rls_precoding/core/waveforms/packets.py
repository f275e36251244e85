"""A file as packets that say where they belong, and whether they arrived intact.

A packet is a header and a piece of the file, filled up with zeros, and then a CRC-32 of both. All
of it is whitened, since a run of equal bytes would starve a synchroniser and make OFDM peak.
"""

import functools
import hashlib
import struct
import zlib

import numpy as np
from numpy.typing import NDArray

_HEADER = struct.Struct("<BIII")  # version, the packet's index, the file's size and its CRC-32
_VERSION, _CRC_BYTES = 1, 4
OVERHEAD = _HEADER.size + _CRC_BYTES
MAX_PACKET_BYTES = 4000  # the header of GNU Radio's OFDM counts up to 4,095, with its own CRC
MAX_FILE_BYTES = 1 << 30


def packet_count(file_bytes: int, packet_bytes: int) -> int:
    """Return how many packets a file takes; an empty one takes one."""
    return max(-(-file_bytes // (packet_bytes - OVERHEAD)), 1)


class FilePackets:
    """The packets of one file. Past the last they start again."""

    def __init__(self, data: bytes, packet_bytes: int) -> None:
        self._data, self._crc, self._room = data, zlib.crc32(data), packet_bytes - OVERHEAD
        self.count = packet_count(len(data), packet_bytes)

    def __getitem__(self, index: int) -> NDArray[np.uint8]:
        index %= self.count
        piece = self._data[index * self._room : (index + 1) * self._room].ljust(self._room, b"\0")
        body = _HEADER.pack(_VERSION, index, len(self._data), self._crc) + piece
        return _whiten(body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little"))


class FileAssembly:
    """Puts a file together from packets in any order. A packet of another file starts anew.

    Attributes:
        count: how many packets the file has; 0 until one has come.
        arrived: how many packets have brought something new, of any file.
    """

    def __init__(self) -> None:
        self._file = (0, 0, 0)  # size, CRC, and bytes per packet
        self._pieces: dict[int, bytes] = {}
        self.count = self.arrived = 0

    @property
    def missing(self) -> int:
        return self.count - len(self._pieces)

    def add(self, packet: bytes) -> bool:
        """Take a packet, and tell whether it was intact."""
        if not OVERHEAD < len(packet) <= MAX_PACKET_BYTES:
            return False
        plain = _whiten(packet).tobytes()
        body, crc = plain[:-_CRC_BYTES], int.from_bytes(plain[-_CRC_BYTES:], "little")
        version, index, size, file_crc = _HEADER.unpack_from(body)
        count = packet_count(size, len(packet))
        if (
            zlib.crc32(body) != crc
            or version != _VERSION
            or size > MAX_FILE_BYTES
            or index >= count
        ):
            return False
        if (file := (size, file_crc, len(packet))) != self._file:
            self._file, self._pieces, self.count = file, {}, count
        self.arrived += index not in self._pieces
        self._pieces[index] = body[_HEADER.size :]
        return True

    def data(self) -> bytes:
        """Return the file, with zeros where packets are missing."""
        size, _, packet_bytes = self._file
        gap = bytes(max(packet_bytes - OVERHEAD, 0))
        return b"".join(self._pieces.get(index, gap) for index in range(self.count))[:size]


@functools.cache
def _noise() -> NDArray[np.uint8]:
    return np.frombuffer(hashlib.shake_128(b"rls_precoding").digest(MAX_PACKET_BYTES), np.uint8)


def _whiten(packet: bytes) -> NDArray[np.uint8]:
    """Its own inverse."""
    return np.frombuffer(packet, np.uint8) ^ _noise()[: len(packet)]
