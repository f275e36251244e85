"""Figures for the commands: drawn without a display, and saved whole or not at all."""

from pathlib import Path
from typing import Any

from ..core.files.atomic import atomic_write


def new_figure(width: float, height: float) -> Any:
    """Return an empty Matplotlib figure; sizes are in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    """Write `figure` in the format that the name's ending gives, PNG if it has none."""
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower() or "png")
