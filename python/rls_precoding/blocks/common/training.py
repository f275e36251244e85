"""The start of a wideband precoder's input, to tune on, or to check the tuning against."""

import math

import numpy as np

from ...core.precoding.wideband.frames import Samples
from ...core.precoding.wideband.settings import LONGEST_TRAINING
from ...core.precoding.wideband.solution import Solution
from ..runtime.log import Log
from .symbol_power import TOLERANCE_DB

# Independent samples, of all users and of each: enough to know the EVM to about 1 dB.
_OF_ALL, _OF_EACH = 20_000, 2_500
_NOTABLE_MISS_DB = 3.0
_MOST_OUTSIDE = 0.03  # of the power, as for the counter `wide`
_REMEDY = 'set training="input" (Training) to tune on the signal itself'


class Excerpt:
    """Keeps the first vectors that are neither silent nor invalid, until it is `full`."""

    def __init__(self, users: int, bandwidth: float) -> None:
        self._room = min(int(max(_OF_ALL / users, _OF_EACH) / bandwidth), LONGEST_TRAINING)
        self._pieces: list[Samples] = []

    @property
    def full(self) -> bool:
        return not self._room

    def add(self, samples: Samples) -> int:
        """Return how many of these rows it took: all, or those up to the one that fills it."""
        largest = np.abs(samples).max(axis=1)
        rows = np.flatnonzero((largest > 0) & (largest < 1e6))[: self._room]
        if len(rows):
            self._pieces.append(samples[rows])
            self._room -= len(rows)
        return int(rows[-1]) + 1 if self.full else len(samples)

    def samples(self) -> Samples:
        return np.concatenate(self._pieces)


def check_tuning(solution: Solution, samples: Samples, log: Log) -> None:
    """Say so if a precoder that is tuned on noise gives this signal quite another EVM."""
    settings, target_db = solution.settings, solution.settings.target_evm_db
    if target_db is None or settings.training is not None or solution.warning:
        return
    density = np.mean(np.abs(np.fft.fft(samples, axis=0, norm="ortho")) ** 2, axis=1)
    outside = density[np.abs(np.fft.fftfreq(len(samples), 1.0)) > settings.bandwidth / 2].sum()
    excess_db = 10 * math.log10(density.mean() / settings.symbol_power)
    if abs(excess_db) > TOLERANCE_DB or outside > _MOST_OUTSIDE * density.sum():
        return  # these have their own warnings
    evm_db = solution.outcome_on(samples).evm_db
    found = f"evm_db={target_db:g} is tuned on noise, and this signal gets {evm_db:.0f} dB"
    if evm_db > target_db + _NOTABLE_MISS_DB:
        log.once("training", f"{found}; {_REMEDY}")
    elif evm_db < target_db - _NOTABLE_MISS_DB:
        log.info(f"{found}, so some power stays unused; {_REMEDY}")
