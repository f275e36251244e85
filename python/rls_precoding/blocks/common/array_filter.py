"""The base of the blocks that run an array's signal through amplifiers or their inverse."""

from ...core.amplifiers.stream import ArrayMap, Vectors
from ..runtime.block import Buffers, vector
from ..runtime.flushing import FlushingBlock
from .bursts import Framer
from .screen import Screen


class ArrayFilter(FlushingBlock):
    """Output vector n belongs to input vector n, and carries its tags.

    A map with memory looks ahead, so its last vectors leave when the burst or the stream ends.
    Any thread may assign `_map`, to which the stream then cross-fades.
    """

    def __init__(
        self, name: str, first: ArrayMap, length_tag: str, buffer_vectors: int | None
    ) -> None:
        port = vector(first.antennas)
        super().__init__(name, port, port, buffer_vectors=buffer_vectors)
        self._screen = Screen(self.log)
        self._framer = Framer(length_tag, self.log)
        self._map = first
        self._begin(first)

    def reset(self) -> None:
        super().reset()
        self._framer.reset()
        self._begin(self._map)

    def feed(self, inputs: Buffers, space: int) -> int:
        if (wanted := self._map) is not self._streaming:
            self._change(wanted)
        (x,) = self._screen(inputs[0][:space])
        first = self.position()
        tags = self.tags(first, first + len(x))
        for tag in tags:
            self.tag(tag.offset, [tag])
        if not (self._stream.delay or wanted.delay):
            self._send(self._stream.push(x))
            return len(x)
        for run in self._framer.runs(first, first + len(x), tags):
            self._send(self._stream.push(x[run.start - first : run.stop - first]))
            if run.closes:
                self.finish()
        return len(x)

    def finish(self) -> bool:
        self._send(self._stream.flush())
        return True

    def _begin(self, first: ArrayMap) -> None:
        self._streaming, self._stream = first, first.stream()

    def _change(self, wanted: ArrayMap) -> None:
        self._streaming = wanted
        self._stream.change(wanted)

    def _send(self, vectors: Vectors) -> None:
        self.emit(vectors)
