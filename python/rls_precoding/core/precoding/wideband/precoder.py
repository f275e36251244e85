"""The wideband RLS precoder, and the baselines that it is measured against."""

from __future__ import annotations

import inspect
import math
import threading
import warnings
from collections.abc import Sequence
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...amplifiers.back_projection import Reals
from ...amplifiers.bank import Amplifiers
from ...channels.response import FrequencyResponse, checked_channel, entries
from ..channel import Normalize
from ..front_end import PeakPowers
from ..tuning import Tunable
from .frames import Samples
from .settings import WidebandSettings
from .solution import Solution
from .stream import WidebandCounters, WidebandStream
from .tuning import Outcome

# Samples in one job: few enough for the cache, or enough for a slow thread to take less of them.
_CACHED, _SHARED = 1 << 18, 1 << 20

_Self = TypeVar("_Self", bound="WidebandPrecoder")


class WidebandPrecoder:
    """Regularised least-squares precoding of any waveform, for one multipath channel.

    The users receive y[n] = Σₗ w[n − l] @ taps[l], which should be √ρ·s[n]. For each frame it finds
        w = argmin Σ_f ‖W_f H_f − √ρ S_f‖² + λ‖W_f‖²
    within the peak at every sample and within the channel, and then inverts the amplifiers.
    Whatever the input, no sample passes the peak and no antenna passes the mask: the EVM gives way.

    Args:
        channel: taps (L, M, K), a flat H (M, K), or a `FrequencyResponse`.
        pa: the amplifier, with or without memory, or one for each antenna. None is Saleh().
        bandwidth: the channel's width over the input's sample rate.
        aclr_db, mask: the limits on leakage, as for `Mask`. With neither, the ACLR is 45 dB.
        rho: the users' power over that of s, or "auto" for the most that meets the next two.
        lam: the price of radiated power, or "auto" for one that suits the channel.
        evm_db: the EVM to tune ρ to; −29.1 (3.5%) unless `papr_db` or a `rho` is given.
        papr_db: the peak power over the mean radiated power to tune ρ to.
        peak_power: the limit on |w|², or one for each antenna. None is the amplifier's most.
        interpolation: output samples per input sample. Peak and mask hold at the output's rate.
        normalize: scale H to ‖H‖²/K = 1 over the channel first; "users" scales each user apart.
        symbol_power: the mean |s|² that the tuning assumes.
        user_power: for each user, a factor on its power.
        training: a piece of the signal, (n, K), to tune on in place of Gaussian noise.
        max_delay: the most that `delay` may be, apart from an amplifier's memory.
        rounds: of the solver. None suits the mask; more come nearer the optimum.
        threads: how many threads share a call. The output does not depend on it.

    Attributes:
        antennas, users: M and K.
        rho, lam: the values in use, after any tuning.
        peak_power: the limit on |w|²; a tuple if the antennas differ.
        channel_scale: what `normalize` divided H by, or 1. Users get y ≈ channel_scale·√ρ·s.
        user_gains: None, or with `user_power` or normalize="users" one more factor for each user.
        frame, fade: the length of a frame, and of the cross-fade between two, in input samples.
        delay: the most input samples that must follow one before a stream gives its output.
        warning: None, or why the EVM or PAPR that was asked for is out of reach.
        settings: what `factory` would return for its keywords.
        counters: see `WidebandCounters`. A stream keeps its own.
    """

    def __init__(
        self,
        channel: ArrayLike | FrequencyResponse | Solution,
        pa: Amplifiers = None,
        *,
        bandwidth: float = 0.3255,
        aclr_db: float | None = None,
        mask: Sequence[tuple[float, float]] | None = None,
        rho: Tunable = "auto",
        lam: Tunable = "auto",
        evm_db: float | None = None,
        papr_db: float | None = None,
        peak_power: PeakPowers = None,
        interpolation: int = 1,
        normalize: Normalize = False,
        symbol_power: float = 1.0,
        user_power: Sequence[float] | None = None,
        training: ArrayLike | None = None,
        max_delay: int | None = None,
        rounds: int | None = None,
        threads: int = 1,
    ) -> None:
        keywords = locals().copy()
        del keywords["self"], keywords["channel"]
        self._set_up(channel, keywords)

    def _set_up(
        self, channel: ArrayLike | FrequencyResponse | Solution, keywords: dict[str, Any]
    ) -> None:
        if not isinstance(channel, Solution):
            valid = checked_channel(channel)
            channel = self.factory(*entries(valid).shape[-2:], **keywords).solve(valid)
            if channel.warning:
                warnings.warn(channel.warning, RuntimeWarning, stacklevel=3)
        self.solution = channel
        settings, modes, layout = channel.settings, channel.modes, channel.solver.layout
        self.settings, self.warning = settings, channel.warning
        self.antennas, self.users = settings.antennas, settings.users
        self.rho = channel.power * modes.unit if settings.rho == "auto" else settings.rho
        self.lam = channel.lam * modes.unit if settings.lam == "auto" else settings.lam
        self.peak_power = settings.peaks[0] if len(set(settings.peaks)) == 1 else settings.peaks
        self.channel_scale = modes.scale
        self.user_gains: Reals | None = modes.user_scales
        if settings.user_power is not None:
            scales = 1 if self.user_gains is None else self.user_gains
            self.user_gains = scales * np.sqrt(settings.user_power)
        self.frame, self.fade = layout.frame, layout.fade
        self.delay = layout.delay + math.ceil(settings.inverse.delay / settings.interpolation)
        self.counters = WidebandCounters()
        self._counting = threading.Lock()

    @classmethod
    def factory(
        cls: type[_Self], antennas: int, users: int, **keywords: Any
    ) -> WidebandSettings[_Self]:
        """Check the constructor's keywords now, and return a function from a channel to a precoder.

        It builds its tables once, and sets a precoder's `warning` without issuing it. The
        function's `replace(**keywords)` returns one with other settings.
        """
        arguments = inspect.signature(WidebandPrecoder).bind(None, **keywords)
        arguments.apply_defaults()
        del arguments.arguments["channel"]
        antennas, users = checks.array_size(antennas, users)
        return WidebandSettings(makes=cls, antennas=antennas, users=users, **arguments.arguments)

    def __call__(self, s: ArrayLike) -> Samples:
        """Return x for the amplifiers: (n, K) samples in, (n · interpolation, M) complex64 out.

        The signal is one burst, so its first and last few samples are ramped. To spare them, put
        `fade` zeros at each end.
        """
        return self._whole(s, drive=True)

    def rf_signal(self, s: ArrayLike, *, interpolated: bool = False) -> Samples:
        """Return w, which the amplifiers are meant to emit: (n, M), or as long as x if asked."""
        w = self._whole(s, drive=False)
        return w if interpolated else np.ascontiguousarray(w[:: self.settings.interpolation])

    def stream(self, output: Literal["x", "w"] = "x") -> WidebandStream:
        """Return an object that takes the signal in pieces. Its w is interpolated."""
        stream = WidebandStream(self.settings, checks.choice("output", output, ("x", "w")) == "x")
        stream.change(self)
        return stream

    def expected(self) -> Outcome:
        """Return the EVM and the PAPR on the signal that tuning uses."""
        return self.solution.outcome()

    def _whole(self, s: ArrayLike, drive: bool) -> Samples:
        samples = checks.vectors("s", s, self.users).reshape(-1, self.users)
        settings, stream = self.settings, self.stream("w")
        inverse = settings.inverse.stream()
        out = np.empty((len(samples) * settings.interpolation, self.antennas), np.complex64)
        step = self.solution.solver.batch * settings.threads * self.frame
        step *= max((_CACHED if settings.threads == 1 else _SHARED) // (step * self.antennas), 1)
        done = 0
        for start in range(0, len(samples) + step, step):
            last = start >= len(samples)
            w = stream.flush() if last else stream.push(samples[start:][:step], patient=True)
            if drive:
                done += len(inverse.push(w, out[done:]))
            else:
                out[done : done + len(w)] = w
                done += len(w)
        out[done:] = inverse.flush()
        with self._counting:
            self.counters += stream.counters
        return out


class WidebandLinearPrecoder(WidebandPrecoder):
    """Regularised zero forcing on each tone, then brought within the peak and the mask.

    The keywords and the promises are those of `WidebandPrecoder`.

    Args:
        method: "clip_filter" clips and filters for `rounds` rounds; with none, it only backs off
            and clips. "nearest" finds each antenna's nearest signal within the peak and the mask.
    """

    def __init__(
        self,
        channel: ArrayLike | FrequencyResponse | Solution,
        pa: Amplifiers = None,
        *,
        method: Literal["clip_filter", "nearest"] = "clip_filter",
        **keywords: Any,
    ) -> None:
        self._set_up(channel, keywords | {"pa": pa, "method": method})

    @classmethod
    def factory(
        cls: type[_Self], antennas: int, users: int, **keywords: Any
    ) -> WidebandSettings[_Self]:
        method = keywords.pop("method", "clip_filter")
        checks.choice("method", method, ("clip_filter", "nearest"))
        return super().factory(antennas, users, **keywords).replace(method=method)
