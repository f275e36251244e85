"""A wideband precoder's settings: all that does not depend on the channel."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...amplifiers.bank import Amplifiers, each_amplifier
from ...amplifiers.predistorter import Predistorter
from ...channels.response import Channel, FrequencyResponse, checked_channel
from ...meters.mask import MEASURED_SHARE, Mask
from ..channel import Normalize
from ..front_end import PeakPowers, reachable_peaks
from ..tuning import Tunable
from .band import Band
from .frames import FrameSolver, Layout, Samples, layouts
from .rounds import METHODS
from .solution import Solution, solve
from .tuning import USUAL_EVM_DB, noise_signal

MAX_INTERPOLATION = 16
USUAL_ACLR_DB = 45.0  # 3GPP's limit for a base station

_Made = TypeVar("_Made")
_Self = TypeVar("_Self", bound="WidebandSettings[Any]")

# These set the fades and the rates, which must stay the same along a stream.
FIXED_IN_A_STREAM = frozenset({"bandwidth", "aclr_db", "mask", "interpolation", "max_delay"})

_POWER_RANGE = (1e-12, 1e12)
_LEAST_COVERAGE = 0.7  # of the channel, by a response. Wi-Fi's subcarriers cover 81%
LONGEST_TRAINING = 1 << 16
_TUNING_SYMBOLS = 40_000  # with one antenna; enough to know the EVM to about 0.3 dB
_KEPT_SOLVERS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class WidebandSettings(Generic[_Made]):
    """Checked keywords and their tables. Call it with a channel to get a precoder.

    The keywords have their defaults, and their description, in the precoders' constructors.
    """

    makes: Callable[[Solution], _Made]
    antennas: int
    users: int

    pa: Amplifiers
    bandwidth: float
    aclr_db: float | None
    mask: Sequence[tuple[float, float]] | None
    rho: Tunable
    lam: Tunable
    evm_db: float | None
    papr_db: float | None
    peak_power: PeakPowers
    interpolation: int
    normalize: Normalize
    symbol_power: float
    user_power: Sequence[float] | None
    training: ArrayLike | None
    max_delay: int | None
    rounds: int | None
    threads: int
    method: str = "rls"
    follows_pa: bool = False

    earlier: InitVar["WidebandSettings[Any] | None"] = None  # lends the tables that still hold
    band: Band = field(init=False, repr=False)
    layouts: list[list[Layout]] = field(init=False, repr=False)
    peaks: tuple[float, ...] = field(init=False, repr=False)
    inverse: Predistorter = field(init=False, repr=False)
    _solvers: dict[Layout, tuple[FrameSolver, Samples]] = field(init=False, repr=False)

    def __post_init__(self, earlier: "WidebandSettings[Any] | None") -> None:
        def same(*names: str) -> bool:
            return all(getattr(self, name) is getattr(earlier, name, ...) for name in names)

        self._check_signal(new_training=not same("training", "symbol_power"))
        self._check_goal()
        checks.choice("method", self.method, METHODS)
        self._set(threads=checks.integer("threads", self.threads, 1, 256))
        for name, low, high in ("rounds", 0, 10_000), ("max_delay", 1, None):
            if getattr(self, name) is not None:
                self._set(**{name: checks.integer(name, getattr(self, name), low, high)})

        if earlier and same(*FIXED_IN_A_STREAM):
            self._set(band=earlier.band, layouts=earlier.layouts)
        else:
            factor = checks.integer("interpolation", self.interpolation, 1, MAX_INTERPOLATION)
            usual = self.aclr_db is None and self.mask is None
            mask = Mask(self.bandwidth, USUAL_ACLR_DB if usual else self.aclr_db, self.mask)
            self._set(interpolation=factor, band=Band(mask, factor))
            self._set(layouts=layouts(self.band, self.antennas, self.users, self.max_delay))

        if earlier and same("pa", "peak_power", "threads"):
            self._set(peaks=earlier.peaks, inverse=earlier.inverse)
        else:
            amplifiers = each_amplifier(self.pa, self.antennas, memory=True)
            wanted: Any = self.peak_power
            if self.follows_pa and wanted is not None:
                wanted = np.minimum(wanted, [each.peak_power for each in amplifiers])
            self._set(peaks=reachable_peaks(amplifiers, wanted))
            options: dict[str, Any] = {"peak_power": max(self.peaks), "threads": self.threads}
            self._set(inverse=Predistorter(amplifiers, self.antennas, **options))
        alike = earlier and (earlier.band, earlier.peaks) == (self.band, self.peaks)
        self._set(_solvers=earlier._solvers if earlier and alike else {})

    def replace(self: _Self, /, **changes: Any) -> _Self:
        """Return settings with these keywords changed, and the same tables if they still hold."""
        if fixed := changes.keys() & {"makes", "antennas", "users"}:
            raise ValueError(f"{min(fixed)} cannot be changed; make new settings")
        if "pa" in changes:  # as a new object, since a Custom amplifier may have changed
            pa = list(each_amplifier(changes["pa"], self.antennas, memory=True))
            changes = {"follows_pa": False} | changes | {"pa": pa}
        return dataclasses.replace(self, **changes, earlier=self)

    def following(self: _Self, pa: Amplifiers) -> _Self:
        """Return settings for amplifiers that drift: one that falls short lowers its peak."""
        return self.replace(pa=pa, follows_pa=True)

    def renew(self, precoder: Any, channel: Channel) -> _Made:
        """Return the precoder for the channel of an earlier one. New amplifiers alone are quick."""
        earlier = precoder.settings
        names = {each.name for each in dataclasses.fields(self)} - {"pa", "follows_pa", "inverse"}
        pairs = ((getattr(self, name), getattr(earlier, name)) for name in names)
        if all(a is b or (isinstance(a, float | tuple) and a == b) for a, b in pairs):
            return self.makes(dataclasses.replace(precoder.solution, settings=self))
        return self(channel)

    def __call__(self, channel: ArrayLike | FrequencyResponse) -> _Made:
        return self.makes(self.solve(channel))

    def solve(self, channel: ArrayLike | FrequencyResponse) -> Solution:
        """Check a channel, factorise it, and tune for it."""
        return solve(self, self.checked(channel))

    def checked(self, channel: ArrayLike | FrequencyResponse) -> Channel:
        """Return the channel if these settings can serve it."""
        valid = checked_channel(channel, (self.antennas, self.users))
        if isinstance(valid, FrequencyResponse):
            valid = valid.measured()
            low, high = valid.frequencies[[0, -1]]
            if min(-low, high) < _LEAST_COVERAGE * self.bandwidth / 2:
                half = MEASURED_SHARE * self.bandwidth / 2
                raise ValueError(
                    f"the response covers {low:.4g} to {high:.4g} cycles per sample, but the "
                    f"signal needs ±{half:.4g}; check its frequencies, or lower bandwidth"
                )
        return valid

    @property
    def target_evm_db(self) -> float | None:
        """The EVM that ρ is tuned to, if it is."""
        if self.rho != "auto" or self.papr_db is not None:
            return None
        return USUAL_EVM_DB if self.evm_db is None else self.evm_db

    def solver(self, layout: Layout) -> tuple[FrameSolver, Samples]:
        """Return the kernel for a layout, and noise of unit power to tune it on."""
        if (found := self._solvers.get(layout)) is None:
            solver = FrameSolver(self.band, layout, self.peaks, self.users)
            # A small array's EVM comes of a few rare peaks, and so takes longer to measure.
            samples = _TUNING_SYMBOLS / math.sqrt(self.antennas) / self.bandwidth
            frames = 8 * min(math.ceil(samples / layout.frame / 8), 16)
            found = solver, noise_signal(layout, frames, self.users, self.bandwidth)
            if len(self._solvers) >= _KEPT_SOLVERS:
                self._solvers.clear()
            self._solvers[layout] = found
        return found

    def _check_signal(self, new_training: bool) -> None:
        if not (isinstance(self.normalize, str) and self.normalize == "users"):
            self._set(normalize=checks.flag("normalize", self.normalize))
        self._set(symbol_power=checks.real("symbol_power", self.symbol_power, *_POWER_RANGE))
        if self.user_power is not None:
            given = checks.one_each("user_power", self.user_power, self.users, "user").tolist()
            self._set(user_power=tuple(checks.real("user_power", p, *_POWER_RANGE) for p in given))
        if isinstance(self.training, str):
            raise ValueError(
                f"training must be samples, (n, users), not {self.training!r}; "
                'only a block takes "input"'
            )
        if self.training is not None and new_training:
            s = checks.vectors("training", self.training, self.users).reshape(-1, self.users)
            s = s[:LONGEST_TRAINING].copy()
            power = np.mean(np.abs(s.astype(np.complex128)) ** 2) if len(s) else 0
            name = "the mean power of training"
            self._set(training=s, symbol_power=checks.real(name, float(power), *_POWER_RANGE))

    def _check_goal(self) -> None:
        for name, least in ("rho", 1e-30), ("lam", 0):
            value = getattr(self, name)
            if not isinstance(value, str):
                self._set(**{name: checks.real(name, value, least, 1e30)})
            elif value != "auto":
                raise ValueError(f'{name} must be a number or "auto", not {value!r}')
        if self.evm_db is not None:
            self._set(evm_db=checks.real("evm_db", self.evm_db, -100, -3))
        if self.papr_db is not None:
            self._set(papr_db=checks.real("papr_db", self.papr_db, high=60, above=0))
        goals = [name for name in ("evm_db", "papr_db") if getattr(self, name) is not None]
        if len(goals) == 2:
            raise ValueError("evm_db and papr_db each settle rho; give one of them")
        if goals and self.rho != "auto":
            raise ValueError(
                f'{goals[0]} needs something to tune; leave rho "auto", or set {goals[0]}=None'
            )

    def _set(self, **fields: object) -> None:
        """Replace fields by their checked form, during construction."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)
