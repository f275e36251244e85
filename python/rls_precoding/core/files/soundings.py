"""The .npz files that the module writes about an array: sounded taps, and wideband calibrations."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.response import FrequencyResponse
from .arrays import file_format, read_array
from .atomic import atomic_write
from .channels import load_channel
from .numpy_files import npz_arrays
from .source import FilePath, reading

VERSION = 1


def save_taps(taps: NDArray[Any], path: FilePath) -> None:
    """Write sets of taps, shape (n, L, M, K)."""
    with atomic_write(path) as file:
        np.savez(file, version=VERSION, taps=taps.astype(np.complex64))


def load_taps(
    path: FilePath, antennas: int, users: int, *, variable: str | None, axes: str | None
) -> NDArray[Any]:
    """Read what `save_taps` wrote."""
    with reading(path) as file:
        if variable or axes or not _holds(file, "taps"):
            raise ValueError("taps must come as a CSI Sink records them, in an .npz file")
        taps = read_array(file, "taps")
        if taps.shape[2:] != (antennas, users):
            raise ValueError(
                f"its taps have the shape {taps.shape}, not (n, L, {antennas}, {users})"
            )
        return taps


def save_calibration(calibration: NDArray[Any] | FrequencyResponse, path: FilePath) -> None:
    """Write M factors as .npy, or those of each frequency as .npz."""
    with atomic_write(path) as file:
        if isinstance(calibration, FrequencyResponse):
            factors, frequencies = calibration.H, calibration.frequencies
            np.savez(file, version=VERSION, calibration=factors, frequencies=frequencies)
        else:
            np.save(file, calibration[:, np.newaxis].astype(np.complex64))


def load_calibration(path: FilePath, antennas: int) -> NDArray[Any] | FrequencyResponse:
    """Read what `save_calibration` wrote, or M factors in any format of `load_channel`."""
    with reading(path) as file:
        if _holds(file, "calibration"):
            return FrequencyResponse(*(read_array(file, x) for x in ("calibration", "frequencies")))
    return load_channel(path, antennas, 1)


def _holds(file: Path, name: str) -> bool:
    """Tell whether we wrote this file, with an array of this name."""
    if file_format(file) != "npz" or not {"version", name} <= {x.name for x in npz_arrays(file)}:
        return False
    if (version := read_array(file, "version").tolist()) != VERSION:
        raise ValueError(
            f"its version is {version}, and this release reads {VERSION}; update gr-rls_precoding"
        )
    return True
