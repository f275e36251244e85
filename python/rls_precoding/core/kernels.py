"""Native kernels for the rest of the link, and the choice of instruction set.

Each gives the same bits however a stream is split into calls, and releases the GIL.
"""

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import _native
from . import _checks, _tables
from ._front_end import Amplifiers, each_amplifier

# A precoder counts a vector with an entry above this as invalid.
LARGEST_SYMBOL = _native.LARGEST_SYMBOL


class MatrixProduct:
    """x @ matrix in complex64, for a stream of vectors x."""

    def __init__(self, matrix: ArrayLike) -> None:
        entries = _checks.numeric("matrix", matrix)
        if entries.ndim != 2 or not entries.size:
            raise ValueError(f"matrix must have rows and columns, not the shape {entries.shape}")
        self._rows, self._columns = entries.shape
        self._kernel = _native.Product(_checks.dense(entries, np.complex128))

    def __call__(
        self, x: ArrayLike, out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        vectors = _checks.vectors("x", x, self._rows)
        out = _checks.output(out, (*vectors.shape[:-1], self._columns))
        self._kernel.apply(vectors.reshape(-1, self._rows), out.reshape(-1, self._columns))
        return out


class AmplifierBank:
    """f(x) for a whole array: `pa` is one amplifier, or one for each antenna.

    Inputs up to the model's `max_input`, or else to about four times its saturation, go through a
    table that is true to 1e-6 of the peak, or to 5e-5 right beside a corner of the curve. Larger
    ones go through the model itself. NaN and infinity, at the input or from the model, give zero.
    """

    def __init__(self, pa: Amplifiers, antennas: int) -> None:
        self._antennas = _checks.integer("antennas", antennas, 1, _checks.MAX_ANTENNAS)
        self._models, model_of = _tables.distinct(each_amplifier(pa, self._antennas))
        self._model_of = np.array(model_of)
        self._ranges = np.array([_tables.forward_range(m) for m in self._models])[model_of]
        self._kernel = _native.RadialMap([_tables.forward_curve(m) for m in self._models], model_of)

    def __call__(
        self, x: ArrayLike, out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        vectors = _checks.vectors("x", x, self._antennas)
        out = _checks.output(out, vectors.shape)
        if np.may_share_memory(vectors, out):
            vectors = vectors.copy()
        inputs, outputs = vectors.reshape(-1, self._antennas), out.reshape(-1, self._antennas)
        if not self._kernel.apply(inputs, outputs):
            # With the margin, whatever is redone here would have been flagged in any call.
            beyond = np.isfinite(inputs) & (np.abs(inputs) > (1 + 1e-6) * self._ranges)
            for index, model in enumerate(self._models):
                chosen = beyond & (self._model_of == index)
                with np.errstate(all="ignore"):
                    exact = model(inputs[chosen])
                outputs[chosen] = np.where(np.isfinite(exact), exact, 0)
        return out


def instruction_sets() -> list[str]:
    """Return the instruction sets that this CPU can run the kernels with, the fastest first."""
    return _native.instruction_sets()


def instruction_set() -> str:
    """Return the one in use: the fastest, unless RLS_PRECODING_ISA names another."""
    return _native.instruction_set()


def use_instruction_set(name: str) -> None:
    """Use this instruction set for the precoders that are made from now on."""
    _native.use_instruction_set(_checks.choice("the instruction set", name, instruction_sets()))


if _requested := os.environ.get("RLS_PRECODING_ISA"):
    use_instruction_set(_checks.choice("RLS_PRECODING_ISA", _requested, instruction_sets()))
