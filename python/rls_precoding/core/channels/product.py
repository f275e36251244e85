"""A flat channel's product, with the same bits however a stream is split into calls."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks


class MatrixProduct:
    """x @ matrix in complex64, for a stream of vectors x."""

    def __init__(self, matrix: ArrayLike) -> None:
        entries = checks.numeric("matrix", matrix)
        if entries.ndim != 2 or not entries.size:
            raise ValueError(f"matrix must have rows and columns, not the shape {entries.shape}")
        self._rows, self._columns = entries.shape
        self._kernel = _native.Product(checks.dense(entries, np.complex128))

    def __call__(
        self, x: ArrayLike, out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        vectors = checks.vectors("x", x, self._rows)
        out = checks.output(out, (*vectors.shape[:-1], self._columns))
        self._kernel.apply(vectors.reshape(-1, self._rows), out.reshape(-1, self._columns))
        return out
