"""A multipath channel from uplink pilots that fill the band."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..meters.mask import Mask
from . import sounding
from .calibration import antenna_factors, band_points
from .response import Channel, FrequencyResponse
from .sounding import ChannelEstimate, Level

_MAX_BASIS_ENTRIES = 1 << 22  # tones of one user × taps
_CERTAIN, _FEWEST_VALUES = 30.0, 16  # two regressors never explain this many values of noise
_FAINTEST = 1e-3  # of the noise: the least power that a user is taken to have
_WEAKEST_MODE = 1e-6  # of the strongest singular value: single precision ends here


def wideband_pilots(users: int, length: int, bandwidth: float) -> NDArray[np.complex64]:
    """Return one period of orthogonal pilots of unit power, shape (length, users).

    User k sends every (users + 1)-th tone of the channel, from tone k + 1 on. The tones that nobody
    sends, DC among them, show the noise. Repeated without a gap the pilots leak nothing outside
    `bandwidth`, and stay orthogonal however the users are delayed. Their PAPR is 3 to 8 dB.
    """
    tones, values = _combs(checks.integer("users", users, 1, checks.MAX_USERS), length, bandwidth)
    spectrum = np.zeros((int(length), tones.shape[1]), np.complex128)
    np.put_along_axis(spectrum, tones, values, axis=0)
    return np.asarray(np.fft.ifft(spectrum, axis=0, norm="forward"), np.complex64)


class WidebandChannelEstimator:
    """Turn one received period of `wideband_pilots`, shape (pilot_length, M), into a channel.

    The estimate has the least mean squared error for `taps` taps of equal power, with each user's
    power and the noise measured from the sequence. It holds within `bandwidth` only. There it errs
    by about σ² · (bandwidth · taps + 1) / pilot_length, for noise of power σ² and a high SNR.

    Args:
        delay: the samples that pass before the first tap, which the result leaves out. "auto" puts
            the strongest echo a quarter of the way into the taps.
        output: "taps" gives (taps, M, K), and "response" a `FrequencyResponse` over the bandwidth.
        calibration: one factor per antenna, or what `wideband_calibration` returns.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        pilot_length: int,
        *,
        bandwidth: float,
        taps: int = 32,
        delay: int | str = 0,
        output: str = "taps",
        calibration: ArrayLike | FrequencyResponse | None = None,
    ) -> None:
        self.antennas, self.users = checks.array_size(antennas, users)
        self.pilot_length = length = sounding.pilot_length(pilot_length, 1, self.antennas)
        self._tones, self._values = _combs(self.users, length, bandwidth)
        self.taps = checks.integer("taps", taps, 1, checks.MAX_TAPS)
        checks.channel_taps(np.broadcast_to(1, (self.taps, self.antennas, self.users)))
        if length < (shortest := (self.users + 1) * self.taps):
            raise ValueError(
                f"pilot_length must be at least (users + 1) × taps = {shortest}, not {length}"
            )
        if len(self._tones) * self.taps > _MAX_BASIS_ENTRIES:
            raise ValueError(
                f"{len(self._tones)} tones per user and {self.taps} taps are too many to fit; keep "
                f"their product within {_MAX_BASIS_ENTRIES} by a lower pilot_length or fewer taps"
            )
        self._delay = None if delay == "auto" else checks.integer("delay", delay, -length, length)
        self._band = None
        if checks.choice("output", output, ("taps", "response")) == "response":
            self._band = band_points(bandwidth, self.taps)

        frequencies = self._tones / length
        self._calibration = antenna_factors(calibration, self.antennas, frequencies)
        # All combs are the empty one, shifted in frequency; so one decomposition serves them all.
        self._empty = self._tones[:, 0] - 1
        lags = np.arange(self.taps)
        u, s, vh = np.linalg.svd(_phases(self._empty / length, lags), full_matrices=False)
        kept = s > _WEAKEST_MODE * s[0]
        self._to_modes, self._gains, self._to_taps = u[:, kept].conj().T, s[kept], vh[kept].conj().T
        self._shifts = _phases(-lags / length, np.arange(1, self.users + 1))[:, np.newaxis]

    def __call__(self, received: ArrayLike) -> Channel:
        """Return the estimate, however good it is."""
        channel: Channel = self.measure(received, force=True).channel
        return channel

    def measure(
        self, received: ArrayLike, *, force: bool = False, previous: ChannelEstimate | None = None
    ) -> ChannelEstimate:
        """Return the estimate with its quality. The rest is as in `ChannelEstimator.measure`."""
        y = sounding.received_pilots(received, (self.pilot_length, self.antennas))
        spectrum = np.fft.fft(y, axis=0, norm="forward")
        count = len(self._tones)
        unused = spectrum[self._empty[self._empty != 0]]
        noise = Level(count * _power(unused).mean(), unused.size)
        h = spectrum[self._tones].swapaxes(1, 2) / self._values[:, np.newaxis]  # (tones, M, K)
        delay = self._strongest_lag(h) - self.taps // 4 if self._delay is None else self._delay
        h *= np.exp(2j * np.pi * delay / self.pilot_length * self._tones)[:, np.newaxis]

        modes = np.tensordot(self._to_modes, h, 1)
        powers = _power(modes).mean(axis=1)  # (modes, K)
        strong = np.count_nonzero(self._gains > self._gains[0] / 2)
        users = Level(powers[:strong].mean(axis=0), strong * self.antennas)
        stray, cause = max(self._echoes(h, modes, noise, delay), self._leakage(spectrum, noise))

        tap_power = np.maximum(users.power - noise.power, _FAINTEST * noise.power)
        tap_power /= np.mean(self._gains[:strong] ** 2)
        gains = self._gains[:, np.newaxis]
        weights = gains * tap_power / (gains**2 * tap_power + noise.power + np.finfo(float).tiny)
        if self._calibration is not None:
            modes = np.tensordot(self._to_modes, h * self._calibration, 1)
        channel: Any = np.tensordot(self._to_taps, modes * weights[:, np.newaxis], 1) * self._shifts
        if self._band is not None and channel.any():
            response = np.tensordot(_phases(self._band, np.arange(self.taps)), channel, 1)
            channel = FrequencyResponse(response, self._band)
        estimate = sounding.judge(channel, users, noise, stray / strong, cause, force, previous)
        return estimate._replace(delay=delay)

    def _echoes(
        self, h: NDArray[Any], modes: NDArray[Any], noise: Level, delay: int
    ) -> tuple[float, str]:
        """Return the energy per antenna that the taps leave over, less noise, and its cause."""
        free = (len(h) - len(modes)) * self.users
        left = (_power(h).sum() - _power(modes).sum()) / self.antennas
        if not free or left < free * noise.power * sounding.threshold(
            free * self.antennas, noise.values
        ):
            return 0.0, ""
        lag = self._strongest_lag(h - np.tensordot(self._to_modes.conj().T, modes, 1)) + delay
        return left - free * noise.power, (
            f"the taps cover delays from {delay} to {delay + self.taps - 1} samples, and there is "
            f"an echo near {lag}, or the users' frequency is off; change taps or delay"
        )

    def _leakage(self, spectrum: NDArray[Any], noise: Level) -> tuple[float, str]:
        """The same for a frequency offset, which copies each tone to its unused neighbours."""
        used = self._empty != 0
        unused = spectrum[self._empty[used]].ravel()
        sides = spectrum[self._empty[used] + np.array([[-1], [1]])].reshape(2, -1).T
        copied = _power(sides @ np.linalg.lstsq(sides, unused, rcond=None)[0]).sum()
        rest = (_power(unused).sum() - copied) / max(noise.values - 2, 1)
        if noise.values < _FEWEST_VALUES or copied <= _CERTAIN * rest:
            return 0.0, ""
        return copied / noise.values * len(used) * self._tones.size, sounding.OFF_FREQUENCY

    def _strongest_lag(self, h: NDArray[Any]) -> int:
        points = 4 * len(h)
        profile = _power(np.fft.ifft(h, points, axis=0)).sum(axis=(1, 2))
        turn = np.fft.fftfreq(points, 1.0)[profile.argmax()]
        return round(float(turn) * self.pilot_length / (self.users + 1))


def _combs(
    users: int, length: int, bandwidth: float
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return each user's tones and what it sends on them, both of shape (tones, users)."""
    width = Mask(bandwidth).bandwidth
    length = sounding.pilot_length(length, math.ceil(2 * (users + 1) / width), users)
    half = max(int(width * length / (2 * (users + 1))), 1)
    i, k = np.arange(2 * half)[:, np.newaxis], np.arange(users)
    # The Rudin-Shapiro signs give a low peak and, unlike a chirp, fill the band at every moment.
    # Each user multiplies them by its own Walsh function, so that pilots which a frequency offset
    # moves to another comb do not pass for that user's.
    bits = i & (i >> 1) ^ i & k
    flips = sum(bits >> place & 1 for place in range(len(i).bit_length()))
    return (users + 1) * (i - half) + k + 1, np.where(flips % 2, -1, 1) / math.sqrt(len(i))


def _phases(frequencies: NDArray[Any], lags: NDArray[Any]) -> NDArray[np.complex128]:
    return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies, lags)))


def _power(x: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(x.real**2 + x.imag**2)
