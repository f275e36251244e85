"""One trial's way from symbols to what the users receive: flat, or OFDM over multipath."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..amplifiers import AmplifierBank
from ..channels import MatrixProduct
from ..channels.fading import BlockFading, with_csi_error
from ..channels.multipath import MultipathFading, propagate
from ..channels.response import Channel, FrequencyResponse, on_tones
from ..meters.spectrum import SpectrumMeter
from ..precoding import LinearPrecoder, RlsPrecoder, Support
from ..precoding.wideband import WidebandLinearPrecoder, WidebandPrecoder
from ..randomness import generator
from .scenario import Scenario

Keywords = Mapping[str, Any]
Samples = NDArray[np.complex64]

_SET_BY_SCENARIO = {"pa", "peak_power", "papr_db", "evm_db", "normalize", "symbol_power"}
_SET_BY_SCENARIO |= {"user_power", "bandwidth", "aclr_db"}


class Transmission(NamedTuple):
    received: Samples  # one vector for each that was sent, without noise
    power: float  # radiated by an antenna
    leakage: float = math.nan


class FlatLink:
    """The channel of trial `index`: a random one, or the `measured` one at unit energy per user."""

    metrics: tuple[str, ...] = ("power", "rss", "evm", "ber", "received")

    def __init__(self, point: Scenario, measured: Channel | None, seed: int, index: int) -> None:
        self._point = point
        self._channel = self._true_channel(measured, seed, index)
        self.csi = self._channel
        if point.csi_error_db is not None:
            rng = generator(seed, "CSI error", index)
            self.csi = with_csi_error(self._channel, linear(point.csi_error_db), rng)

    @staticmethod
    def plan(keywords: Keywords, point: Scenario) -> tuple[Any, dict[str, Any]]:
        """Return the class and the keywords of a precoder that meets the scenario's PAPR or EVM."""
        options = _own_options(keywords, point)
        kind: Any = LinearPrecoder
        if (
            checks.choice("method", options.get("method", "rls"), ("rls", "rzf", "zf", "mrt"))
            == "rls"
        ):
            options.pop("method", None)
            kind = RlsPrecoder
        if point.evm_db is not None:
            tuned = {"rho": "auto", "lam": "auto", "modulation": point.modulation}
            return kind, tuned | options | {"evm_db": point.evm_db}

        # Fewer RF chains must each radiate more.
        active = checks.integer("rf_chains", options.get("rf_chains") or point.antennas, 1)
        least_db = 10 * math.log10(point.antennas / min(active, point.antennas))
        if point.papr_db < least_db:
            raise ValueError(
                f"{active} RF chains need papr_db above {least_db:.2f} for equal power"
            )
        papr_db = point.papr_db - least_db
        support = options.get("support")
        if isinstance(support, Support) and support.constant_modulus:
            return kind, {"rho": "auto"} | options | {"peak_power": point.peak * linear(-papr_db)}
        if options.get("lam") != "auto" and options.setdefault("rho", "auto") != "auto":
            raise ValueError('rho is tuned to give equal power; to fix it, set lam="auto"')
        return kind, options | {"papr_db": papr_db}

    def send(self, precoder: Any, amplifiers: AmplifierBank, s: Samples) -> Transmission:
        w = amplifiers(precoder(s))
        return Transmission(MatrixProduct(self._channel)(w), mean_power(w))

    def _true_channel(self, measured: Any, seed: int, index: int) -> Samples:
        if measured is None:
            return BlockFading(self._point.antennas, self._point.users, seed=seed)[index]
        h = measured[:, : self._point.users]
        return _at_unit_energy(h, h)


class WidebandLink(FlatLink):
    """The same for OFDM. The symbols are padded with others to whole OFDM symbols."""

    metrics = (*FlatLink.metrics, "leakage")

    @staticmethod
    def plan(keywords: Keywords, point: Scenario) -> tuple[Any, dict[str, Any]]:
        assert point.ofdm is not None
        options = _own_options(keywords, point)
        kind: Any = WidebandLinearPrecoder
        methods = ("rls", "clip_filter", "nearest")
        if checks.choice("method", options.get("method", "rls"), methods) == "rls":
            options.pop("method", None)
            kind = WidebandPrecoder
        goal = {"papr_db": point.papr_db} if point.evm_db is None else {"evm_db": point.evm_db}
        return kind, options | goal | {"bandwidth": point.ofdm.bandwidth, "aclr_db": point.aclr_db}

    def send(self, precoder: Any, amplifiers: AmplifierBank, s: Samples) -> Transmission:
        from scipy.signal import resample

        ofdm, factor = self._point.ofdm, precoder.settings.interpolation
        assert ofdm is not None
        whole = math.ceil(len(s) / ofdm.subcarriers) * ofdm.subcarriers
        filler = generator(0, "symbols", 0).choice(s.ravel(), (whole - len(s), s.shape[1]))
        samples = ofdm.modulate(np.concatenate([s, filler]))
        quiet = len(self._channel) + precoder.fade + ofdm.fft_size  # room for echoes and ramps
        w = amplifiers(precoder(np.pad(samples, [(quiet, quiet), (0, 0)])))
        meter = SpectrumMeter(w.shape[1], bandwidth=ofdm.bandwidth / factor)
        meter.add(w)
        power = mean_power(w[factor * quiet : -factor * quiet])
        if factor > 1:
            w = resample(w, len(w) // factor)
        y = ofdm.demodulate(propagate(w, self._channel)[quiet:-quiet])
        return Transmission(y[: len(s)], power, linear(-meter.worst_aclr_db()))

    def _true_channel(self, measured: Any, seed: int, index: int) -> Samples:
        point, ofdm = self._point, self._point.ofdm
        assert ofdm is not None
        size = point.antennas, point.users
        if measured is None:
            spread = point.delay_spread
            return MultipathFading(*size, profile=point.profile, delay_spread=spread, seed=seed)[
                index
            ]
        if isinstance(measured, FrequencyResponse):
            measured = FrequencyResponse(measured.H[..., : point.users], measured.frequencies)
        else:
            measured = measured[..., : point.users]
        taps = MultipathFading(*size, taps=measured)[0]
        tones = np.arange(ofdm.subcarriers) - ofdm.subcarriers // 2
        return _at_unit_energy(taps, on_tones(taps, tones, ofdm.fft_size))


def link_type(scenario: Scenario) -> type[FlatLink]:
    return FlatLink if scenario.ofdm is None else WidebandLink


def mean_power(x: Samples) -> float:
    return float(np.mean(x.real**2 + x.imag**2, dtype=np.float64))


def linear(decibels: float) -> float:
    return math.pow(10, decibels / 10)


def _own_options(keywords: Keywords, point: Scenario) -> dict[str, Any]:
    if taken := sorted(keywords.keys() & _SET_BY_SCENARIO):
        raise ValueError(f"the scenario sets {', '.join(taken)}, alike for all precoders")
    return {**keywords, "pa": point.pa, "peak_power": point.peak}


def _at_unit_energy(channel: NDArray[Any], response: NDArray[Any]) -> Samples:
    """Scale a channel so that its `response` has the mean power of CN(0, 1/M) entries."""
    energy = np.mean(np.abs(response.astype(np.complex128)) ** 2) * response.shape[-2]
    return np.asarray(channel / math.sqrt(energy), np.complex64)
