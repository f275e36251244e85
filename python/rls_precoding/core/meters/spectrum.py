"""Peak-to-average power, adjacent-channel leakage and the margin to a spectral mask."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..waveforms.pulse import MAX_SAMPLES_PER_SYMBOL
from .mask import MEASURED_SHARE, Mask

SEGMENT_SYMBOLS = 512  # a shorter window smears the channel's edge into its neighbours
MAX_SEGMENT_ENTRIES = 1 << 25
TRACE_POINTS = 512
_BANDWIDTHS = 1e-3, 0.9  # in a wider channel no part of a neighbour is in view
_KAISER_BETA = 13.0  # a tone leaks less than −95 dB from 5 bins on, where Hann's leaks −48 dB
_RESOLUTION = 0.01  # of the channel's width: the measurement bandwidth of a mask
_TRACE_FLOOR_DB, _TRACE_CEILING_DB = -200.0, 20.0


class SpectrumMeter:
    """Accumulate the PAPR and the spectrum of `streams` parallel signals: antennas, or users.

    PAPR is the largest |x|² over the mean. ACLR is the power within the channel over that in the
    stronger of its two equally wide neighbours. Figures are in dB, and NaN while there is no signal
    to measure. The spectrum is Welch's, from windows of `segment` samples.

    With a `bandwidth`, the channel's width over the sample rate, ACLR takes the central 90% of each
    channel. Of a neighbour that reaches past half the sample rate, the part in view stands for the
    whole. `aclr_db` and `mask`, a list of (offset, level_db), are limits as in `Mask`.
    Without one, the channel is 1 + `rolloff` symbol rates wide, and all of it counts.
    """

    def __init__(
        self,
        streams: int,
        samples_per_symbol: int = 4,
        *,
        rolloff: float = 0.25,
        bandwidth: float | None = None,
        aclr_db: float | None = None,
        mask: Sequence[tuple[float, float]] | None = None,
    ):
        from scipy import fft  # several times NumPy's speed, in single precision

        if bandwidth is not None:
            self.mask = Mask(bandwidth, aclr_db, mask)
            checks.real("bandwidth, to leave a neighbour in view,", bandwidth, *_BANDWIDTHS)
            self.segment = SEGMENT_SYMBOLS << math.ceil(-math.log2(bandwidth))
            window = np.kaiser(self.segment + 1, _KAISER_BETA)
            self._hop, share = self.segment // 4, MEASURED_SHARE  # every sample weighs the same
        elif aclr_db is None and mask is None:
            sps, width = _pulse_channel(samples_per_symbol, rolloff)
            self.mask, self.segment = Mask(width), SEGMENT_SYMBOLS * sps
            window = np.hanning(self.segment + 1)
            self._hop, share = self.segment // 2, 1.0
        else:
            raise ValueError("a limit needs a bandwidth: the channel's width over the sample rate")
        self.streams = checks.integer("streams", streams, 1, MAX_SEGMENT_ENTRIES // self.segment)
        self._fft = fft.fft
        self._window = window[:-1, np.newaxis].astype(np.float32)

        # Each bin's weight in the lower, own and upper channel: a bin on an edge is split.
        bins, width = (
            np.arange(self.segment) - self.segment // 2,
            self.mask.bandwidth * self.segment,
        )
        shares = np.clip((share * width + 1) / 2 - np.abs(bins - [[-width], [0], [width]]), 0, 1)
        self._weights = shares / shares.sum(axis=1, keepdims=True)
        self._frequencies = bins / self.segment
        points = self.mask.points
        if points and points[0][0] > 0.5:
            raise ValueError(
                f"the mask begins at {points[0][0]:g} cycles per sample, out of view; "
                "divide its offsets by the sample rate of this stream"
            )

        self._pending = np.empty((self.segment, self.streams), np.complex64)
        self.clear()

    def clear(self) -> None:
        """Start again."""
        self.samples = self._filled = 0
        # These are replaced, never changed, so a shallow copy of the meter keeps its figures.
        self._peak = np.zeros(self.streams)
        self._energy = np.zeros(self.streams)
        self._sums = np.zeros((self.segment, self.streams))

    def add(self, samples: ArrayLike) -> None:
        """Take the next piece of the signals, shape (n, streams)."""
        x = np.atleast_2d(checks.vectors("samples", samples, self.streams))
        power = np.square(np.abs(x), dtype=np.float64)
        energy = power.sum(axis=0)
        if not np.isfinite(energy).all():
            raise ValueError("samples hold NaN or infinity")
        self.samples += len(x)
        self._energy = self._energy + energy
        self._peak = np.maximum(self._peak, power.max(axis=0, initial=0))

        while len(x):
            piece, x = np.split(x, [self.segment - self._filled])
            self._pending[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            if self._filled == self.segment:
                spectrum = self._fft(self._pending * self._window, axis=0, overwrite_x=True)
                sums = np.square(np.abs(spectrum), dtype=np.float64)
                self._sums = np.add(sums, self._sums, out=sums)
                self._filled -= self._hop
                self._pending[: self._filled] = self._pending[self._hop :]

    def papr_db(self) -> float:
        """The highest peak of any stream, over the mean power of all."""
        return float(_ratio_db(self._peak.max() * self.samples, self._energy.mean()))

    def aclr_db(self) -> float:
        """The ACLR of the streams' summed power."""
        return float(_aclr_db(self._weights @ self._density(summed=True))[0])

    def worst_aclr_db(self) -> float:
        """The lowest ACLR of any stream that is not silent. A regulator asks for this one."""
        return float(np.fmin.reduce(self.aclr_db_per_stream()))

    def margin_db(self) -> float:
        """How far the worst stream is within the limits; below 0, it passes one."""
        return float(np.fmin.reduce(self.margin_db_per_stream()))

    def papr_db_per_stream(self) -> NDArray[np.float64]:
        """The PAPR of each stream."""
        return _ratio_db(self._peak * self.samples, self._energy)

    def aclr_db_per_stream(self) -> NDArray[np.float64]:
        """The ACLR of each stream."""
        return _aclr_db(self._weights @ self._density())

    def margin_db_per_stream(self) -> NDArray[np.float64]:
        """The least margin of each stream to `aclr_db` and `mask`; NaN if neither is given.

        The mask is read in bands of 1% of the channel's width. The worst of many bands reads
        high on a short signal: by about 1 dB after 30,000 / `bandwidth` samples.
        """
        margin = self.aclr_db_per_stream() - (self.mask.aclr_db or np.nan)
        if self.mask.points:
            from scipy.ndimage import uniform_filter1d

            level_db = Mask(self.mask.bandwidth, None, self.mask.points).level_db(self._frequencies)
            excess = self._density() * 10 ** (level_db / -10)[:, np.newaxis]
            bins = round(_RESOLUTION * self.mask.bandwidth * self.segment)
            worst = uniform_filter1d(excess, bins, axis=0, mode="wrap").max(axis=0)
            margin = np.fmin(margin, _ratio_db(1, worst))
        return np.asarray(margin)

    def density_db(self) -> NDArray[np.float64]:
        """The streams' summed spectrum, over its mean within the channel.

        Entry i of the `segment` is at (i / segment − 1/2) times the sample rate.
        """
        return _ratio_db(self._density(summed=True)[:, 0], 1)

    def density_db_per_stream(self) -> NDArray[np.float64]:
        """Each stream's spectrum over its own mean within the channel, shape (segment, streams)."""
        return _ratio_db(self._density(), 1)

    def traces(self) -> NDArray[np.float32]:
        """Three finite curves to draw, in dB, with point i of 512 at (i / 512 − 1/2) sample rates.

        They are the streams' summed spectrum, the highest of their own spectra, and the mask, which
        is at +20 dB where it sets no limit.
        """
        step = self.segment // TRACE_POINTS
        summed, each = (
            np.roll(density, step // 2, axis=0).reshape(TRACE_POINTS, step, -1).mean(axis=1)
            for density in (self._density(summed=True), self._density())
        )
        spectra = _ratio_db([summed[:, 0], np.fmax.reduce(each, axis=1)], 1)
        mask = np.nan_to_num(
            self.mask.level_db(self._frequencies[::step]), posinf=_TRACE_CEILING_DB
        )
        return np.array([*np.fmax(spectra, _TRACE_FLOOR_DB), mask], np.float32)

    def _density(self, summed: bool = False) -> NDArray[np.float64]:
        """The spectra, in rising frequency, each over its mean within the channel."""
        sums = np.fft.fftshift(self._sums.sum(axis=1, keepdims=True) if summed else self._sums, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(sums / (self._weights[1] @ sums))


def _pulse_channel(samples_per_symbol: int, rolloff: float) -> tuple[int, float]:
    """Return the samples per symbol, and the width of the channel over the sample rate."""
    sps = checks.integer("samples_per_symbol", samples_per_symbol, 2, MAX_SAMPLES_PER_SYMBOL)
    width = 1 + checks.real("rolloff", rolloff, high=1, above=0)
    if 3 * width > sps:
        raise ValueError(
            f"the adjacent channels need 3 × (1 + rolloff) = {3 * width:g} samples a symbol, "
            f"not {sps}; raise samples_per_symbol or lower rolloff"
        )
    return sps, width / sps


def _aclr_db(bands: NDArray[np.float64]) -> NDArray[np.float64]:
    lower, own, upper = bands
    return _ratio_db(own, np.maximum(lower, upper))


def _ratio_db(a: ArrayLike, b: ArrayLike) -> NDArray[np.float64]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(np.divide(a, b)))
