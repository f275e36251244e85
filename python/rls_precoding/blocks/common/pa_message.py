"""The `pa` message, which carries amplifier models, and the port that takes it.

It is a PDU whose bytes are a model file. With the key `antenna` its one model is for that antenna
alone.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import pmt

from ... import core
from ...core import checks
from ...core.amplifiers.bank import each_amplifier
from ...core.files.models import amplifier_text, parse_amplifier
from ..runtime.block import Block

Models = tuple[core.Amplifier, ...]
_Built = TypeVar("_Built")

ANTENNA = pmt.intern("antenna")


def pa_message(pa: core.Amplifier | Sequence[core.Amplifier], antenna: int | None = None) -> Any:
    """Return the PDU for one model, or one for each antenna; with `antenna`, for that one alone."""
    keys = pmt.make_dict()
    if antenna is not None:
        index = checks.integer("antenna", antenna, 0, checks.MAX_ANTENNAS - 1)
        keys = pmt.dict_add(keys, ANTENNA, pmt.from_long(index))
    text = amplifier_text(pa).encode()
    return pmt.cons(keys, pmt.init_u8vector(len(text), list(text)))


def read_pa(message: Any, models: Sequence[core.Amplifier]) -> Models:
    """Return each antenna's model after the message, given those before it."""
    if message is None or not pmt.is_pdu(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise ValueError("it must be a PDU of bytes; pa_message(pa) makes one")
    pa = parse_amplifier(bytes(pmt.u8vector_elements(pmt.cdr(message))).decode(errors="replace"))
    if not pmt.dict_has_key(pmt.car(message), ANTENNA):
        return each_amplifier(pa, len(models), memory=True)
    index = pmt.to_python(pmt.dict_ref(pmt.car(message), ANTENNA, pmt.PMT_NIL))
    antenna = checks.integer("antenna", index, 0, len(models) - 1)
    return (*models[:antenna], *each_amplifier(pa, 1, memory=True), *models[antenna + 1 :])


class PaInput(Generic[_Built]):
    """A block's port `pa`. It prepares new models on a thread of its own, so the stream runs on.

    `build(models)` makes what the block needs of them, or raises a ValueError. `use(built)` must
    publish that with one assignment. Messages that come before the first sample hold from it.

    Attributes:
        models: those in force. A block whose setter changes them assigns them here.
        accepted, rejected: how many messages were.
    """

    def __init__(
        self,
        block: Block,
        models: Models,
        build: Callable[[Models], _Built],
        use: Callable[[_Built], None],
    ) -> None:
        self.models, self._build, self._use = models, build, use
        self.accepted = self.rejected = 0
        self._log, self._position = block.log, block.position
        self._lock = threading.Lock()
        self._queue: list[Any] = []
        self._busy = False
        block.message_input("pa", self._receive)

    def _receive(self, message: Any) -> None:
        with self._lock:
            self._queue.append(message)
            if self._busy:
                return
            self._busy = True
        if self._position() == 0:
            self._serve()
        else:
            threading.Thread(target=self._serve, name="pa").start()

    def _serve(self) -> None:
        while True:
            with self._lock:
                messages, self._queue = self._queue, []
                self._busy = bool(messages)
            if not messages:
                return
            # One build serves all that piled up, unless one of them is at fault.
            if len(messages) == 1 or self._adopt(messages):
                for message in messages:
                    if fault := self._adopt([message]):
                        self.rejected += 1
                        self._log.warn("pa", f"ignoring a pa message: {fault}")

    def _adopt(self, messages: list[Any]) -> Exception | None:
        models = self.models
        try:
            for message in messages:
                models = read_pa(message, models)
            built = self._build(models)
        except Exception as error:  # PMT raises several kinds, and the thread must live on
            return error
        self.models = models
        self._use(built)
        self.accepted += len(messages)
        return None
