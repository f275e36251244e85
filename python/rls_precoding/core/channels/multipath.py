"""Multipath: random taps, and the way of a signal through taps."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..randomness import complex_normal
from .fading import Fading
from .product import MatrixProduct
from .profiles import path_taps
from .response import FrequencyResponse

_PIECE_ENTRIES = 1 << 16  # the echoes of one piece stay in the cache
_SHORTEST_PIECE = 64
_TRIMMED = 1e-6  # of a response's energy, from each end of its taps
_LARGEST_MISFIT = 0.01

Taps = ArrayLike | FrequencyResponse | Sequence[FrequencyResponse]


def random_taps(
    antennas: int,
    users: int,
    profile: str = "exponential",
    *,
    delay_spread: float = 4.6,
    length: int | None = None,
    correlation: complex = 0.0,
    seed: int = 0,
) -> NDArray[np.complex64]:
    """Return Rayleigh-fading taps, shape (L, M, K), whose response has CN(0, 1/M) entries.

    profile: "exponential" has `length` taps, whose power falls by e in `delay_spread` samples;
        by default they end 30 dB down. "tdl-a", "tdl-b" and "tdl-c" are the tapped delay lines of
        3GPP TR 38.901, with an RMS `delay_spread` in samples. Their paths fall between samples, so
        the first is at tap 7, and the response is true up to 0.4 cycles per sample.
    correlation: E[h_{m+1} h_m*] / E|h|² of neighbouring antennas; its d-th power holds d apart.

    These are the first taps of a `multipath_channel` with the same arguments.
    """
    fading = MultipathFading(
        antennas,
        users,
        profile=profile,
        delay_spread=delay_spread,
        length=length,
        correlation=correlation,
        seed=seed,
    )
    return fading[0]


def propagate(w: ArrayLike, taps: ArrayLike) -> NDArray[np.complex64]:
    """Return y[n] = Σₗ w[n − l] @ taps[l], from rest, for w (n, M) and taps (L, M, K).

    For the uplink, give the users' samples and `taps.swapaxes(1, 2)`.
    """
    h = checks.numeric("taps", taps)
    if h.ndim != 3 or not h.size:
        raise ValueError(f"taps must have the shape (taps, antennas, users), not {h.shape}")
    return TapFilter(h)(np.atleast_2d(checks.vectors("w", w, h.shape[1])))


class MultipathFading(Fading):
    """Sets of taps, of shape (L, M, K): those of `random_taps`, or the given `taps` in turn."""

    def __init__(
        self,
        antennas: int,
        users: int,
        *,
        taps: Taps | None = None,
        profile: str = "exponential",
        delay_spread: float = 4.6,
        length: int | None = None,
        correlation: complex = 0.0,
        path_loss_db: ArrayLike = 0.0,
        seed: int = 0,
    ) -> None:
        size = checks.array_size(antennas, users)
        self._correlation = _correlation(correlation)
        if taps is None:
            given, self._paths = None, path_taps(profile, delay_spread, length).astype(np.float32)
            shape: tuple[int, ...] = (len(self._paths), *size)
            checks.channel_taps(np.broadcast_to(np.float32(1), shape))  # refuses what is too large
        elif correlation:
            raise ValueError("correlation shapes random taps only; leave it out with given ones")
        else:
            given = _sets(taps, size)
            shape = given.shape[1:]
        super().__init__(shape, given, path_loss_db, seed)

    def _draw(self, rng: np.random.Generator) -> NDArray[np.complex64]:
        _, antennas, users = self.shape
        gains = complex_normal(rng, (self._paths.shape[1], antennas, users), 1 / antennas)
        if c := self._correlation:
            fresh = math.sqrt(max(1 - abs(c) ** 2, 0))
            for m in range(1, antennas):
                gains[:, m] = c * gains[:, m - 1] + fresh * gains[:, m]
        parts = gains.view(np.float32).reshape(len(gains), -1)
        return np.asarray((self._paths @ parts).view(np.complex64).reshape(self.shape))


class TapFilter:
    """`propagate` for a stream, with the same bits however it is split into calls."""

    def __init__(self, taps: NDArray[Any], previous: "TapFilter | None" = None) -> None:
        """The echoes that are on their way in a `previous` filter of this shape still arrive."""
        length, inputs, outputs = taps.shape
        self._product = MatrixProduct(taps.swapaxes(0, 1).reshape(inputs, -1))
        self._piece = max(_PIECE_ENTRIES // (length * outputs), _SHORTEST_PIECE)
        self._tail: NDArray[np.complex64] = (
            previous._tail if previous else np.zeros((length - 1, outputs), np.complex64)
        )

    def __call__(
        self, x: NDArray[np.complex64], out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        memory, outputs = self._tail.shape
        y = np.vstack([self._tail, np.zeros((len(x), outputs), np.complex64)])
        for start in range(0, len(x), self._piece):
            echoes = self._product(x[start : start + self._piece]).reshape(-1, memory + 1, outputs)
            for lag in range(memory, -1, -1):  # each sum takes its oldest term first
                y[start + lag : start + lag + len(echoes)] += echoes[:, lag]
        self._tail = y[len(x) :].copy()
        if out is None:
            return y[: len(x)]
        out[:] = y[: len(x)]
        return out


def _causal_taps(responses: Sequence[FrequencyResponse]) -> NDArray[np.complex64]:
    """Return taps (n, L, M, K) that have these responses, but for one delay of whole samples."""
    grid = np.fft.fftfreq(checks.MAX_TAPS, 1.0)
    sets = []
    for response in responses:
        known = response.frequencies
        fade = np.interp(grid, [-0.5, known[0], known[-1], 0.5], [0, 1, 1, 0])  # keeps them short
        h = np.fft.ifft(response.at(grid) * np.sin(np.pi / 2 * fade)[:, None, None] ** 2, axis=0)
        sets.append(h.astype(np.complex64))
    energy = sum(np.sum(np.abs(h) ** 2, axis=(1, 2), dtype=np.float64) for h in sets)
    lags = np.argmax(energy) + np.arange(len(grid)) - len(grid) // 2
    shares = np.cumsum(np.take(energy, lags, mode="wrap")) / np.sum(energy)
    first, last = np.searchsorted(shares, [_TRIMMED, 1 - _TRIMMED])
    lags = lags[first : last + 1]
    taps = np.array([np.take(h, lags, axis=0, mode="wrap") for h in sets])
    lags -= len(grid) * round(lags.mean() / len(grid))  # the transform wrapped negative delays
    for response, h in zip(responses, taps, strict=True):
        fitted = np.tensordot(np.exp(-2j * np.pi * np.outer(response.frequencies, lags)), h, 1)
        if np.linalg.norm(fitted - response.H) ** 2 > _LARGEST_MISFIT * np.sum(
            abs(response.H) ** 2
        ):
            raise ValueError(
                f"{checks.MAX_TAPS} taps cannot follow this response, which is too long or too "
                "noisy; check its frequencies, or give taps"
            )
    return taps


def _sets(taps: Taps, size: tuple[int, int]) -> NDArray[Any]:
    """Return given taps as (n, L, M, K)."""
    given: Any = [taps] if isinstance(taps, FrequencyResponse) else taps
    if isinstance(given, list | tuple) and {*map(type, given)} == {FrequencyResponse}:
        given = _causal_taps([each.measured() for each in given])
    sets = checks.numeric("taps", given)
    if sets.ndim not in (2, 3, 4) or not sets.size:
        raise ValueError(
            f"taps must have the shape (L, {size[0]}, {size[1]}), or (n, L, {size[0]}, {size[1]}) "
            f"for n sets, not {sets.shape}"
        )
    sets = np.array(sets, ndmin=4)
    for each in sets:
        checks.channel_taps(each, size)
    return sets


def _correlation(value: object) -> complex:
    if isinstance(value, numbers.Complex) and abs(complex(value)) <= 1 + 1e-12:
        return complex(value)
    raise ValueError(f"correlation must be a number of magnitude at most 1, not {value!r}")
