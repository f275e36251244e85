"""The .npz files that the module writes about an array: sounded taps, and wideband calibrations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.response import FrequencyResponse
from .arrays import file_format, read_array
from .atomic import atomic_write
from .channels import TAPS_VERSION, load_channel
from .numpy_files import npz_arrays
from .source import FilePath, reading

CALIBRATION_VERSION = 1


def save_taps(taps: NDArray[Any], path: FilePath) -> None:
    """Write sets of taps, shape (n, L, M, K)."""
    with atomic_write(path) as file:
        np.savez(file, version=TAPS_VERSION, taps=taps.astype(np.complex64))


def save_calibration(calibration: NDArray[Any] | FrequencyResponse, path: FilePath) -> None:
    """Write M factors as .npy, or those of each frequency as .npz."""
    with atomic_write(path) as file:
        if isinstance(calibration, FrequencyResponse):
            factors, frequencies = calibration.H, calibration.frequencies
            np.savez(
                file, version=CALIBRATION_VERSION, calibration=factors, frequencies=frequencies
            )
        else:
            np.save(file, calibration[:, np.newaxis].astype(np.complex64))


def load_calibration(path: FilePath, antennas: int) -> NDArray[Any] | FrequencyResponse:
    """Read what `save_calibration` wrote, or M factors in any format of `load_channel`."""
    with reading(path) as file:
        names = {each.name for each in npz_arrays(file)} if file_format(file) == "npz" else set()
        if {"version", "calibration"} <= names:
            version = read_array(file, "version").squeeze().tolist()
            if version != CALIBRATION_VERSION:
                raise ValueError(
                    f"its version is {version!r:.20}, and this release reads "
                    f"{CALIBRATION_VERSION}; update gr-rls_precoding"
                )
            return FrequencyResponse(*(read_array(file, x) for x in ("calibration", "frequencies")))
    return load_channel(path, antennas, 1)
