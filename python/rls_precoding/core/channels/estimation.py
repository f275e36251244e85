"""Downlink CSI from uplink pilots, for a TDD array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks

MAX_PILOT_LENGTH = 1 << 16
MAX_PILOT_ENTRIES = 1 << 23  # of one sequence, over all antennas or all users
_CALIBRATION_SWEEPS = 50


def pilots(users: int, length: int) -> NDArray[np.complex64]:
    """Return orthogonal pilots of unit power, shape (length, users).

    User k sends a tone of k + 1 cycles a sequence. Tones have a constant envelope, stay clear
    of a receiver's DC offset when `length` exceeds `users`, and remain orthogonal when users
    who repeat them are not aligned in time.
    """
    users = checks.integer("users", users, 1, checks.MAX_USERS)
    longest = min(MAX_PILOT_LENGTH, MAX_PILOT_ENTRIES // users)
    length = checks.integer("pilot_length", length, users, longest)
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
        calibration: ArrayLike | None = None,
    ):
        self.antennas, self.users = checks.array_size(antennas, users)
        longest = min(MAX_PILOT_LENGTH, MAX_PILOT_ENTRIES // self.antennas)
        self.pilot_length = checks.integer("pilot_length", pilot_length, self.users, longest)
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

        self._calibration = checks.one_each(
            "calibration", 1 if calibration is None else calibration, self.antennas, "antenna"
        )
        if not self._calibration.any():
            raise ValueError("calibration is all zero; leave it out for a reciprocal array")

    def __call__(self, received: ArrayLike) -> NDArray[np.complex128]:
        """Return H, shape (M, K)."""
        y = checks.numeric("received", received)
        shape = (self.pilot_length, self.antennas)
        if y.shape != shape:
            raise ValueError(
                f"received must have the shape (pilot_length, antennas) = {shape}, not {y.shape}"
            )
        if not np.isfinite(y).all():
            raise ValueError("the received pilots hold NaN or infinity; check the receiver")
        g = y.T @ self._pilots.conj() / self.pilot_length
        if self._method == "mmse":
            g *= self._shrinkage(y, g)
        return np.asarray(self._calibration[:, np.newaxis] * g)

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
        return _quotient(signal, energy)


def reciprocity_calibration(uplink: ArrayLike, downlink: ArrayLike) -> NDArray[np.complex128]:
    """Return the M factors c for which downlink_mk ≈ c_m · uplink_mk, up to a factor a user.

    The air is reciprocal, but an antenna's transmitter and receiver differ by some c_m, and so
    do a user's. Both arguments are the same channels, measured each way: (M, K), or (n, M, K)
    for n soundings. A common gain and phase do not matter to precoding, so c has unit mean
    power, and its largest entry is real.
    """
    up, down = checks.numeric("uplink", uplink), checks.numeric("downlink", downlink)
    if up.shape != down.shape or up.ndim not in (2, 3) or up.size == 0:
        raise ValueError(
            "uplink and downlink must have the same shape, (antennas, users) or "
            f"(soundings, antennas, users), not {up.shape} and {down.shape}"
        )
    if not (np.isfinite(up).all() and np.isfinite(down).all()):
        raise ValueError("uplink or downlink holds NaN or infinity; check the soundings")
    up, down = (np.hstack([*np.array(h, np.complex128, ndmin=3)]) for h in (up, down))  # (M, nK)

    cross = down * up.conj()  # c_m · (the user's factor) · |uplink_mk|²
    if silent := np.flatnonzero(~cross.any(axis=1)).tolist():
        raise ValueError(f"antennas {silent} were not heard both ways; check them and sound again")
    weight = np.abs(up) ** 2
    # Alternating least squares for the two sets of factors, from the strongest sounding.
    user = np.zeros(up.shape[1], np.complex128)
    user[np.abs(cross).sum(axis=0).argmax()] = 1
    for _ in range(_CALIBRATION_SWEEPS):
        c = _quotient(cross @ user.conj(), weight @ np.abs(user) ** 2)
        user = _quotient(c.conj() @ cross, np.abs(c) ** 2 @ weight)
    c = c * c[np.abs(c).argmax()].conj()
    return np.asarray(c / np.sqrt(np.mean(np.abs(c) ** 2)))


def _quotient(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """a / b, for an a that is zero wherever b is."""
    return np.asarray(a / np.where(b > 0, b, 1))
