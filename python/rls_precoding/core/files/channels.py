"""Measured or simulated channel matrices from a file."""

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .arrays import file_format, read_array
from .axes import channel_matrices
from .source import FilePath, reading


def load_channel(
    path: FilePath,
    antennas: int,
    users: int,
    *,
    variable: str | None = None,
    axes: str | None = None,
) -> NDArray[np.complex64]:
    """Read channel matrices as (n, M, K) from .npy, .npz, .mat, HDF5, CSV, SigMF or raw complex64.

    The axes are recognised from the two counts. Where they cannot be, a ValueError lists the
    values of `axes` that fit. Values are never conjugated or scaled.

    variable: the array to read from a file that holds several, or a table's columns.
    axes: one letter for each axis of the file, slowest first: n matrices, m antennas, k users,
        c real and imaginary part. Raw samples are "nmk" by default. For a survey of P positions,
        p replaces n and k: matrix i of n = P // K has its users at positions i, i + n, i + 2n, ...
    """
    m = checks.integer("antennas", antennas, 1)
    k = checks.integer("users", users, 1)
    with reading(path) as file:
        array = read_array(file, variable)
        default = "nmk" if file_format(file) in ("raw", "sigmf") else None
        with np.errstate(all="ignore"):  # NaN and overflow are reported below
            matrices = channel_matrices(array, m, k, axes or default)
            largest = np.abs(matrices).max(axis=(1, 2))
        # If any matrix is unusable, the weakest or the strongest is; both find a NaN.
        for index in (largest.argmin(), largest.argmax()):
            try:
                checks.channel_matrix(matrices[index], (m, k))
            except ValueError as error:
                raise ValueError(f"matrix {index} (counted from 0): {error}") from None
        return np.ascontiguousarray(matrices, np.complex64)
