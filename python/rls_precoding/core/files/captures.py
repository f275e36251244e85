"""Baseband samples recorded at an amplifier's input or output."""

import numpy as np
from numpy.typing import NDArray

from .arrays import read_array
from .source import FilePath, dimensions, reading


def load_capture(path: FilePath, *, variable: str | None = None) -> NDArray[np.complex64]:
    """Read one complex signal from CSV, .npy, .npz, .mat, HDF5, SigMF or raw complex64.

    The file holds a complex vector, or two real ones: I, then Q.

    variable: the array to read from a file that holds several. For a table, the column, or the
        columns of I and Q as in "I_out,Q_out", by name or by number from 1.
    """
    with reading(path) as file:
        array = read_array(file, variable).squeeze()
        with np.errstate(all="ignore"):  # NaN and overflow are reported below
            if not np.iscomplexobj(array) and array.ndim == 2 and 2 in array.shape:
                i, q = array.T if array.shape[1] == 2 else array
                if len(i) > 16 and (np.diff(i) > 0).all() and q.min() < 0 < q.max():
                    raise ValueError("its first column only rises, so it is time or power, not I")
                array = i + 1j * q
            if array.ndim > 1:
                raise ValueError(
                    f"it holds {dimensions(array.shape)} values, and a capture is one signal; save "
                    "one, or name a table's columns in the option `variable`, as in '1,2'"
                )
            if not np.iscomplexobj(array):
                raise ValueError(
                    "it holds one real signal; a capture needs complex values, or I and Q columns"
                )
            samples = np.ascontiguousarray(array, np.complex64)
        for index in np.flatnonzero(~np.isfinite(samples))[:1]:
            raise ValueError(f"sample {index} is NaN or infinite; cut it out or record again")
        return samples
