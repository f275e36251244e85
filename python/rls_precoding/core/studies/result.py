"""What a sweep has measured: means, their intervals, and the best of them."""

import dataclasses
import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..files.results import save_table
from ..waveforms.modulation import Modulation
from .scenario import Scenario

_CONFIDENCE = 0.95
_FIRST_FIELDS = 8  # of a scenario. Later ones go behind the metrics, so that no column moves

Values = NDArray[np.float64]


class Estimate(NamedTuple):
    """A mean over channels and its 95% confidence interval; one entry for each swept value."""

    mean: Values
    low: Values
    high: Values


@dataclasses.dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` measured.

    Attributes:
        trials: by precoder and metric, a (channels, values) array; linear, not dB. The metrics are
            `power`, radiated by an antenna; `rss`, the paper's D̃; `evm`, error over symbol power
            after each user's gain correction, with noise; `ber`; `received`, a user's power
            without errors; and if wideband `leakage`, 1 / ACLR at the worst antenna.
        measured: whether the channels were given, and not drawn.
    """

    scenario: Scenario
    over: str
    values: tuple[float, ...]
    vectors: int
    seed: int
    trials: Mapping[str, Mapping[str, Values]]
    measured: bool = False

    def estimate(self, precoder: str, metric: str) -> Estimate:
        """Return the mean, with Student's interval: channels are independent, vectors are not."""
        from scipy.special import stdtrit

        metrics = self.trials[checks.choice("precoder", precoder, self.trials)]
        trials = metrics[checks.choice("metric", metric, metrics)]
        n = len(trials)
        mean = trials.mean(axis=0)
        margin = stdtrit(n - 1, (1 + _CONFIDENCE) / 2) * trials.std(axis=0, ddof=1) / math.sqrt(n)
        if metric == "ber":
            # No error in b bits is no proof of none: the rate may be as high as 3/b.
            modulation = Modulation(self.scenario.modulation)
            users = np.array(self.values) if self.over == "users" else self.scenario.users
            bits = n * self.vectors * users * max(modulation.bits, 1)
            margin = np.where(mean == 0, -math.log(1 - _CONFIDENCE) / bits, margin)
        return Estimate(mean, np.maximum(mean - margin, 0), mean + margin)

    def best(self) -> dict[str, NDArray[np.bool_]]:
        """Mark, by precoder and value, the lowest EVM; or at a given EVM, the most power.

        Over the PAPR, which is a choice, each precoder has a best value. Over anything else, each
        value has a best precoder.
        """
        by_power = self.over == "evm_db" or self.scenario.evm_db is not None
        metric, sign = ("received", -1) if by_power else ("evm", 1)
        costs = np.array([sign * each[metric].mean(axis=0) for each in self.trials.values()])
        least = np.fmin.reduce(costs, axis=int(self.over == "papr_db"), keepdims=True)
        return dict(zip(self.trials, costs == least, strict=True))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with one row for each precoder and value, settings included."""
        rows, best = [], self.best()
        for name, metrics in self.trials.items():
            estimates = {metric: self.estimate(name, metric) for metric in metrics}
            for index, point in enumerate(self.scenario.varied(self.over, self.values)):
                fields = list(self.settings(point).items())
                row = {"precoder": name, **dict(fields[:_FIRST_FIELDS])}
                row |= {"channels": len(metrics["power"]), "vectors": self.vectors}
                row |= {"seed": self.seed}
                for metric, estimate in estimates.items():
                    for suffix, column in zip(("", "_low", "_high"), estimate, strict=True):
                        row[metric + suffix] = float(column[index])
                rows.append(row | dict(fields[_FIRST_FIELDS:]) | {"best": int(best[name][index])})
        save_table(rows, path)

    def settings(self, point: Scenario) -> dict[str, Any]:
        """Return the fields of one point as plain values, with None for those without effect."""
        cells = vars(point) | {"peak_power": point.peak, "pa": type(point.pa).__name__}
        cells["modulation"] = Modulation(point.modulation).name
        if point.evm_db is not None:
            cells["papr_db"] = None
        if point.ofdm is None:
            cells["aclr_db"] = None
        else:
            cells["ofdm"] = f"{point.ofdm.subcarriers} of {point.ofdm.fft_size}"
        if point.ofdm is None or self.measured:
            cells |= {"profile": "measured" if self.measured else None, "delay_spread": None}
        return cells
