"""What a reader assumed or left out. Commands print it; in Python it is a warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class FileWarning(UserWarning):
    """A file was read on an assumption that it does not prove, or not all of it was used."""

    def __init__(self, text: str) -> None:
        super().__init__(text)


class Note(NamedTuple):
    text: str
    warn: bool


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def note(text: str, *, warn: bool = True) -> None:
    """Tell the user. What cannot make a result wrong has `warn` off, and shows only in reports."""
    notes = _collected.get()
    if notes is None:
        if warn:
            warnings.warn_explicit(text, FileWarning, "gr-rls_precoding", 0)  # no line is at fault
    elif (text, warn) not in notes:
        notes.append(Note(text, warn))


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Yield the list that takes this thread's notes, in place of warnings."""
    notes: list[Note] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)
