"""The amplifiers of a whole array."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from . import tables
from .base import Amplifier
from .saleh import Saleh

Amplifiers = Amplifier | Sequence[Amplifier] | None

_DEFAULT_AMPLIFIER = Saleh()


def each_amplifier(pa: Amplifiers, antennas: int) -> tuple[Amplifier, ...]:
    """Return one amplifier for each antenna, from one for all, a sequence, or None for Saleh()."""
    if pa is None or isinstance(pa, Amplifier):
        return (pa or _DEFAULT_AMPLIFIER,) * antennas
    if not isinstance(pa, Sequence | np.ndarray) or not all(isinstance(a, Amplifier) for a in pa):
        raise ValueError(
            "pa must be an amplifier such as core.Saleh(), or one for each antenna; wrap a "
            f"function in core.Custom, and open a file with core.load_amplifier. Got {pa!r:.80}"
        )
    if len(pa) != antennas:
        raise ValueError(
            f"pa must hold one amplifier for each of {antennas} antennas, not {len(pa)}"
        )
    return tuple(pa)


class AmplifierBank:
    """f(x) for a whole array: `pa` is one amplifier, or one for each antenna.

    Inputs up to the model's `max_input`, or else to about four times its saturation, go through a
    table that is true to 1e-6 of the peak, or to 5e-5 right beside a corner of the curve. Larger
    ones go through the model itself. NaN and infinity, at the input or from the model, give zero.
    """

    def __init__(self, pa: Amplifiers, antennas: int) -> None:
        self._antennas = checks.integer("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._models, model_of = tables.distinct(each_amplifier(pa, self._antennas))
        self._model_of = np.array(model_of)
        self._ranges = np.array([tables.forward_range(m) for m in self._models])[model_of]
        self._kernel = _native.RadialMap([tables.forward_curve(m) for m in self._models], model_of)

    def __call__(
        self, x: ArrayLike, out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        vectors = checks.vectors("x", x, self._antennas)
        out = checks.output(out, vectors.shape)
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
