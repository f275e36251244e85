"""A channel on the tones of a frame, split into eigenmodes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...amplifiers.back_projection import Reals
from ...channels.response import Channel, on_tones
from ...inner_product import inner
from ..channel import Channel as Normalised
from ..channel import Normalize

_SURVEYED_ANTENNAS = 8  # their filters ring about as long as the others' do


@dataclass(frozen=True, eq=False)
class Modes:
    """On each tone, HᴴH = Q diag(gain) Qᴴ, for an H that is scaled to a mean gain of 1.

    With that, a round of the solver takes any ridge at no cost. The H that ρ and λ refer to is
    √`unit` times this one, and the true channel is `scale` · `user_scales` times that.
    """

    rotation: NDArray[np.complex64]  # Q, (tones, K, K)
    beams: NDArray[np.complex64]  # HQ, (tones, M, K)
    gain: NDArray[np.float32]  # (tones, K)
    unit: float
    scale: float
    user_scales: Reals | None
    served: NDArray[np.bool_]  # by user; an estimator leaves the column of a silent one zero

    @classmethod
    def of(
        cls, channel: Channel, tones: NDArray[np.intp], frame: int, normalize: Normalize
    ) -> "Modes":
        h = on_tones(channel, tones, frame)
        count, antennas, users = h.shape
        if not (energy := float(inner(h, h).real) / count) > 1e-40:
            raise ValueError("H is zero all over the channel; check its frequencies and bandwidth")
        scale, user_scales = 1.0, None
        if normalize:
            rows, scale, user_scales = Normalised.normalised(h.reshape(-1, users), normalize)
            h, scale, energy = rows.reshape(h.shape) * count**0.5, scale / count**0.5, users
        unit = energy / min(antennas, users)
        h /= unit**0.5
        gain, rotation = np.linalg.eigh(h.conj().swapaxes(1, 2) @ h)
        return cls(
            np.ascontiguousarray(rotation, np.complex64),
            np.ascontiguousarray(h @ rotation, np.complex64),
            np.ascontiguousarray(np.maximum(gain, 0), np.float32),
            unit,
            scale,
            user_scales,
            np.abs(h).max(axis=(0, 1)) > 1e-9,
        )

    def energies(self) -> Reals:
        """Return each user's mean energy in the H that ρ and λ refer to."""
        diagonals = np.einsum("tki,ti->tk", np.abs(self.rotation) ** 2, self.gain)
        return np.asarray(self.unit * diagonals.mean(axis=0, dtype=np.float64))

    def linear_power(self, lam: float) -> float:
        """Return ‖w‖² of regularised zero forcing, for b of unit power."""
        gain = self.gain.astype(np.float64)
        return float(np.mean(np.sum(gain / (gain + lam) ** 2, axis=1)))

    def linear_evm(self, lam: float) -> float:
        """Return the error power of regularised zero forcing, once users correct their gain."""
        gain = self.gain[:, np.count_nonzero(~self.served) :]  # which rises
        missed = lam / (gain.astype(np.float64) + lam)
        return float(missed.var() / (1 - missed.mean()) ** 2)

    def ringing(self, lam: float, frame: int) -> Reals:
        """Return, for each distance d, the error power at the users from not seeing d samples away.

        That is the tail of the linear precoder's impulse response, on both sides together.
        """
        from scipy import fft

        tones, antennas, users = self.beams.shape
        chosen = np.linspace(0, antennas - 1, min(antennas, _SURVEYED_ANTENNAS)).astype(int)
        filters = self.beams[:, chosen] / (self.gain[:, None] + np.float32(lam))
        filters = filters @ self.rotation.conj().swapaxes(1, 2)  # conjugated, which mirrors time
        # Without a taper, the edges of the band would ring on for ever.
        taper = np.kaiser(tones, 9).astype(np.float32)
        response = fft.ifft(filters * taper[:, None, None], frame, axis=0)
        energy = np.sum(np.abs(response) ** 2, axis=(1, 2), dtype=np.float64)
        energy *= frame / np.sum(taper**2) / len(chosen) * min(antennas, users) / users
        distance = np.minimum(np.arange(frame), frame - np.arange(frame))
        return np.asarray(np.cumsum(np.bincount(distance, energy)[::-1])[::-1])
