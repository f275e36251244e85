"""A check that a precoder's input has the power that its tuning assumes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.log import Log

_WINDOW = 1 << 14  # samples that are judged together
_FEWEST = 1 << 10  # at the end of a short stream
_PAUSE = 1 << 22  # samples that pass unseen after a window, so that watching costs next to nothing
TOLERANCE_DB = 1.0
_SILENCE = 1e-3  # of a window's mean power


class SymbolPowerWatch:
    """Warns once if the mean |s|², without the silence between bursts, is not `assumed`."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self.expect(None)

    def expect(self, assumed: float | None) -> None:
        """Start again. None is for a precoder that tunes nothing, and so assumes nothing."""
        self._assumed = assumed
        self._to_skip = math.inf if assumed is None else 0
        self._powers: list[NDArray[Any]] = []
        self._samples = 0

    def see(self, symbols: NDArray[np.complex64]) -> None:
        """Take the next (n, K) symbols."""
        if self._to_skip > 0:
            self._to_skip -= symbols.size
            return
        parts = symbols.view(np.float32)
        powers = np.einsum("nk,nk->n", parts, parts) / symbols.shape[1]
        powers = powers[(powers > 0) & (powers < 1e18)]  # the rest is silent, or invalid
        if len(powers):
            self._powers.append(powers)
            self._samples += len(powers) * symbols.shape[1]
        if self._samples >= _WINDOW:
            self.judge()

    def judge(self) -> None:
        """Compare what has been seen, if that is enough. Call it when the stream stops, too."""
        if self._assumed is None or self._samples < _FEWEST:
            return
        powers = np.concatenate(self._powers, dtype=np.float64)
        mean = powers[powers > _SILENCE * powers.mean()].mean()
        if abs(error_db := 10 * math.log10(mean / self._assumed)) > TOLERANCE_DB:
            self._log.once(
                "symbol power",
                f"the symbols have a mean power of {mean:.3g}, but the tuning assumes "
                f"{self._assumed:g} and so is {abs(error_db):.1f} dB off; "
                f"set symbol_power={mean:.3g} (Symbol power)",
            )
        self._powers, self._samples, self._to_skip = [], 0, _PAUSE
