"""Figures for the commands: drawn without a display, and saved whole or not at all."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.files.atomic import atomic_write


def new_figure(width: float, height: float) -> Any:
    """Return an empty Matplotlib figure; sizes are in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    """Write `figure` in the format that the name's ending gives, PNG if it has none."""
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower() or "png")


def output_paths(picture: Path) -> tuple[Path, Path]:
    """Return the paths of a picture and of its CSV file, refusing bad ones before a long run."""
    if picture.suffix.lower() not in (".png", ".pdf", ".svg") or picture.is_dir():
        raise ValueError(f"--output must name a .png, .pdf or .svg file, not {picture}")
    if not os.access(picture.parent, os.W_OK) or not picture.parent.is_dir():
        raise ValueError(f"--output: {picture.parent} is no folder that you can write to")
    return picture, picture.with_suffix(".csv")


def decibels(power: ArrayLike) -> NDArray[np.float64]:
    """Return 10·log10(power), and −300 for zero."""
    return np.asarray(10 * np.log10(np.maximum(power, 1e-30)))
