"""What the file readers and the fits tell the user, in a command's words."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..core.files.notes import collecting

_OPTION = re.compile(r"the option `(\w+)`")


@contextmanager
def as_flags(notices: list[str], prefix: str = "") -> Iterator[None]:
    """Take a reader's notes and errors, worded so that they name our flags and not its keywords."""

    def flag(option: re.Match[str]) -> str:
        name = f"--{prefix}{option[1].replace('_', '-')}"
        return name + " COLUMN=VALUE" * (option[1] == "where")

    try:
        with collecting() as notes:
            yield
    except ValueError as error:
        raise ValueError(_OPTION.sub(flag, str(error))) from None
    notices += [_OPTION.sub(flag, note.text) for note in notes]


def print_notices(notices: Sequence[str]) -> None:
    for notice in notices:
        print(
            textwrap.fill(
                f"Note: {notice}", 100, subsequent_indent="      ", break_on_hyphens=False
            )
        )
