"""What a mask asks of each frame: the tones in use, the zones to check, and the fade's length."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...amplifiers.back_projection import Reals
from ...meters.mask import MEASURED_SHARE, Mask

MAX_FADE = 4096
DEEPEST_DB = 90.0  # float32's rounding lies near -130 dB

# Frames overlap, and their leakage may add up in phase where they do. That costs under 1 dB.
_HEADROOM_DB = 1.0
_ZONES_PER_CHANNEL = 16  # the resolution at which a list of points is enforced
_STOPBAND_DB = -3.0  # where a mask falls below this, no signal fits
# In channel widths: the room that a fade needs between the last tone in use and the stopband, and
# the least that the tones in use must reach, so that they do not cut the signal.
_GAP, _LEAST_EDGE = 0.015, 0.47
_FADE_SHARE_DB = -6.0  # of the mask, for the shortest frame: a fade-in and at once a fade-out


class Zones(NamedTuple):
    """Weights on a power spectrum. It meets the mask if no limit's sum exceeds the channel's."""

    channel: NDArray[np.float32]  # (bins,)
    limits: NDArray[np.float32]  # (zones, bins)


class Band:
    """A mask, as a precoder with this interpolation keeps to it.

    Attributes:
        edge: the highest frequency in use, in cycles per input sample.
        depth_db: how far below the channel the mask goes.
        fade: how many input samples a cross-fade takes, so that it leaks well under the mask.
    """

    def __init__(self, mask: Mask, interpolation: int) -> None:
        self.mask, self.interpolation = mask, interpolation
        offsets = np.linspace(0, interpolation / 2, 4097)
        self.depth_db = -float(mask.level_db(offsets[offsets < 0.495 * interpolation]).min())
        if self.depth_db <= 0:
            raise ValueError(
                f"at bandwidth={mask.bandwidth:g} the mask lies outside the sample rate; "
                "raise interpolation, or sample the signal faster"
            )
        if self.depth_db > DEEPEST_DB:
            raise ValueError(
                f"the mask may be at most {DEEPEST_DB:g} dB deep, not {self.depth_db:g}; "
                "no converter or amplifier is cleaner than that"
            )
        self._stopband = self._find_stopband()
        self.edge = min(self._stopband - _GAP * mask.bandwidth, mask.bandwidth / 2)
        self.fade = self._shortest_fade()

    def tones(self, frame: int) -> NDArray[np.intp]:
        """Return the bins in use in a frame of this length, from the lowest up."""
        half = min(int(self.edge * frame), frame // 2 - 1)
        return np.arange(-half, half + 1)

    def ramp(self, length: int) -> NDArray[np.float32]:
        """Return a rise from 0 to 1 over `length` input samples, at the output rate."""
        # The summed Kaiser window. Its β is fitted for the shortest fade at 30 to 80 dB.
        beta = max(self.depth_db - 25, 0) / 7
        rise = np.cumsum(np.kaiser(length * self.interpolation + 1, beta))
        return np.asarray(rise[:-1] / rise[-1], np.float32)

    def zones(self, frame: int) -> Zones:
        """Return the checks on the spectrum of `frame` input samples, at the output rate."""
        f = np.fft.fftfreq(frame * self.interpolation, 1 / self.interpolation)
        width, half = self.mask.bandwidth, MEASURED_SHARE / 2
        limits = []
        if self.mask.aclr_db is not None:
            # Each neighbour, and all that lies beyond it. A bin on a zone's edge counts in full.
            allowed, bin_width = 10 ** (-self.mask.aclr_db / 10), 1 / frame
            for side in (f, -f):
                leaking = (side > (1 - half) * width - bin_width / 2) & (side > self.edge)
                adjacent = leaking & (side < (1 + half) * width + bin_width / 2)
                limits += [_mean(zone) / allowed for zone in (adjacent, leaking & ~adjacent)]
        if self.mask.points is not None:
            level = 10 ** (Mask(width, points=self.mask.points).level_db(f) / 10)
            limited = np.isfinite(level) & (np.abs(f) >= self._stopband)
            # Far from the channel the leakage is smooth, so the zones may widen there.
            steps = (np.abs(f) / width - MEASURED_SHARE / 2) * _ZONES_PER_CHANNEL
            steps = np.where(steps > 32, 32 + 8 * np.log2(np.maximum(steps, 32) / 32), steps)
            index = np.sign(f) * np.ceil(steps)
            limits += [_mean(limited & (index == i)) / level for i in np.unique(index[limited])]
        channel = _mean(np.abs(f) <= half * width) * 10 ** (-_HEADROOM_DB / 10)
        rows = [limit for limit in limits if limit.any()]
        return Zones(channel.astype(np.float32), np.array(rows, np.float32).reshape(-1, len(f)))

    def _find_stopband(self) -> float:
        width = self.mask.bandwidth
        shares = np.linspace(0, 0.55, 551)
        stopband = shares[self.mask.level_db(shares * width) < _STOPBAND_DB].min(initial=shares[-1])
        if stopband < _LEAST_EDGE + _GAP:
            widest = 0.99 * stopband * width / (_LEAST_EDGE + _GAP)  # with room for its rounding
            raise ValueError(
                f"the mask cuts into the channel: it falls below {_STOPBAND_DB:g} dB at an offset "
                f"of {stopband * width:.4g}, and the channel reaches {width / 2:.4g}; "
                f"lower bandwidth to {widest:.3g}, or check "
                "that both are in cycles per sample"
            )
        return width * float(stopband)

    def _shortest_fade(self) -> int:
        """Find the fade with which even the shortest frame of a full channel meets the mask."""
        from scipy import fft

        fade = 8 * math.ceil(1 / self.mask.bandwidth / 2)
        frame = 0
        while fade <= MAX_FADE:
            if frame < 8 * fade:
                frame = 1 << (16 * fade).bit_length()
                zones = self.zones(frame)
                filled = np.zeros(frame * self.interpolation)
                filled[self.tones(frame)] = 1
                correlation = fft.fft(filled)
            rise = self.ramp(fade).astype(np.float64)
            spread = np.abs(fft.fft(np.r_[rise, 1 - rise], len(filled))) ** 2
            power = fft.ifft(fft.fft(spread) * correlation).real
            if (zones.limits @ power <= 10 ** (_FADE_SHARE_DB / 10) * zones.channel @ power).all():
                return fade
            fade += 8 * math.ceil(fade / 128)
        raise ValueError(
            f"this mask needs fades of over {MAX_FADE} samples at bandwidth="
            f"{self.mask.bandwidth:g}; precode at a lower sample rate and use interpolation, "
            "or ease the mask next to the channel"
        )


def _mean(zone: NDArray[np.bool_]) -> Reals:
    return zone / max(np.count_nonzero(zone), 1)
