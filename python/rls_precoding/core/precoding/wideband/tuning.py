"""Finding the ρ that meets an EVM or a PAPR, by solving a few frames of a test signal."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...meters.mask import MEASURED_SHARE
from ...randomness import complex_normal, generator
from .frames import Layout, Samples
from .modes import Modes

USUAL_EVM_DB = -29.1  # 3.5%, which 3GPP allows for 256-QAM
LEAST_LAM = 1e-7  # over the mean gain, as for a flat channel: it keeps dependent users solvable

# The best λ over the mean gain is about this share of the EVM, as an amplitude. On a channel with
# deep fades it is less: there, zero forcing's own error may take only a part of the EVM.
_LAM_PER_EVM = 0.05
_LINEAR_SHARE = 0.3
_USUAL_BACKOFF_DB = 2.5  # of zero forcing's power under the peak, where the search starts
_REACH_DB = (-100.0, 15.0)  # of the search, from there
_MOST_STEPS = 16
_LONGEST_STEP_DB = 12.0


class Outcome(NamedTuple):
    """What a precoder makes of its test signal.

    Attributes:
        evm_db: the users' mean error, after each corrects its gain; without noise or CSI error.
        papr_db: the peak power over the mean radiated power.
    """

    evm_db: float
    papr_db: float


def suitable_lam(modes: Modes, evm_db: float) -> float:
    """Return a λ, over the mean gain, that suits this EVM on this channel."""
    evm = 10 ** (evm_db / 10)
    usual = lam = _LAM_PER_EVM * math.sqrt(evm)
    while modes.linear_evm(lam) > _LINEAR_SHARE * evm:
        if (lam := lam / 1.5) < LEAST_LAM:
            return usual  # no λ separates the users, and a tiny one would only waste power
    return lam


def noise_signal(layout: Layout, frames: int, users: int, bandwidth: float) -> Samples:
    """Return Gaussian noise of unit power in the channel's central 90%, for so many frames."""
    from scipy import fft

    length = frames * layout.frame
    used = np.abs(np.fft.fftfreq(length, 1.0)) <= MEASURED_SHARE / 2 * bandwidth
    spectrum = np.zeros((length, users), np.complex64)
    spectrum[used] = complex_normal(generator(0, "tuning"), (np.count_nonzero(used), users))
    signal = fft.ifft(spectrum, axis=0, overwrite_x=True)
    return np.asarray(signal / np.sqrt(np.mean(np.abs(signal) ** 2, axis=0)), np.complex64)


def first_level(modes: Modes, lam: float, peak_sum: float) -> float:
    """Return a first guess of the users' power, in dB, on the scaled channel of `modes`."""
    return decibels(peak_sum / modes.linear_power(lam)) - _USUAL_BACKOFF_DB


def search(
    miss: Callable[[float, bool], float], start: float, slope: float, tolerance: float
) -> float:
    """Return the level, in dB, at which a rising `miss(level, quick)` is nearest zero.

    About three quick measurements find the place, and about two full ones settle it.
    """
    limits = start + _REACH_DB[0], start + _REACH_DB[1]
    rough = _secant(lambda level: miss(level, True), start, slope, 3 * tolerance, limits)
    return _secant(lambda level: miss(level, False), rough, slope, tolerance, limits)


def _secant(
    miss: Callable[[float], float],
    level: float,
    slope: float,
    tolerance: float,
    limits: tuple[float, float],
) -> float:
    """Take secant steps, which stay inside the bracket once there is one."""
    low, high = -math.inf, math.inf
    value = miss(level)
    best = abs(value), level
    for _ in range(_MOST_STEPS):
        low, high = (level, high) if value < 0 else (low, level)
        if abs(value) <= tolerance or high - low < 1e-3 or low >= limits[1] or high <= limits[0]:
            break
        step = min(abs(value) / max(slope, 1e-3), _LONGEST_STEP_DB)
        proposal = min(max(level - math.copysign(step, value), limits[0]), limits[1])
        if not low < proposal < high:
            proposal = (low + high) / 2
        measured = miss(proposal)
        slope = (measured - value) / (proposal - level)
        level, value = proposal, measured
        best = min(best, (abs(value), level))
    return best[1]


def decibels(power: float) -> float:
    """Return 10·log10(power), within ±300."""
    return 10 * math.log10(min(max(power, 1e-30), 1e30))
