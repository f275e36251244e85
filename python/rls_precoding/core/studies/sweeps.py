"""Monte Carlo comparison of precoders on equal terms, over one parameter."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .. import checks
from ..amplifiers import AmplifierBank
from ..channels.response import Channel, FrequencyResponse, checked_channel, entries
from ..meters.receiver import count_errors, estimate_gain
from ..randomness import check_seed, complex_normal, generator
from ..waveforms.modulation import Modulation
from .links import Keywords, Samples, linear, link_type, mean_power
from .result import SweepResult, Values
from .scenario import Scenario

_MAX_CHANNELS = 1_000_000
_MAX_SAMPLES = 1 << 26  # samples × antennas of one trial: 512 MiB an array


def sweep(
    precoders: Mapping[str, Keywords],
    over: str,
    values: Iterable[float],
    scenario: Scenario | None = None,
    *,
    measured: Sequence[Any] | None = None,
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
    precoder cannot reach the scenario's power or EVM, its results are NaN, with a warning. In a
    wideband scenario, "rls" is a WidebandPrecoder, and "clip_filter" and "nearest" its baselines.

    `measured` is a list of channels to use in place of random ones: matrices, or if wideband also
    taps or responses. Up to `channels` of them are taken, evenly spaced, and each is scaled to unit
    energy per user. A single one is used `channels` times. Fewer users get its first columns.

    Each channel is one task for `executor`. The numbers do not depend on where it runs.
    """
    scenario = Scenario() if scenario is None else scenario
    points = scenario.varied(over, values)
    if not points or not precoders:
        raise ValueError("a sweep needs at least one value and one precoder")
    channels = checks.integer("channels", channels, 2, _MAX_CHANNELS)
    chosen = [None] * channels if measured is None else _chosen(measured, channels, over, points)
    stretch = (
        1 if scenario.ofdm is None else 2 * scenario.ofdm.fft_size // scenario.ofdm.subcarriers
    )
    vectors = checks.integer("vectors", vectors, 10, _MAX_SAMPLES // scenario.antennas // stretch)
    seed = check_seed(seed)
    for name, keywords in precoders.items():
        try:
            factories = _Factories()
            for point in points:
                factory = factories.get(name, keywords, point)
            if isinstance(response := chosen[0], FrequencyResponse):  # does it cover the signal?
                factory.checked(
                    FrequencyResponse(response.H[..., : point.users], response.frequencies)
                )
        except (TypeError, ValueError) as error:
            raise ValueError(f"precoder {name!r}: {error}") from None

    task = functools.partial(_trial, dict(precoders), points, vectors, seed)
    pending = (map if executor is None else executor.map)(task, range(len(chosen)), chosen)
    if progress:
        from tqdm import tqdm

        pending = tqdm(pending, total=len(chosen), unit="channel", leave=False)
    tables, remarks = zip(*pending, strict=True)
    for remark in {key: text for each in remarks for key, text in each.items()}.values():
        warnings.warn(remark, RuntimeWarning, stacklevel=2)

    figures = np.stack(tables, axis=2)  # precoder, metric, channel, value
    trials = {
        name: dict(zip(link_type(scenario).metrics, table, strict=True))
        for name, table in zip(precoders, figures, strict=True)
    }
    swept = tuple(getattr(point, over) for point in points)
    return SweepResult(scenario, over, swept, vectors, seed, trials, measured is not None)


def _chosen(measured: Sequence[Any], count: int, over: str, points: list[Scenario]) -> list[Any]:
    """Return the measured channel of each trial, checked."""
    if over == "delay_spread":
        raise ValueError("measured channels have a delay spread of their own; sweep something else")
    if isinstance(measured, FrequencyResponse) or not len(measured):
        raise ValueError("measured must be a list of one channel or more")
    trials = count if len(measured) == 1 else min(count, len(measured))
    indices = np.linspace(0, len(measured), trials, endpoint=False).astype(int)
    chosen = [checked_channel(measured[index]) for index in indices]
    antennas, users = points[0].antennas, max(point.users for point in points)
    for shape in {entries(channel).shape for channel in chosen}:
        if shape[-2] != antennas or shape[-1] < users:
            raise ValueError(
                f"a measured channel has {shape[-2]} antennas and {shape[-1]} users, but the "
                f"sweep needs {antennas} and {users}"
            )
        if len(shape) > 2 and points[0].ofdm is None:
            raise ValueError("multipath needs a wideband scenario; give it ofdm=core.Ofdm.nr()")
    return chosen


class _Factories:
    """Each precoder's settings for one point after another, which share their tables."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, int], tuple[dict[str, Any], Any]] = {}

    def get(self, name: str, keywords: Keywords, point: Scenario) -> Any:
        kind, options = link_type(point).plan(keywords, point)
        if (name, point.users) in self._last:
            before, factory = self._last[name, point.users]
            changed = (key for key in options if not np.array_equal(options[key], before[key]))
            factory = factory.replace(**{key: options[key] for key in changed})
        else:
            factory = kind.factory(point.antennas, point.users, **options)
        self._last[name, point.users] = options, factory
        return factory


def _trial(
    precoders: Mapping[str, Keywords],
    points: list[Scenario],
    vectors: int,
    seed: int,
    index: int,
    measured: Channel | None,
) -> tuple[Values, dict[tuple[str, Any], str]]:
    """Return one channel's (precoder, metric, value) table, and remarks on what is missing."""
    first, remarks, factories = points[0], {}, _Factories()
    metrics = len(link_type(first).metrics)
    table = np.full((len(precoders), metrics, len(points)), np.nan)
    modulation, amplifiers = Modulation(first.modulation), AmplifierBank(first.pa, first.antennas)
    # Noise comes after the precoder, so the points of an SNR sweep share one transmission.
    transmissions: dict[Scenario, list[int]] = {}
    for column, point in enumerate(points):
        transmissions.setdefault(dataclasses.replace(point, snr_db=None), []).append(column)

    for point, columns in transmissions.items():
        link = link_type(point)(point, measured, seed, index)
        s = modulation.draw(generator(seed, "symbols", index), (vectors, point.users))
        noise = complex_normal(generator(seed, "noise", index), s.shape)
        for row, (name, keywords) in enumerate(precoders.items()):
            precoder = factories.get(name, keywords, point)(link.csi)
            if precoder.warning:
                remarks[name, columns[0]] = f"no result for {name!r}: {precoder.warning}"
                continue
            y, power, leakage = link.send(precoder, amplifiers, s)
            rss = mean_power(y - math.sqrt(precoder.rho) * s)
            received = np.mean(np.abs(estimate_gain(y, s)) ** 2)
            for column in columns:
                snr_db = points[column].snr_db
                deviation = 0.0 if snr_db is None else math.sqrt(point.peak / linear(snr_db))
                evm, ber = _receive(modulation, y + deviation * noise, s)
                table[row, :, column] = (power, rss, evm, ber, received, leakage)[:metrics]
    return table, remarks


def _receive(modulation: Modulation, y: Samples, s: Samples) -> tuple[float, float]:
    """Return the EVM, as a power ratio, and the BER, with each user's best gain for this block."""
    errors = count_errors(modulation, (y / estimate_gain(y, s)).astype(np.complex64), s)
    ber = errors.bit_errors.sum() / (s.size * modulation.bits) if modulation.bits else math.nan
    return errors.error_energy.sum() / errors.symbol_energy.sum(), ber
