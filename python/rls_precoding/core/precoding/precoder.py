"""What the RLS precoder and the linear baselines have in common."""

import inspect
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...bindings import _native
from .. import checks
from .front_end import FrontEnd
from .tuning import Operating, Target

_Self = TypeVar("_Self", bound="Precoder")


@dataclass(frozen=True)
class Counters:
    """What a precoder has met so far.

    Attributes:
        vectors: symbol vectors precoded.
        invalid: those with NaN, infinity or an entry above 1e9, which were precoded as zeros.
        unconverged: those that `max_iterations` cut short. They are still within the peak.
        fallbacks: those on which AMP failed, and which the exact solver answered.
        iterations: the solvers' iterations, over all vectors.
    """

    vectors: int = 0
    invalid: int = 0
    unconverged: int = 0
    fallbacks: int = 0
    iterations: int = 0

    def __add__(self, other: "Counters") -> "Counters":
        return Counters(
            self.vectors + other.vectors,
            self.invalid + other.invalid,
            self.unconverged + other.unconverged,
            self.fallbacks + other.fallbacks,
            self.iterations + other.iterations,
        )


class Solution(NamedTuple):
    """A plan applied to one channel."""

    kernel: _native.Precoder
    operating: Operating
    idle: NDArray[np.intp] | None = None  # antennas that stay off while this H holds


class Plan(ABC):
    """A precoder's settings, checked and tabulated: all that does not depend on H."""

    front_end: FrontEnd
    target: Target
    normalize: bool
    threads: int = 1

    @abstractmethod
    def solve(self, h: NDArray[np.complex128]) -> Solution:
        """Tune and factorise for a valid H, which is normalised already if that was asked for."""


_NOTHING_YET = Counters()


class Precoder:
    """A precoder for one channel. Its settings are fixed, and threads may share it.

    Attributes:
        antennas, users: M and K.
        rho, lam: the values in use, after any tuning.
        peak_power: the limit on |w|²; a tuple if the antennas differ.
        channel_scale: what `normalize` divided H by, or 1. Users get y ≈ channel_scale·√ρ·s.
        warning: None, or why a precoder from `factory` is not at the PAPR that was asked for.
        counters: see `Counters`.
    """

    _plan_type: ClassVar[Callable[..., Plan]]

    @classmethod
    def factory(
        cls: type[_Self], antennas: int, users: int, **keywords: Any
    ) -> Callable[[ArrayLike], _Self]:
        """Check the constructor's keywords now, and return a function from H to a precoder.

        For a stream of channels. Where `papr_db` is out of reach on one of them, that precoder
        takes the nearest PAPR and sets `warning`, instead of raising.
        """
        shape = checks.array_size(antennas, users)
        arguments = inspect.signature(cls).bind(None, **keywords)
        arguments.apply_defaults()
        del arguments.arguments["H"]
        plan = cls._plan_type(shape[0], **arguments.arguments)

        def make(channel: ArrayLike) -> _Self:
            precoder = cls.__new__(cls)
            precoder._adopt(plan, checks.channel_matrix(channel, shape))
            return precoder

        return make

    def _construct(self, channel: ArrayLike, **keywords: Any) -> None:
        h = checks.channel_matrix(channel)
        self._adopt(type(self)._plan_type(len(h), **keywords), h)
        if self.warning:
            raise ValueError(self.warning)

    def _adopt(self, plan: Plan, channel: NDArray[Any]) -> None:
        h = np.array(channel, np.complex128, order="C")
        self.antennas: int = h.shape[0]
        self.users: int = h.shape[1]
        self.channel_scale = 1.0
        if plan.normalize:
            self.channel_scale = math.sqrt(np.vdot(h, h).real / self.users)
            h /= self.channel_scale
        self._plan, self._channel = plan, h
        self._kernel, operating, self._idle = plan.solve(h)
        self.rho, self.lam, self.warning = operating
        self.peak_power = plan.front_end.peak_power
        self.counters = _NOTHING_YET
        self._counting = threading.Lock()

    def __call__(
        self, s: ArrayLike, out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        """Return x, which goes to the amplifiers: (n, K) symbols in, (n, M) complex64 out."""
        return self._run(s, out, drive=True)

    def rf_signal(
        self, s: ArrayLike, out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        """Return w, which the amplifiers are meant to emit: the first stage alone."""
        return self._run(s, out, drive=False)

    def rss(self, s: ArrayLike, w: ArrayLike) -> float:
        """Return the mean of ‖Hᵀw − √ρ s‖² / K, on the normalised H if `normalize` is set.

        That is the paper's D for w = p.rf_signal(s), and its D̃ for w = pa(p(s)).
        """
        symbols = checks.vectors("s", s, self.users).astype(np.complex128)
        signal = checks.vectors("w", w, self.antennas)
        if symbols.shape[:-1] != signal.shape[:-1] or not symbols.size:
            raise ValueError(
                f"s and w must hold equally many vectors, and at least one, not {symbols.shape} "
                f"and {signal.shape}"
            )
        return float(np.mean(np.abs(signal @ self._channel - math.sqrt(self.rho) * symbols) ** 2))

    def _run(
        self, s: ArrayLike, out: NDArray[np.complex64] | None, drive: bool
    ) -> NDArray[np.complex64]:
        symbols = checks.vectors("s", s, self.users)
        if out is not None and np.may_share_memory(symbols, out):
            symbols = symbols.copy()
        out = checks.output(out, (*symbols.shape[:-1], self.antennas))
        rows = out.reshape(-1, self.antennas)
        counts = self._run_rows(symbols.reshape(-1, self.users), rows, drive)
        with self._counting:
            self.counters += Counters(len(rows), *counts)
        return out

    def _run_rows(
        self, symbols: NDArray[np.complex64], out: NDArray[np.complex64], drive: bool
    ) -> tuple[int, int, int, int]:
        """Precode dense rows that share no memory, as a block has them, and leave `counters` alone.

        Returns the counts from `invalid` on.
        """
        counts = self._kernel.run(symbols, out, drive, self._plan.threads)
        if self._idle is not None and self._plan.front_end.support is not None:
            out[:, self._idle] = 0  # without a support, their zero rows of H do that
        return counts
