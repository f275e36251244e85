"""The amplifiers of a whole array."""

from collections.abc import Sequence

import numpy as np

from ...bindings import _native
from .. import checks
from . import tables
from .base import Amplifier
from .gmp import Gmp
from .saleh import Saleh
from .stream import ArrayMap, Vectors

Amplifiers = Amplifier | Sequence[Amplifier] | None

_DEFAULT_AMPLIFIER = Saleh()


def each_amplifier(pa: Amplifiers, antennas: int, *, memory: bool = False) -> tuple[Amplifier, ...]:
    """Return one amplifier for each antenna, from one for all, a sequence, or None for Saleh().

    memory: whether the caller can handle models with memory.
    """
    if pa is None or isinstance(pa, Amplifier):
        pa = (pa or _DEFAULT_AMPLIFIER,) * antennas
    if not isinstance(pa, Sequence | np.ndarray) or not all(isinstance(a, Amplifier) for a in pa):
        raise ValueError(
            "pa must be an amplifier such as core.Saleh(), or one for each antenna; wrap a "
            f"function in core.Custom, and open a file with core.load_amplifier. Got {pa!r:.80}"
        )
    if len(pa) != antennas:
        raise ValueError(
            f"pa must hold one amplifier for each of {antennas} antennas, not {len(pa)}"
        )
    if not memory and any(one.has_memory for one in pa):
        raise ValueError(
            "pa has memory, which a precoder that solves each vector alone cannot undo. Use the "
            "Wideband Precoder; or give this one pa.memoryless(), let it emit w, and put a "
            "Predistorter behind it"
        )
    return tuple(pa)


class AmplifierBank(ArrayMap):
    """f(x) for a whole array: `pa` is one amplifier, or one for each antenna.

    `bank(x)` takes a whole signal, from rest, and `bank.stream()` one that comes in pieces.

    For a memoryless model, inputs up to its `max_input`, or else to about four times its
    saturation, go through a table. That is true to 1e-6 of the peak, or to 5e-5 right beside a
    corner of the curve. Larger inputs go through the model itself, and so do those whose gain the
    table would miss by 1e-4. NaN and infinity, at the input or from the model, give zero.
    """

    def __init__(self, pa: Amplifiers, antennas: int) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self.pa = each_amplifier(pa, self.antennas, memory=True)
        self._filters = [one._kernel if isinstance(one, Gmp) else None for one in self.pa]
        self.delay = max(kernel.reach if kernel else 0 for kernel in self._filters)
        self._curves = _Curves(*memoryless_among(self.pa)) if None in self._filters else None

    def fill(self, window: Vectors, out: Vectors) -> None:
        if self._curves:
            self._curves.fill(window[self.delay :][: len(out)], out)
        if any(self._filters):
            _native.amplify(self._filters, window, out)


def memoryless_among(pa: Sequence[Amplifier]) -> tuple[list[Amplifier], list[int]]:
    """Return the different memoryless models, and each antenna's; any, if its own has memory."""
    stand_in = next(one for one in pa if not one.has_memory)
    return tables.distinct(stand_in if one.has_memory else one for one in pa)


class _Curves:
    """Memoryless amplifiers by table, and by formula where the table does not hold."""

    def __init__(self, models: list[Amplifier], model_of: list[int]) -> None:
        self._models, self._model_of = models, np.array(model_of)
        curves, lowest, highest = zip(*map(tables.forward_curve, models), strict=True)
        self._kernel = _native.RadialMap(curves, model_of)
        self._lowest, self._is_coarse = np.array(lowest)[model_of], any(lowest)
        # With the margin, the kernel would have flagged what is redone in any other call too.
        self._highest = (1 + 1e-6) * np.array(highest)[model_of]

    def fill(self, x: Vectors, out: Vectors) -> None:
        if self._kernel.apply(x, out) and not self._is_coarse:
            return
        amplitude = np.abs(x)
        outside = np.isfinite(x) & ((amplitude > self._highest) | (amplitude < self._lowest))
        for index in np.unique(self._model_of[outside.any(axis=0)]):
            chosen = outside & (self._model_of == index)
            with np.errstate(all="ignore"):
                exact = self._models[index](x[chosen])
            out[chosen] = np.where(np.isfinite(exact), exact, 0)
