"""Each method as a list of rounds, which one kernel runs. reference.py spells out a round."""

import math
from typing import NamedTuple

import numpy as np

# Fitted for the most power at an EVM of 3.5% and an ACLR of 45 dB, on multipath Rayleigh channels
# from 4 × 2 to 64 × 16. A small penalty μ serves the users first. It then rises, slowly at first,
# so that the last rounds settle under the peak and the final clipping leaks little.
_FIRST_PENALTY, _LAST_PENALTY = 0.04, 3.0
_RELAXATION = 1.85
_HEADROOM = 0.6  # over rounds²: the share of the peak amplitude that is left for that clipping
_NEAREST_PENALTY = 0.3  # fitted in the same way


class Round(NamedTuple):
    """The fields of `Round` in wideband.h. The defaults make the first round: zero forcing."""

    relaxation: float = 1.0
    carry: float = 0.0
    clip_share: float = 1.0
    keep: float = 0.0
    weight: float = 1.0
    ridge: float = 0.0
    feedback: bool = False


def usual_count(depth_db: float) -> int:
    """Return how many rounds bring the leakage safely under a mask this deep: 8 up to 45 dB."""
    return max(8, math.ceil(8 + (depth_db - 45) / 3))


def rls(count: int, lam: float) -> list[Round]:
    """Over-relaxed ADMM on the whole problem."""
    growth = (_LAST_PENALTY / _FIRST_PENALTY) ** (np.linspace(0, 1, count) ** 2)
    penalties = (_FIRST_PENALTY * growth).tolist()
    share = _clip_share(count)
    return [Round(ridge=lam)] + [
        # The dual variable is scaled by 1/μ, and so shrinks as μ grows.
        Round(_RELAXATION, before / mu, share, mu / (lam + mu), ridge=lam + mu, feedback=True)
        for before, mu in zip(penalties[:1] + penalties, penalties, strict=False)
    ]


def nearest(count: int, lam: float) -> list[Round]:
    """ADMM for each antenna alone, towards the linear signal."""
    keep = _NEAREST_PENALTY / (1 + _NEAREST_PENALTY)
    step = Round(_RELAXATION, 1.0, _clip_share(count), keep, 1 - keep, lam)
    return [Round(ridge=lam)] + [step] * count


def clip_filter(count: int, lam: float) -> list[Round]:
    """Clip the linear signal, remove what that puts outside the channel, and repeat."""
    return [Round(ridge=lam)] + [Round(keep=1.0, weight=0.0, ridge=lam)] * count


def _clip_share(count: int) -> float:
    return 1 - min(_HEADROOM / max(count, 1) ** 2, 0.05)


METHODS = {"rls": rls, "nearest": nearest, "clip_filter": clip_filter}
