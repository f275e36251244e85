"""Settings applied to one channel: its frames, its eigenmodes, and ρ."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...channels.response import Channel, FrequencyResponse
from ..advice import advice
from . import rounds, tuning
from .frames import FrameSolver, Layout, Reports, Samples
from .modes import Modes
from .tuning import Outcome, decibels

if TYPE_CHECKING:
    from .settings import WidebandSettings

_SEAM_SHARE = 0.05  # of the EVM, which the frames' ends may add
# Without a target, frames and λ suit the first EVM, or a lower one that shows, down to the second.
_ASSUMED_EVM_DB, _LOWEST_ASSUMED_EVM_DB = -30.0, -40.0
# The usual rise, in dB per dB of ρ, and how near the search must come.
_EVM_SLOPE, _EVM_TOLERANCE_DB = 6.0, 0.15
_PAPR_SLOPE, _PAPR_TOLERANCE_DB = 0.8, 0.02
_QUICK_FRAMES = 8
# Long streams of noise measure about 0.4 dB worse than the tuning's frames, from 2 × 1 to 64 × 16.
_NOISE_FACTOR = 1.1

_Measure = Callable[[float, bool], Outcome]  # at a level in dB, quickly or not


@dataclass(frozen=True, eq=False)
class Solution:
    """What a wideband precoder is made of. `lam` and `power` are on the scaled channel."""

    settings: "WidebandSettings[Any]"
    modes: Modes
    solver: FrameSolver
    rounds: list[rounds.Round]
    lam: float
    seam_error: float
    power: float = 1.0  # ρ
    warning: str | None = None

    def run(
        self, hops: Sequence[int], samples: Samples, opens: bool = False, closes: bool = False
    ) -> tuple[Samples, Reports]:
        """Solve frames of the users' samples, as `FrameSolver.run` does."""
        settings = self.settings
        if settings.user_power is not None:
            span = sum(hops[:-1]) + self.solver.layout.frame
            samples = samples[:span] * np.sqrt(settings.user_power, dtype=np.float32)
        amplitude = math.sqrt(self.power)
        return self.solver.run(
            self.modes, self.rounds, amplitude, hops, samples, settings.threads, opens, closes
        )

    def outcome(self, quick: bool = False) -> Outcome:
        """Measure on the training signal, or else on noise; if `quick`, on its first frames."""
        settings, layout = self.settings, self.solver.layout
        if settings.training is None:
            signal = settings.solver(layout)[1] * np.float32(math.sqrt(settings.symbol_power))
            frames = len(signal) // layout.frame
        else:
            signal = np.asarray(settings.training)
            signal = np.resize(signal, (max(len(signal), layout.frame), settings.users))
            frames = (len(signal) - layout.frame) // layout.hop + 1
        frames = min(frames, _QUICK_FRAMES) if quick else frames
        total = self.run([layout.hop] * frames, signal)[1].total()
        papr = sum(settings.peaks) / max(float(total.radiated[0]), 1e-300)
        factor = _NOISE_FACTOR if settings.training is None else 1
        evm = factor * float(total.evm(self.modes.served)[0]) + self.seam_error
        return Outcome(decibels(evm), decibels(papr))

    def outcome_on(self, signal: Samples) -> Outcome:
        """Measure on another signal, at the same ρ."""
        return replace(self, settings=self.settings.replace(training=signal)).outcome()

    def advice(self) -> dict[str, str]:
        """Return, by topic, the settings that make no sense on this channel."""
        settings = self.settings
        powers = np.full(settings.users, settings.symbol_power) * (settings.user_power or 1)
        rho, lam = (None if each == "auto" else each for each in (settings.rho, settings.lam))
        array = settings.peaks, settings.antennas
        found = advice(self.modes.energies(), powers, *array, rho, lam, self.lam * self.modes.unit)
        if not self.modes.served.all():
            found.pop("weak user", None)  # `warning` names them
        return found


def solve(settings: "WidebandSettings[Any]", channel: Channel) -> Solution:
    """Choose the frames for a checked channel, factorise it, and tune."""
    if settings.target_evm_db is not None:
        return _solve_for(settings, channel, settings.target_evm_db)
    solution = _solve_for(settings, channel, _ASSUMED_EVM_DB)
    reached = solution.outcome(quick=True).evm_db
    if reached > _ASSUMED_EVM_DB - 6:
        return solution
    better = _solve_for(settings, channel, max(reached - 3, _LOWEST_ASSUMED_EVM_DB))
    return replace(better, warning=solution.warning)


def _solve_for(settings: "WidebandSettings[Any]", channel: Channel, evm_db: float) -> Solution:
    layout, modes, lam, seam_error = _frames_for(settings, channel, evm_db)
    count = settings.rounds
    count = rounds.usual_count(settings.band.depth_db) if count is None else count
    program = rounds.METHODS[settings.method](count, lam)
    solution = Solution(settings, modes, settings.solver(layout)[0], program, lam, seam_error)
    if settings.rho == "auto":
        solution = _tuned(solution)
    else:
        solution = replace(solution, power=settings.rho / modes.unit)
    dominates = seam_error > max(0.5 * 10 ** (evm_db / 10), modes.linear_evm(lam))
    if dominates and (settings.target_evm_db is None or solution.warning):
        remedy = "raise max_delay" if settings.max_delay else "serve fewer users, or raise lam"
        warning = (
            f"the precoder rings for longer on this channel than frames of {layout.frame} samples "
            f"allow, which limits the EVM to {decibels(seam_error):.0f} dB; {remedy}"
        )
        solution = replace(solution, warning=warning)
    if unserved := np.flatnonzero(~modes.served).tolist():
        warning = f"users {unserved} get nothing, since their columns of H are zero; check the CSI"
        solution = replace(solution, warning=solution.warning or warning)
    return solution


def _frames_for(
    settings: "WidebandSettings[Any]", channel: Channel, evm_db: float
) -> tuple[Layout, Modes, float, float]:
    """Return the shortest frames that waste little and whose ends do no harm, if there are any."""
    band, allowed = settings.band, _SEAM_SHARE * 10 ** (evm_db / 10)
    rise = band.ramp(band.fade)[:: band.interpolation]
    for options in settings.layouts:
        frame, last = options[0].frame, options is settings.layouts[-1]
        if not last and not (options[0].is_efficient and frame >= 4 * _span(channel)):
            continue
        modes = Modes.of(channel, band.tones(frame), frame, settings.normalize)
        if settings.lam == "auto":
            lam = tuning.suitable_lam(modes, evm_db)
        else:
            lam = min(max(settings.lam / modes.unit, tuning.LEAST_LAM), 1e12)
        ringing = modes.ringing(lam, frame)
        # Where no filter separates the users, longer frames would not help either.
        bearable = max(allowed, _SEAM_SHARE * modes.linear_evm(lam))
        for layout in options:
            if (error := layout.seam_error(ringing, rise, band)) <= bearable:
                break
        if layout.is_efficient and error <= bearable:
            break
    return layout, modes, lam, error


def _span(channel: Channel) -> float:
    """Return the longest delay that a channel may hold, which a short frame would fold."""
    if isinstance(channel, FrequencyResponse):
        return min(0.1 / float(np.median(np.diff(channel.frequencies))), 256)
    if channel.ndim == 2:
        return 0
    return int(np.flatnonzero(channel.any(axis=(1, 2)))[-1])


def _tuned(untuned: Solution) -> Solution:
    settings = untuned.settings

    def at(level: float) -> Solution:
        return replace(untuned, power=10 ** (level / 10))

    outcome = functools.cache(lambda level, quick: at(level).outcome(quick))
    signal_power = settings.symbol_power * float(np.mean(settings.user_power or 1))
    start = tuning.first_level(untuned.modes, untuned.lam, sum(settings.peaks) / signal_power)
    if settings.papr_db is not None:
        level, warning = _level_for_papr(outcome, start, settings.papr_db)
    else:
        assert settings.target_evm_db is not None
        level, warning = _level_for_evm(outcome, start, settings.target_evm_db)
    return replace(at(level), warning=warning)


def _level_for_papr(outcome: _Measure, start: float, papr_db: float) -> tuple[float, str | None]:
    def miss(level: float, quick: bool) -> float:
        return papr_db - outcome(level, quick).papr_db

    level = tuning.search(miss, start + min(3 - papr_db, 0), _PAPR_SLOPE, _PAPR_TOLERANCE_DB)
    if abs((reached := outcome(level, False).papr_db) - papr_db) < 0.2:
        return level, None
    return level, (
        f"papr_db={papr_db:g} is out of reach within the mask, and {reached:.1f} is used; "
        "raise it, or give more rounds"
    )


def _level_for_evm(outcome: _Measure, start: float, evm_db: float) -> tuple[float, str | None]:
    # What is left where nothing clips. If that misses the target, come within 1 dB of it.
    floor = 10 ** (outcome(start - 40, True).evm_db / 10)
    goal = max(10 ** (evm_db / 10), 1.26 * floor)

    def miss(level: float, quick: bool) -> float:
        excess = 10 ** (outcome(level, quick).evm_db / 10) - floor
        return decibels(max(excess, 1e-2 * goal) / (goal - floor))

    level = tuning.search(miss, start, _EVM_SLOPE, _EVM_TOLERANCE_DB)
    if (reached := outcome(level, False).evm_db) <= evm_db + 1:
        return level, None
    return level, (
        f"evm_db={evm_db:g} is out of reach on this channel, where the users get {reached:.1f} dB; "
        "serve fewer users, lower lam, or ask for less"
    )
