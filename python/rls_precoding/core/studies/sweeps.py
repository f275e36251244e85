"""Monte Carlo comparison of precoders at equal radiated power, over one parameter."""

import dataclasses
import functools
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..amplifiers import Amplifier, AmplifierBank, Saleh
from ..channels import MatrixProduct
from ..channels.fading import BlockFading
from ..files.results import save_table
from ..meters.receiver import count_errors, estimate_gain
from ..precoding.linear import LinearPrecoder
from ..precoding.precoder import Precoder
from ..precoding.rls import RlsPrecoder
from ..precoding.supports import Support
from ..randomness import check_seed, complex_normal, generator
from ..waveforms.modulation import Modulation

AXES = ("papr_db", "snr_db", "users", "csi_error_db")
METHODS = ("rls", "rzf", "zf", "mrt")
METRICS = ("power", "rss", "evm", "ber")

_CONFIDENCE = 0.95
_MAX_CHANNELS = 1_000_000
_MAX_SAMPLES = 1 << 26  # vectors × antennas of one trial: 512 MiB an array

Keywords = Mapping[str, Any]
Values = NDArray[np.float64]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A downlink on Rayleigh channels with CN(0, 1/M) entries.

    Attributes:
        papr_db: peak_power over the mean power that an antenna radiates.
        snr_db: peak_power over the noise power at a user, so that backing off costs SNR.
            None is no noise.
        csi_error_db: the power of the error in the precoders' H, relative to H. None is no error.
        peak_power: the limit on |w|² at each amplifier's output.
    """

    antennas: int = 64
    users: int = 16
    papr_db: float = 5.0
    snr_db: float | None = None
    csi_error_db: float | None = None
    modulation: str = "qam16"
    pa: Amplifier = dataclasses.field(default_factory=Saleh)
    peak_power: float | None = None

    def __post_init__(self) -> None:
        antennas, users = checks.array_size(self.antennas, self.users)
        object.__setattr__(self, "antennas", antennas)
        object.__setattr__(self, "users", users)
        checks.real("papr_db", self.papr_db, 0, 60)
        for name in ("snr_db", "csi_error_db"):
            if getattr(self, name) is not None:
                checks.real(name, getattr(self, name), -200, 200)
        Modulation(self.modulation)
        if not isinstance(self.pa, Amplifier):
            raise ValueError(f"pa must be one amplifier model, such as Saleh(), not {self.pa!r}")
        peak = self.pa.peak_power if self.peak_power is None else self.peak_power
        checks.real("peak_power", peak, above=0)

    @property
    def peak(self) -> float:
        """`peak_power`, or without it the most that the amplifier gives."""
        return self.pa.peak_power if self.peak_power is None else self.peak_power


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
            after each user's gain correction, with noise; and `ber`.
    """

    scenario: Scenario
    over: str
    values: tuple[float, ...]
    vectors: int
    seed: int
    trials: Mapping[str, Mapping[str, Values]]

    def estimate(self, precoder: str, metric: str) -> Estimate:
        """Return the mean, with Student's interval: channels are independent, vectors are not."""
        from scipy.special import stdtrit

        metrics = self.trials[checks.choice("precoder", precoder, self.trials)]
        trials = metrics[checks.choice("metric", metric, METRICS)]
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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with one row for each precoder and value, settings included."""
        rows = []
        for name, metrics in self.trials.items():
            estimates = {metric: self.estimate(name, metric) for metric in METRICS}
            for index, point in enumerate(_points(self.scenario, self.over, self.values)):
                row = {"precoder": name, **vars(point), "peak_power": point.peak}
                row |= {"pa": type(point.pa).__name__, "channels": len(metrics["power"])}
                row |= {"vectors": self.vectors, "seed": self.seed}
                for metric, estimate in estimates.items():
                    for suffix, column in zip(("", "_low", "_high"), estimate, strict=True):
                        row[metric + suffix] = float(column[index])
                rows.append(row)
        save_table(rows, path)


def sweep(
    precoders: Mapping[str, Keywords],
    over: str,
    values: Iterable[float],
    scenario: Scenario | None = None,
    *,
    channels: int = 20,
    vectors: int = 500,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> SweepResult:
    """Measure each precoder in `scenario`, with its field `over` set to each of `values`.

    `precoders` maps names to keywords: {"RLS": {"lam": 0.003}, "ZF": {"method": "zf"}}. The method
    "rls", the default, is an RlsPrecoder; any other a LinearPrecoder. All see the same channels,
    symbols and noise. ρ is tuned on each channel to the scenario's PAPR, unless lam="auto" is; a
    support of constant modulus is scaled to the same mean power instead, and takes any ρ. Where a
    precoder cannot radiate that power, its results are NaN, with a warning.

    Each channel is one task for `executor`. The numbers do not depend on where it runs.
    """
    scenario = Scenario() if scenario is None else scenario
    points = _points(scenario, checks.choice("over", over, AXES), values)
    if not points or not precoders:
        raise ValueError("a sweep needs at least one value and one precoder")
    channels = checks.integer("channels", channels, 2, _MAX_CHANNELS)
    vectors = checks.integer("vectors", vectors, 10, _MAX_SAMPLES // scenario.antennas)
    seed = check_seed(seed)
    for name, keywords in precoders.items():
        try:
            for point in points:
                _factory(keywords, point)
        except (TypeError, ValueError) as error:
            raise ValueError(f"precoder {name!r}: {error}") from None

    task = functools.partial(_trial, dict(precoders), points, vectors, seed)
    pending = (map if executor is None else executor.map)(task, range(channels))
    if progress:
        from tqdm import tqdm

        pending = tqdm(pending, total=channels, unit="channel", leave=False)
    tables, remarks = zip(*pending, strict=True)
    for remark in {key: text for each in remarks for key, text in each.items()}.values():
        warnings.warn(remark, RuntimeWarning, stacklevel=2)

    measured = np.stack(tables, axis=2)  # precoder, metric, channel, value
    trials = {
        name: dict(zip(METRICS, table, strict=True))
        for name, table in zip(precoders, measured, strict=True)
    }
    swept = tuple(getattr(point, over) for point in points)
    return SweepResult(scenario, over, swept, vectors, seed, trials)


def _points(scenario: Scenario, over: str, values: Iterable[float]) -> list[Scenario]:
    changes: list[Keywords] = [{over: checks.real(over, value)} for value in values]
    return [dataclasses.replace(scenario, **change) for change in changes]


def _factory(keywords: Keywords, point: Scenario) -> Callable[[Any], Precoder]:
    """Return the function from H to a precoder that radiates the scenario's mean power."""
    options = dict(keywords)
    if taken := sorted(options.keys() & {"pa", "peak_power", "papr_db", "normalize"}):
        raise ValueError(f"the scenario sets {', '.join(taken)}, alike for all precoders")
    kind: type[Precoder] = LinearPrecoder
    if checks.choice("method", options.get("method", "rls"), METHODS) == "rls":
        options.pop("method", None)
        kind = RlsPrecoder

    # Fewer RF chains must each radiate more.
    active = checks.integer("rf_chains", options.get("rf_chains") or point.antennas, 1)
    least_db = 10 * math.log10(point.antennas / min(active, point.antennas))
    if point.papr_db < least_db:
        raise ValueError(f"{active} RF chains need papr_db above {least_db:.2f} for equal power")
    papr_db = point.papr_db - least_db
    support = options.get("support")
    if isinstance(support, Support) and support.constant_modulus:
        # The power leaves ρ free. What 1-bit ZF delivers, by Bussgang's theorem, also suits RLS.
        array_gain = max(active - point.users, active / 2) / point.users
        options.setdefault("rho", 2 / math.pi * array_gain * point.peak * _linear(-point.papr_db))
        options["peak_power"] = point.peak * _linear(-papr_db)
    elif options.get("lam") == "auto" or options.setdefault("rho", "auto") == "auto":
        options |= {"peak_power": point.peak, "papr_db": papr_db}
    else:
        raise ValueError('rho is tuned to give equal power; to fix it, set lam="auto"')
    return kind.factory(point.antennas, point.users, pa=point.pa, **options)


def _trial(
    precoders: Mapping[str, Keywords], points: list[Scenario], vectors: int, seed: int, index: int
) -> tuple[Values, dict[tuple[str, Any], str]]:
    """Return one channel's (precoder, metric, value) table, and remarks on what is missing."""
    table = np.full((len(precoders), len(METRICS), len(points)), np.nan)
    remarks = {}
    modulation = Modulation(points[0].modulation)
    # Noise comes after the precoder, so the points of an SNR sweep share one transmission.
    transmissions: dict[Scenario, list[int]] = {}
    for column, point in enumerate(points):
        transmissions.setdefault(dataclasses.replace(point, snr_db=None), []).append(column)

    for point, columns in transmissions.items():
        fading = BlockFading(point.antennas, point.users, seed=seed)
        csi = fading.estimate(index, _linear(point.csi_error_db))
        channel = MatrixProduct(fading[index])
        amplifiers = AmplifierBank(point.pa, point.antennas)
        s = modulation.draw(generator(seed, "symbols", index), (vectors, point.users))
        noise = complex_normal(generator(seed, "noise", index), s.shape)
        for row, (name, keywords) in enumerate(precoders.items()):
            precoder = _factory(keywords, point)(csi)
            if precoder.warning:
                remarks[name, columns[0]] = f"no result for {name!r}: {precoder.warning}"
                continue
            w = amplifiers(precoder(s))
            y = channel(w)
            power, rss = _mean_power(w), _mean_power(y - math.sqrt(precoder.rho) * s)
            for column in columns:
                snr_db = points[column].snr_db
                deviation = 0.0 if snr_db is None else math.sqrt(point.peak / _linear(snr_db))
                table[row, :, column] = power, rss, *_receive(modulation, y + deviation * noise, s)
    return table, remarks


def _receive(
    modulation: Modulation, y: NDArray[np.complex64], s: NDArray[np.complex64]
) -> tuple[float, float]:
    """Return the EVM, as a power ratio, and the BER, with each user's best gain for this block."""
    errors = count_errors(modulation, (y / estimate_gain(y, s)).astype(np.complex64), s)
    ber = errors.bit_errors.sum() / (s.size * modulation.bits) if modulation.bits else math.nan
    return errors.error_energy.sum() / errors.symbol_energy.sum(), ber


def _mean_power(x: NDArray[np.complex64]) -> float:
    return float(np.mean(x.real**2 + x.imag**2, dtype=np.float64))


def _linear(decibels: float | None) -> float:
    return 0.0 if decibels is None else math.pow(10, decibels / 10)
