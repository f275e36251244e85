"""Tables of results, as CSV that any reader opens."""

import csv
import io
import os
from collections.abc import Mapping, Sequence

from .atomic import atomic_write

# Raised when a column goes or changes its meaning; a new column does not raise it.
FORMAT_VERSION = 1


def save_table(rows: Sequence[Mapping[str, object]], path: str | os.PathLike[str]) -> None:
    """Write rows with the same keys, None as an empty cell, and a last column `format_version`."""
    text = io.StringIO()
    writer = csv.DictWriter(text, [*rows[0], "format_version"], lineterminator="\n")
    writer.writeheader()
    writer.writerows({**row, "format_version": FORMAT_VERSION} for row in rows)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())
