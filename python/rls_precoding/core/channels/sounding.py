"""How far a channel estimate can be trusted, from what else was received with its pilots."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks, quality

MAX_PILOT_LENGTH = 1 << 16
MAX_PILOT_ENTRIES = 1 << 23  # of one sequence, over all antennas or all users
OFF_FREQUENCY = (
    "the users' frequency is off, samples were lost, or another signal interferes; lock all "
    "radios to one reference, or shorten the pilots"
)

_FALSE_ALARM = 1e-6  # how often noise passes for pilots
_FALSE_RETENTION = 0.05  # the same, just after pilots that were barely above the noise
_BARELY_DB = -3.0
_ALWAYS_HEARD = 10.0  # a power ratio that counts even if the noise is known from few samples
_CLEARLY_HEARD = 4.0  # times the threshold: beside such a user, one below it is silent
_ROUNDING = 1e-12  # of the strongest user's power
_GOOD_DB, _BAD_DB = -25.0, -10.0


class ChannelEstimate(NamedTuple):
    """An estimate that passed the quality gate, or was forced through it.

    Attributes:
        channel: a matrix (M, K), taps (L, M, K) or a `FrequencyResponse`.
        error_db: what noise adds to a least-squares estimate, over the channel's power. Below −25
            is good. It is NaN if the pilots leave no room to measure the noise.
        silent_users: those who were not heard, while others clearly were. Their columns are noise.
            With `force` only the notices name them.
        notices: sentences on what was amiss, by topic.
        delay: the samples that were taken off the front of the taps.
    """

    channel: Any
    error_db: float
    silent_users: list[int]
    notices: dict[str, str]
    delay: int = 0


class Level(NamedTuple):
    """The mean power of so many independent complex values."""

    power: Any
    values: float


def pilot_length(value: int, shortest: int, streams: int) -> int:
    """Return the length of a pilot sequence that so many streams send or receive."""
    longest = min(MAX_PILOT_LENGTH, MAX_PILOT_ENTRIES // streams)
    return checks.integer("pilot_length", value, shortest, longest)


def received_pilots(received: ArrayLike, shape: tuple[int, int]) -> NDArray[Any]:
    """Return one received sequence, if it is finite and has this shape."""
    y = checks.numeric("received", received)
    if y.shape != shape:
        raise ValueError(
            f"received must have the shape (pilot_length, antennas) = {shape}, not {y.shape}"
        )
    if not np.isfinite(y).all():
        raise ValueError("the received pilots hold NaN or infinity; check the receiver")
    return y


@lru_cache(maxsize=64)
def threshold(count: float, noise_count: float, false_alarm: float = _FALSE_ALARM) -> float:
    """Return the ratio that one `Level` of noise hardly ever has to another: Fisher's test."""
    from scipy.special import fdtri

    if not noise_count:
        return _ALWAYS_HEARD
    return min(float(fdtri(2 * count, 2 * noise_count, 1 - false_alarm)), _ALWAYS_HEARD)


def judge(
    channel: Any,
    users: Level,
    noise: Level,
    stray: float,
    cause: str,
    force: bool,
    previous: ChannelEstimate | None,
) -> ChannelEstimate:
    """Pass an estimate through the quality gate.

    `users` has each user's level where its pilots belong, noise included. `stray` is the power
    that is neither pilots nor noise, on the scale of the users' sum, and `cause` its likely cause.
    """
    floor = max(noise.power, _ROUNDING * users.power.max(), np.finfo(float).tiny)
    ratios = users.power / floor
    error_db = _db(1, ratios.mean() - 1) if noise.values else math.nan
    stray_db = _db(stray, users.power.sum() - len(ratios) * floor)
    heard = threshold(users.values, noise.values)
    clear = ratios.max() > _CLEARLY_HEARD * heard
    silent = np.flatnonzero(clear & (ratios < heard)).tolist()
    good = f"where below {_GOOD_DB:g} dB is good"
    unexplained = f"what the pilots do not explain is at {stray_db:.1f} dB, {good}; {cause}"

    # Without hysteresis, a link near the threshold would lose estimates at random.
    barely = previous is not None and previous.error_db > _BARELY_DB
    false_alarm = _FALSE_RETENTION if barely else _FALSE_ALARM
    fault = None
    if not clear and ratios.mean() < threshold(
        users.values * len(ratios), noise.values, false_alarm
    ):
        fault = (
            f"no pilots stand out of the noise, where {-_GOOD_DB:g} dB above it is good; check "
            "that the users send, with the same pilot settings and on the array's frequency"
        )
    elif stray_db > _BAD_DB:
        fault = unexplained
    notices = dict(zip(["forced"], quality.gate(fault, force), strict=False))
    for user in silent:
        notices[f"silent {user}"] = (
            f"User {user} (counted from 0) was silent during the pilots; check its transmitter and "
            "its frequency."
        )
    if not fault and stray_db > _GOOD_DB:
        notices["stray"] = f"The estimate is poor: {unexplained}."
    if not fault and error_db > _BAD_DB:
        notices["noise"] = (
            f"The estimate is poor: its noise is at {error_db:.1f} dB, {good}; raise the pilots' "
            "power or their length."
        )
    return ChannelEstimate(channel, error_db, [] if force else silent, notices)


def _db(part: float, whole: float) -> float:
    if not part:
        return -math.inf
    return 10 * math.log10(part / whole) if whole > 0 else math.inf
