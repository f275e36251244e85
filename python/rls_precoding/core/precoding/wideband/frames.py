"""How a stream is cut into overlapping frames, and the kernel that solves them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....bindings import _native
from ...amplifiers.back_projection import Reals
from ...meters.mask import MEASURED_SHARE
from .band import Band
from .modes import Modes
from .rounds import Round

Samples = NDArray[np.complex64]

MAX_FRAME = 1 << 15
MAX_MARGIN = 2048
MAX_FRAME_SAMPLES = 1 << 22  # frame × interpolation × antennas: 256 MiB for each thread with AVX2
MAX_TONE_ENTRIES = 1 << 24  # tones × users × the larger of antennas and users

_SHORTEST_FRAME = 256
_MARGIN_STEP = 16
_LEAST_YIELD = 0.85  # hop over frame: below this, a frame twice as long is quicker
# The jump between a frame's ends rings at the edge of the band, and decays as 1/distance. The
# factor is measured, for a signal in the central 90% of the channel.
_EDGE_RINGING = 0.0072
_PEAK_ROUNDING = 1e-6  # what float32 may add in clipping and fading


class Layout(NamedTuple):
    """Lengths in input samples. A frame is silent for `margin`, and then fades in."""

    frame: int
    margin: int
    fade: int

    @property
    def hop(self) -> int:
        """From one fade-in to the next."""
        return self.frame - 2 * self.margin - self.fade

    @property
    def short_hop(self) -> int:
        """The least that is left for the last frame before a change. A shorter one leaks more."""
        return min(3 * self.fade, self.hop // 2)

    @property
    def delay(self) -> int:
        """What must be known past a frame's fade-in: its samples, and any change that ends it."""
        return self.hop + max(self.fade + self.margin, self.short_hop + self.fade // 2 + 1)

    @property
    def is_efficient(self) -> bool:
        return self.hop >= _LEAST_YIELD * self.frame

    def seam_error(self, ringing: Reals, rise: NDArray[np.float32], band: Band) -> float:
        """Return the mean error power that comes of a frame's ends, given `Modes.ringing`."""
        weights = np.r_[rise**2, np.ones(len(ringing))][: max(len(ringing) - self.margin, 0)]
        # What lies past the end is missing, and the other end takes its place: hence twice.
        from_channel = 2 * float(weights @ ringing[self.margin :])
        width = band.mask.bandwidth
        guard = band.edge - MEASURED_SHARE / 2 * width
        from_band = _EDGE_RINGING / (width * guard) / (self.margin + self.fade)
        return (from_channel + from_band) / self.hop


def layouts(band: Band, antennas: int, users: int, max_delay: int | None) -> list[list[Layout]]:
    """Return, for each frame length within the limits, its layouts by rising margin."""
    least = _MARGIN_STEP * math.ceil(4 / band.mask.bandwidth / _MARGIN_STEP)
    found, frame = [], _SHORTEST_FRAME
    while frame <= MAX_FRAME:
        most = min((frame - 3 * band.fade) // 2, frame // 4, MAX_MARGIN)
        if margins := range(least, most + 1, _MARGIN_STEP):
            found.append([Layout(frame, margin, band.fade) for margin in margins])
        frame *= 2
    if not found:
        raise ValueError(f"this mask needs frames of over {MAX_FRAME} samples; ease it")

    def fits(frame: int) -> bool:
        entries = len(band.tones(frame)) * users * max(antennas, users)
        samples = frame * band.interpolation * antennas
        return entries <= MAX_TONE_ENTRIES and samples <= MAX_FRAME_SAMPLES

    shortest = found[0][0]
    if not fits(shortest.frame):
        raise ValueError(
            f"{antennas} × {users} is too large for frames of {shortest.frame} samples: frame × "
            f"interpolation × antennas may be {MAX_FRAME_SAMPLES}, and tones × antennas × users "
            f"{MAX_TONE_ENTRIES}; split the array, or lower interpolation"
        )
    limit = max_delay or math.inf
    allowed = [[each for each in row if each.delay <= limit] for row in found if fits(row[0].frame)]
    if not any(allowed):
        quickest = min(each.delay for row in found if fits(row[0].frame) for each in row)
        raise ValueError(
            f"this mask needs a delay of at least {quickest} samples, more than "
            f"max_delay={max_delay}; raise that, or ease the mask"
        )
    return [row for row in allowed if row]


class Reports(NamedTuple):
    """What the kernel measured. Users should get b, and get y. Rows are frames, columns users."""

    input: Reals  # Σ|b|² over the users, at all frequencies
    radiated: Reals  # ‖w‖²
    least_gain: Reals  # that the mask imposed on an antenna
    target: Reals  # |b|² within the band
    error: Reals  # |y − b|²
    bias: NDArray[np.complex128]  # (y − b)·b*

    def total(self) -> "Reports":
        """Return the means over all frames, as one frame."""
        return Reports(*(column.mean(axis=0, keepdims=True) for column in self))

    def evm(self, served: NDArray[np.bool_]) -> Reals:
        """Return each frame's error power over its signal's, once each user corrects its gain."""
        with np.errstate(all="ignore"):
            offset = self.bias / self.target  # NaN for a silent user, who is not `heard`
            error = np.maximum(self.error - np.abs(offset) ** 2 * self.target, 0)
            signal = np.abs(1 + offset) ** 2 * self.target
            ratios = np.where(signal > 1e-9 * self.target, error / signal, np.inf)
            # A user that is all but silent in this frame has no EVM to speak of.
            heard = served & (self.target > 1e-4 * self.target.max(axis=1, keepdims=True))
            mean = np.where(heard, ratios, 0).sum(axis=1) / np.maximum(heard.sum(axis=1), 1)
        return np.where(np.isfinite(self.input), mean, np.inf)


class FrameSolver:
    """The native solver for one layout and one set of peaks. It serves any channel."""

    def __init__(self, band: Band, layout: Layout, peaks: Sequence[float], users: int) -> None:
        self.layout = layout
        self._shape = len(peaks), users
        self._interpolation = band.interpolation
        zones = band.zones(layout.frame)
        framing = _native.Framing(
            users,
            layout.frame,
            layout.margin,
            band.interpolation,
            int(band.tones(layout.frame)[-1]),
            [math.sqrt(peak) * (1 - _PEAK_ROUNDING) for peak in peaks],
            band.ramp(band.fade).tolist(),
            _zone(zones.channel),
            [_zone(limit) for limit in zones.limits],
        )
        self._kernel = _native.FrameSolver(framing)
        self.batch = self._kernel.batch

    def run(
        self,
        modes: Modes,
        rounds: Sequence[Round],
        amplitude: float,
        hops: Sequence[int],
        samples: Samples,
        threads: int,
        opens: bool,
        closes: bool,
    ) -> tuple[Samples, Reports]:
        """Solve one frame for each hop, for b = amplitude·s. The first frame starts `samples`.

        Returns w from the first fade-in to the end of the last fade-out. If a burst `opens`, it
        does so after that fade-in, and if it `closes`, before that fade-out.
        """
        antennas, users = self._shape
        span = sum(hops)
        w = np.empty(((span + self.layout.fade) * self._interpolation, antennas), np.complex64)
        by_frame = np.empty((len(hops), 3), np.float32)
        by_user = np.empty((len(hops), users, 4), np.float32)
        self._kernel.run(
            modes.rotation,
            modes.beams,
            modes.gain,
            [_native.Round(*each) for each in rounds],
            min(amplitude, 1e20),
            hops,
            opens,
            closes,
            samples[: span - hops[-1] + self.layout.frame],
            w,
            by_frame,
            by_user,
            threads,
        )
        energy, radiated, least_gain = by_frame.astype(np.float64).T
        sums = by_user.astype(np.float64)
        bias = sums.view(np.complex128)[..., 1]
        return w, Reports(energy, radiated, least_gain, sums[..., 0], sums[..., 1], bias)


def _zone(weights: NDArray[np.float32]) -> _native.Zone:
    bins = np.flatnonzero(weights)
    return _native.Zone(bins.astype(np.uint32), weights[bins])
