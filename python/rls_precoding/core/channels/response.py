"""A multipath channel as its response at some frequencies, and any channel at any frequency."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..inner_product import inner


@dataclass(frozen=True, eq=False, init=False)
class FrequencyResponse:
    """A channel as measured on subcarriers: a tone at `frequencies[i]` meets the matrix `H[i]`.

    Args:
        H: shape (F, M, K). A matrix of zeros stands for a subcarrier that was not measured.
        frequencies: F offsets from the carrier, in cycles per sample: hertz over the sample rate.
            They may come in any order, and are sorted.
    """

    H: NDArray[np.complex64]
    frequencies: NDArray[np.float64]

    def __init__(self, H: ArrayLike, frequencies: ArrayLike) -> None:
        matrices = checks.channel_stack("frequencies", H, checks.MAX_FREQUENCIES)
        f = checks.numeric("frequencies", frequencies)
        if f.shape != matrices.shape[:1] or f.dtype.kind == "c":
            raise ValueError(
                f"frequencies must be {len(matrices)} real numbers, one for each matrix of H, "
                f"not an array of shape {f.shape}; H has the shape (frequencies, antennas, users)"
            )
        if not (np.abs(f) <= 0.5).all():
            raise ValueError(
                "frequencies must lie from -0.5 to 0.5 cycles per sample, but reach "
                f"{np.abs(f).max():g}; subtract the carrier and divide by the sample rate"
            )
        order = np.argsort(f)
        if len(f) < 2 or not np.diff(f[order]).all():
            raise ValueError("frequencies must be two or more, and all different")
        for name, array in (
            ("H", matrices[order].astype(np.complex64)),
            ("frequencies", f[order].astype(np.float64)),
        ):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def measured(self) -> "FrequencyResponse":
        """Return it without the subcarriers that a receiver leaves zero: its centre and guards."""
        known = self.H.any(axis=(1, 2))
        if known.all() or known.sum() < 2:
            return self
        return FrequencyResponse(self.H[known], self.frequencies[known])

    def at(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """Return the response at other frequencies, shape (F, M, K).

        The mean delay is taken out, and a cubic spline joins the points. Past the last point
        nothing changes but the phase of that delay.
        """
        from scipy.interpolate import CubicSpline

        if (measured := self.measured()) is not self:
            return measured.at(frequencies)
        known, wanted = self.frequencies, np.asarray(frequencies, np.float64)
        delay = self._mean_delay()
        spline = CubicSpline(known, self.H * _phases(known, -delay), bc_type="not-a-knot")
        return np.asarray(spline(np.clip(wanted, known[0], known[-1])) * _phases(wanted, delay))

    def _mean_delay(self) -> float:
        steps = np.diff(self.frequencies)
        usual = float(np.sort(steps)[len(steps) // 2])
        pairs = np.flatnonzero(np.abs(steps - usual) < 0.1 * usual)  # not those across a gap
        turn = inner(self.H[pairs].astype(np.complex128), self.H[pairs + 1])
        return -float(np.angle(turn)) / (2 * np.pi * usual)


# Taps (L, M, K), a flat (M, K), or a response.
Channel = NDArray[Any] | FrequencyResponse


def checked_channel(channel: object, shape: tuple[int, int] | None = None) -> Channel:
    """Return a channel of any of the three kinds, if it is sound and has the shape (M, K)."""
    if isinstance(channel, FrequencyResponse):
        checks.channel_stack("frequencies", channel.H, checks.MAX_FREQUENCIES, shape)
        return channel
    array = checks.numeric("H", channel)  # type: ignore[arg-type]
    check = checks.channel_matrix if array.ndim == 2 else checks.channel_taps
    return check(array, shape)


def entries(channel: Channel) -> NDArray[Any]:
    """Return a channel's matrices, whose last two axes are antennas and users."""
    return channel.H if isinstance(channel, FrequencyResponse) else channel


def on_tones(channel: Channel, tones: NDArray[np.intp], frame: int) -> NDArray[np.complex128]:
    """Return the response at the frequencies tones / frame, shape (tones, M, K)."""
    from scipy import fft

    if isinstance(channel, FrequencyResponse):
        return channel.at(tones / frame)
    taps = np.array(channel, np.complex128, ndmin=3)
    if len(taps) <= 64:  # few enough for a product to beat a transform of the whole frame
        phases = np.exp(-2j * np.pi * np.outer(tones / frame, np.arange(len(taps))))
        return np.tensordot(phases, taps, 1)
    folds = -(-len(taps) // frame)
    return np.asarray(fft.fft(taps, folds * frame, axis=0)[folds * tones])


def _phases(frequencies: NDArray[np.float64], delay: float) -> NDArray[np.complex128]:
    return np.asarray(np.exp(-2j * np.pi * delay * frequencies)[:, None, None])
