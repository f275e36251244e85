"""A flat precoder's settings: all that does not depend on H."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from ..amplifiers.back_projection import Complexes, Reals, Regularizer
from ..amplifiers.bank import Amplifiers
from ..waveforms.modulation import Modulation, ModulationLike
from .channel import Channel, Normalize
from .evm import EvmSearch, SymbolPool
from .front_end import FrontEnd, PeakPowers, front_end
from .supports import Support
from .tuning import Operating, Target, Tunable, constant_modulus_rho

Samples = NDArray[np.complex64]
Active = NDArray[np.bool_]  # by antenna
Idle = NDArray[np.intp] | None

_Made = TypeVar("_Made")
_Self = TypeVar("_Self", bound="Settings[Any]")

_FRONT_END_KEYWORDS = {"pa", "peak_power", "theta", "regularizer", "support"}
_FRONT_END_KEYWORDS |= {"rf_chains", "selection"}
_POWER_RANGE = (1e-12, 1e12)


class Solution(NamedTuple):
    """Settings applied to one channel: what a precoder is made of."""

    settings: "Settings[Any]"
    channel: Channel
    kernel: _native.Precoder
    operating: Operating
    idle: Idle  # antennas that stay off while this H holds


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings(ABC, Generic[_Made]):
    """Checked keywords and their tables. Call it with an H to get a precoder, which builds none.

    The keywords have their defaults, and their description, in the precoders' constructors.
    """

    makes: Callable[[Solution], _Made]
    antennas: int
    users: int

    pa: Amplifiers
    rho: Tunable
    lam: Tunable
    peak_power: PeakPowers
    theta: float
    papr_db: float | None
    evm_db: float | None
    noise_power: float | None
    csi_error: float | None
    modulation: ModulationLike | None
    symbol_power: float
    user_power: Sequence[float] | None
    normalize: Normalize
    regularizer: Regularizer | None
    support: Support | None

    reuse: InitVar[FrontEnd | None] = None
    front_end: FrontEnd = field(init=False, repr=False)
    target: Target = field(init=False, repr=False)
    user_amplitudes: NDArray[np.float32] | None = field(init=False, repr=False)  # √user_power
    _symbol_pool: SymbolPool = field(init=False, repr=False)  # only for an EVM

    def __post_init__(self, reuse: FrontEnd | None) -> None:
        if not (isinstance(self.normalize, str) and self.normalize == "users"):
            try:
                self._set(normalize=checks.flag("normalize", self.normalize))
            except ValueError as error:
                raise ValueError(f'{error}; or "users", to scale each user apart') from None
        self._set(symbol_power=checks.real("symbol_power", self.symbol_power, *_POWER_RANGE))
        self._set(user_amplitudes=None)
        if self.user_power is not None:
            given = checks.one_each("user_power", self.user_power, self.users, "user").tolist()
            powers = tuple(checks.real("user_power", power, *_POWER_RANGE) for power in given)
            self._set(user_power=powers, user_amplitudes=np.sqrt(powers).astype(np.float32))
        if self.modulation is not None:
            Modulation(self.modulation)
        switched_chains = self._check_own_keywords()
        hardware = self.pa, self.peak_power, self.theta, self.regularizer, self.support
        self._set(front_end=reuse or front_end(self.antennas, *hardware, switched_chains))
        goals = self.papr_db, self.evm_db, self.noise_power, self.csi_error
        self._set(target=Target.checked(self.rho, self.lam, *goals, self.support))
        if self.target.is_evm:
            self._set(_symbol_pool=SymbolPool(self.users, self.modulation))

    def replace(self: _Self, /, **changes: Any) -> _Self:
        """Return settings with these keywords changed, and the same tables if they still hold."""
        if fixed := changes.keys() & {"makes", "antennas", "users"}:
            raise ValueError(f"{min(fixed)} cannot be changed; make new settings")
        reuse = None if changes.keys() & _FRONT_END_KEYWORDS else self.front_end
        return dataclasses.replace(self, **changes, reuse=reuse)

    def renew(self, precoder: Any, channel: ArrayLike) -> _Made:
        """Return the precoder for the channel of an earlier one."""
        return self(channel)

    def __call__(self, H: ArrayLike) -> _Made:
        return self.makes(self.solve(H))

    def solve(self, channel: ArrayLike) -> Solution:
        """Check and normalise an H, tune for it, and factorise it."""
        valid = checks.channel_matrix(channel, (self.antennas, self.users))
        normalised = Channel.normalised(valid, self.normalize)
        idle = self._idle_antennas(normalised.matrix)
        h = normalised.matrix
        if idle is not None:
            h = h.copy()
            h[idle] = 0
        operating = self.target.at() if self.target.is_fixed else self._tune(normalised, h, idle)
        return Solution(self, normalised, self._kernel(h, operating), operating, idle)

    @property
    def symbol_amplitudes(self) -> Reals:
        """The root mean square of each user's symbols, as the kernel gets them."""
        gains = np.ones(self.users) if self.user_amplitudes is None else self.user_amplitudes
        return math.sqrt(self.symbol_power) * gains.astype(np.float64)

    @property
    def active_antennas(self) -> int:
        return self.antennas

    @property
    def run_threads(self) -> int:
        return 1

    def back_project(self, w: Samples, out: Samples) -> None:
        """Run the second stage alone, on dense (n, M) arrays that share no memory."""
        self.front_end.back_project(w, out)

    def _tune(self, channel: Channel, h: Complexes, idle: Idle) -> Operating:
        """Find what is "auto". In `h`, unlike in `channel`, the idle antennas' rows are zero."""
        active = np.ones(self.antennas, bool)
        if idle is not None:
            active[idle] = False
        if self.target.papr_db is not None:
            return self._tune_papr(h, active)
        peaks, target = self.front_end.peak_array[active], self.target
        if self.support is not None and self.support.constant_modulus:
            target = dataclasses.replace(target, lam=target.lam or 0.0)  # ‖w‖² is a constant
            if not target.is_evm:
                rho = constant_modulus_rho(h[active], peaks, self.symbol_amplitudes, self.support)
                return Operating(rho, target.lam or 0.0)

        def radiate(at: Operating, symbols: Samples) -> Samples:
            return self._radiate(self._kernel(h, at), symbols, active)

        probes = self._symbol_pool.probes(h, self.symbol_amplitudes)
        search = EvmSearch(target, channel._replace(matrix=h), probes, peaks.sum(), radiate)
        return search.run(convex=self._is_convex())

    def _radiate(self, kernel: _native.Precoder, symbols: Samples, active: Active) -> Samples:
        """Return what leaves the amplifiers, which is not w if the back projection is inexact."""
        signal = np.empty((len(symbols), self.antennas), np.complex64)
        inexact = not self._inverts_exactly()
        kernel.run(symbols, signal, inexact, self.run_threads)
        signal[:, ~active] = 0
        return self.front_end.bank(signal) if inexact else signal

    def _inverts_exactly(self) -> bool:
        return self.front_end.theta == 0

    def _is_convex(self) -> bool:
        """Tell whether each vector gets the least error that the peak allows, if λ is 0."""
        return False

    def _idle_antennas(self, h: Complexes) -> Idle:
        """Return the antennas that stay off on this channel."""
        return None

    def _set(self, **fields: object) -> None:
        """Replace fields by their checked form, during construction."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @abstractmethod
    def _check_own_keywords(self) -> int:
        """Check a subclass's keywords. Return how many RF chains switch with each vector, or 0."""

    @abstractmethod
    def _kernel(self, h: Complexes, at: Operating) -> _native.Precoder:
        """Factorise."""

    @abstractmethod
    def _tune_papr(self, h: Complexes, active: Active) -> Operating:
        """Find the ρ or λ at which the active antennas radiate `papr_db` below their peaks."""
