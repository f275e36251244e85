"""Downlink CSI from uplink pilots, for a TDD array."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from . import sounding
from .calibration import antenna_factors
from .response import FrequencyResponse
from .sounding import ChannelEstimate, Level

_NEAR_TONES = 32  # on each side of the pilots; further out, a receiver's noise may not be white


def pilots(users: int, length: int) -> NDArray[np.complex64]:
    """Return orthogonal pilots of unit power, shape (length, users).

    User k sends a tone of k + 1 cycles a sequence. Tones have a constant envelope, stay clear
    of a receiver's DC offset when `length` exceeds `users`, and remain orthogonal when users
    who repeat them are not aligned in time.
    """
    users = checks.integer("users", users, 1, checks.MAX_USERS)
    length = sounding.pilot_length(length, users, users)
    cycles = np.outer(np.arange(length), np.arange(1, users + 1)) % length / length
    tones: NDArray[np.complex64] = np.exp(2j * np.pi * cycles).astype(np.complex64)
    return tones


class ChannelEstimator:
    """Turn one received pilot sequence, shape (pilot_length, M), into the downlink's H.

    The array receives Y = P Gᵀ + Z, with the `pilots` P, the uplink channel G and noise of power
    σ². With T = `pilot_length`, and β_k the mean of |G_mk|² over the antennas:

        method  estimate of G                  mean squared error of an entry
        "ls"    Yᵀ P* / T                      e = σ² / T
        "mmse"  that, times β_k / (β_k + e)    β_k e / (β_k + e)

    Only "mmse" reads `noise_power` (σ²) and `channel_power` (β: one, or one a user), and it
    measures from each sequence whichever is None. The result is H_mk = calibration_m · G_mk;
    see `reciprocity_calibration`.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        pilot_length: int,
        *,
        method: str = "ls",
        noise_power: float | None = None,
        channel_power: ArrayLike | None = None,
        calibration: ArrayLike | FrequencyResponse | None = None,
    ):
        self.antennas, self.users = checks.array_size(antennas, users)
        self.pilot_length = sounding.pilot_length(pilot_length, self.users, self.antennas)
        self._method = checks.choice("method", method, ("ls", "mmse"))
        self._pilots = pilots(self.users, self.pilot_length).astype(np.complex128)

        if noise_power is not None:
            noise_power = checks.real("noise_power", noise_power, 0)
        elif method == "mmse" and self.pilot_length == self.users:
            raise ValueError(
                "MMSE cannot measure the noise when the pilots fill the whole sequence; "
                "give noise_power, or a pilot_length above the number of users"
            )
        self._noise_power = noise_power

        self._channel_power = None
        if channel_power is not None:
            power = checks.one_each("channel_power", channel_power, self.users, "user")
            if power.dtype.kind == "c" or np.any(power <= 0):
                raise ValueError("channel_power must be real and above 0; it is linear, not in dB")
            self._channel_power = power

        factors = antenna_factors(calibration, self.antennas, np.zeros((1, 1)))
        self._calibration = 1 if factors is None else factors.reshape(-1, 1)
        near = np.arange(-_NEAR_TONES, self.users + _NEAR_TONES + 1) % self.pilot_length
        self._unused = np.unique(near[near > self.users])  # not DC

    def __call__(self, received: ArrayLike) -> NDArray[np.complex128]:
        """Return H, shape (M, K), however good it is."""
        y = sounding.received_pilots(received, (self.pilot_length, self.antennas))
        g = y.T @ self._pilots.conj() / self.pilot_length
        if self._method == "mmse":
            g *= self._shrinkage(y, g)
        return np.asarray(self._calibration * g)

    def measure(
        self, received: ArrayLike, *, force: bool = False, previous: ChannelEstimate | None = None
    ) -> ChannelEstimate:
        """Return H with its quality. Raise a `MeasurementError` if it is useless.

        The tones beside the pilots show the noise, so judging needs a `pilot_length` of at least
        users + 2, or a `noise_power`. `previous` is the estimate just before, if it passed: pilots
        that were barely heard then need less to pass again.
        """
        channel, m = self(received), self.antennas
        tones = np.mean(np.abs(np.fft.fft(received, axis=0, norm="forward")) ** 2, axis=1)
        users = Level(tones[np.arange(1, self.users + 1) % len(tones)], m)
        noise, stray = Level(0.0, 0), 0.0
        if len(unused := tones[self._unused]):
            loud = unused > np.median(unused) * sounding.threshold(m, m * len(unused) // 3)
            noise = Level(unused[~loud].mean(), m * np.count_nonzero(~loud))
            stray = np.sum(unused[loud] - noise.power)
        elif self._method == "mmse" and self._noise_power:
            noise = Level(self._noise_power / len(tones), sounding.MAX_PILOT_ENTRIES)
        return sounding.judge(channel, users, noise, stray, sounding.OFF_FREQUENCY, force, previous)

    def _shrinkage(
        self, y: NDArray[np.complex64], g: NDArray[np.complex128]
    ) -> NDArray[np.float64]:
        """β / (β + e) for each user, given the LS estimate g."""
        noise_power = self._noise_power
        if noise_power is None:
            unexplained = np.sum(np.abs(y - self._pilots @ g.T) ** 2)
            noise_power = unexplained / (self.antennas * (self.pilot_length - self.users))
        error = noise_power / self.pilot_length
        if self._channel_power is not None:
            return np.asarray(self._channel_power / (self._channel_power + error))
        # James and Stein: (M − 1) / ‖g_k‖² estimates 1 / (β_k + e) without bias.
        energy = np.sum(np.abs(g) ** 2, axis=0)
        signal = np.maximum(energy - (self.antennas - 1) * error, 0)
        return np.asarray(signal / np.where(energy > 0, energy, 1))
