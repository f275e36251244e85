"""What the RLS precoder and the linear baselines have in common."""

import dataclasses
import inspect
import math
import threading
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..amplifiers.back_projection import Reals
from .advice import advice
from .settings import Samples, Settings, Solution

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


_NOTHING_YET = Counters()


class Precoder:
    """A precoder for one channel. Its settings are fixed, and threads may share it.

    Attributes:
        antennas, users: M and K.
        rho, lam: the values in use, after any tuning.
        peak_power: the limit on |w|²; a tuple if the antennas differ.
        channel_scale: what `normalize` divided H by, or 1. Users get y ≈ channel_scale·√ρ·s.
        user_gains: None, or with `user_power` or normalize="users" one more factor for each user.
        warning: None, or why a precoder from `factory` is not at the PAPR or EVM asked for.
        settings: what `factory` would return for its keywords.
        counters: see `Counters`.
    """

    _settings_type: ClassVar[type[Settings[Any]]]

    def __init__(self, H: ArrayLike | Solution, arguments: dict[str, Any]) -> None:
        """Take a subclass's `arguments` as the settings, unless settings have solved H already."""
        if not isinstance(H, Solution):
            h = checks.channel_matrix(H)
            names = {field.name for field in dataclasses.fields(self._settings_type)}
            keywords = {name: arguments[name] for name in names & arguments.keys()}
            H = self._settings(*h.shape, **keywords).solve(h)
            if H.operating.warning:
                raise ValueError(H.operating.warning)
        self._solution = H
        settings, channel, self._kernel, operating, self._idle = H
        self.settings = settings
        self.antennas, self.users = settings.antennas, settings.users
        self.rho, self.lam, self.warning = operating
        self.peak_power = settings.front_end.peak_power
        self.channel_scale = channel.scale
        self.user_gains: Reals | None = channel.user_scales
        self._amplitudes = settings.user_amplitudes
        if self._amplitudes is not None:
            scales = np.ones(self.users) if self.user_gains is None else self.user_gains
            self.user_gains = scales * self._amplitudes
        self._threads = settings.run_threads
        self.counters = _NOTHING_YET
        self._counting = threading.Lock()

    @classmethod
    def factory(cls: type[_Self], antennas: int, users: int, **keywords: Any) -> Settings[_Self]:
        """Check the constructor's keywords now, and return a function from H to a precoder.

        For a stream of channels: it builds the amplifiers' tables once. Where `papr_db` or `evm_db`
        is out of reach on an H, that precoder comes as near as it can and sets `warning`, instead
        of raising. The function's `replace(**keywords)` returns one with other settings.
        """
        arguments = inspect.signature(cls).bind(None, **keywords)
        arguments.apply_defaults()
        del arguments.arguments["H"]
        return cls._settings(*checks.array_size(antennas, users), **arguments.arguments)

    @classmethod
    def _settings(cls: type[_Self], antennas: int, users: int, **keywords: Any) -> Settings[_Self]:
        return cls._settings_type(makes=cls, antennas=antennas, users=users, **keywords)

    def __call__(self, s: ArrayLike, out: Samples | None = None) -> Samples:
        """Return x, which goes to the amplifiers: (n, K) symbols in, (n, M) complex64 out."""
        return self._run(s, out, drive=True)

    def rf_signal(self, s: ArrayLike, out: Samples | None = None) -> Samples:
        """Return w, which the amplifiers are meant to emit: the first stage alone."""
        return self._run(s, out, drive=False)

    def back_project(self, w: ArrayLike, out: Samples | None = None) -> Samples:
        """Return the x that makes the amplifiers emit w: the second stage alone.

        A w beyond the peak, or off the support, gets the x of the nearest one that is not.
        """
        signal, out = _apart(checks.vectors("w", w, self.antennas), out, self.antennas)
        rows = out.reshape(-1, self.antennas)
        self.settings.back_project(signal.reshape(-1, self.antennas), rows)
        if self._idle is not None:
            rows[:, self._idle] = 0
        return out

    def stream(self, s: Samples, out: Samples, drive: bool = True) -> tuple[int, int, int, int]:
        """Write x, or without `drive` w, to `out`, with the least overhead.

        Both arrays must be contiguous complex64 of two axes, and share no memory. It leaves
        `counters` alone, and returns this call's counts from `invalid` on.
        """
        if self._amplitudes is not None:
            with np.errstate(all="ignore"):  # the kernel counts what is not finite
                s = s * self._amplitudes
        counts = self._kernel.run(s, out, drive, self._threads)
        if self._idle is not None and self.settings.support is not None:
            out[:, self._idle] = 0  # without a support, their zero rows of H do that
        return counts

    def advice(self) -> dict[str, str]:
        """Return, by topic, the settings that make no sense on this H, each with its remedy."""
        settings, target = self.settings, self.settings.target
        energies = np.sum(np.abs(self._solution.channel.matrix) ** 2, axis=0)
        array = settings.front_end.peaks, settings.active_antennas
        powers = settings.symbol_amplitudes**2
        return advice(energies, powers, *array, target.rho, target.lam, self.lam)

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
        wanted = (
            math.sqrt(self.rho) * symbols * (1 if self._amplitudes is None else self._amplitudes)
        )
        return float(np.mean(np.abs(signal @ self._solution.channel.matrix - wanted) ** 2))

    def _run(self, s: ArrayLike, out: Samples | None, drive: bool) -> Samples:
        symbols, out = _apart(checks.vectors("s", s, self.users), out, self.antennas)
        rows = out.reshape(-1, self.antennas)
        counts = self.stream(symbols.reshape(-1, self.users), rows, drive)
        with self._counting:
            self.counters += Counters(len(rows), *counts)
        return out


def _apart(vectors: Samples, out: Samples | None, length: int) -> tuple[Samples, Samples]:
    """Return the input, and a checked output of that vector length which does not overlap it."""
    if out is not None and np.may_share_memory(vectors, out):
        vectors = vectors.copy()
    return vectors, checks.output(out, (*vectors.shape[:-1], length))
