"""The File Receiver block."""

import os
from pathlib import Path

import numpy as np
import pmt

from ..core.files.atomic import atomic_write
from ..core.waveforms.packets import MAX_PACKET_BYTES, FileAssembly
from .common.bursts import length_key
from .runtime.block import Buffers, vector
from .runtime.meter import Meter, Readout


class file_receiver(Meter):
    """Put one user's file together from the tagged packets of a `file_sender`, and write it.

    The file is written as soon as it is whole. If packets are missing at the end, the block warns
    and writes the rest to `path` + ".partial". The optional output shows `percent`.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, length_tag: str = "packet_len", summary: bool = True
    ) -> None:
        if not isinstance(path, str | os.PathLike) or Path(path).expanduser().is_dir():
            raise ValueError(f"path must name the file to write, not {path!r}")
        self._path = Path(path).expanduser()
        if not self._path.parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {self._path.parent}")
        self._key = length_key(length_tag, required=True)
        inputs = [vector(1, np.uint8)]
        super().__init__("file_receiver", inputs, readouts=[Readout(self.percent)], summary=summary)
        self._file = FileAssembly()
        self.reset()

    def percent(self) -> float:
        """Return how much of the file has arrived."""
        file = self._file
        return 100 * (1 - file.missing / file.count) if file.count else 0.0

    def counters(self) -> dict[str, int]:
        """Return how many packets came `intact` and `damaged`, and how many are still `missing`."""
        return self._packets | {"missing": self._file.missing}

    def summary(self) -> str:
        if self.percent() < 100:
            return f"{int(self.percent())}% of the file has arrived"
        return f"wrote all {self._written} bytes to {self._path}"

    def reset(self) -> None:
        if not self._file.missing:  # else a restart may bring the rest
            self._file = FileAssembly()
        self._packets = {"intact": 0, "damaged": 0}
        self._packet, self._length, self._written = bytearray(), 0, 0

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        data, first, start = input_items[0].tobytes(), self.position(), 0
        for tag in self.tags(first, first + len(data), self._key):
            self._collect(data[start : tag.offset - first])
            length = pmt.to_long(tag.value) if pmt.is_integer(tag.value) else 0
            self._packet, self._length = bytearray(), min(length, MAX_PACKET_BYTES + 1)
            start = tag.offset - first
        self._collect(data[start:])
        return len(data)

    def _collect(self, data: bytes) -> None:
        if self._length <= 0:
            return
        self._packet += data[: self._length - len(self._packet)]
        if len(self._packet) == self._length:
            self._length, before = 0, self._file.arrived
            self._packets["intact" if self._file.add(bytes(self._packet)) else "damaged"] += 1
            if self._file.arrived != before and not self._file.missing:
                self._written = self._write(self._path)

    def _write(self, path: Path) -> int:
        with atomic_write(path) as file:
            return file.write(self._file.data())

    def on_stop(self) -> None:
        file, damaged = self._file, self._packets["damaged"]
        if file.missing:
            self._write(partial := self._path.with_name(f"{self._path.name}.partial"))
            fault = (
                f"{file.missing} of {file.count} packets are missing, and are zeros in {partial}"
            )
            remedy = (
                "improve the link, or send more spare packets"
                if self.context.ended
                else "let the flowgraph run to its end"
            )
        elif file.count:
            return
        elif damaged:
            fault, remedy = f"all {damaged} packets were damaged", "check the modem's settings"
        else:
            fault = f"no packet with a tag {self._key} has come"
            remedy = "check that the modem's receiver locks, and that its length tag has this name"
        self.log.warn("file", f"{self._path} was not written: {fault}; {remedy}")
