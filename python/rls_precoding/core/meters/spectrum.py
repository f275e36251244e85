"""Peak-to-average power and adjacent-channel leakage of pulse-shaped streams."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..waveforms.pulse import MAX_SAMPLES_PER_SYMBOL

SEGMENT_SYMBOLS = 512  # a shorter window smears the channel's edge into its neighbours
MAX_SEGMENT_ENTRIES = 1 << 25


class SpectrumMeter:
    """Accumulate the PAPR and ACLR of `streams` parallel signals: antennas, or users.

    PAPR is the largest |x|² over the mean. ACLR is the power within the channel, which is
    1 + `rolloff` symbol rates wide, over that in the stronger of its two equally wide neighbours.
    The spectrum is Welch's, from Hann windows of `segment` samples that overlap by half.
    Figures are in dB, and NaN while there is no signal to measure.
    """

    def __init__(self, streams: int, samples_per_symbol: int = 4, *, rolloff: float = 0.25):
        from scipy import fft  # several times NumPy's speed, in single precision

        sps = checks.integer("samples_per_symbol", samples_per_symbol, 2, MAX_SAMPLES_PER_SYMBOL)
        width = 1 + checks.real("rolloff", rolloff, high=1, above=0)
        if 3 * width > sps:
            raise ValueError(
                f"the adjacent channels need 3 × (1 + rolloff) = {3 * width:g} samples a symbol, "
                f"not {sps}; raise samples_per_symbol or lower rolloff"
            )
        self.segment = SEGMENT_SYMBOLS * sps
        self.streams = checks.integer("streams", streams, 1, MAX_SEGMENT_ENTRIES // self.segment)
        self._fft = fft.fft
        self._window = np.hanning(self.segment + 1)[:-1, np.newaxis].astype(np.float32)
        # Each bin's share in the lower, own and upper channel: a bin on an edge is split.
        bins = np.fft.fftfreq(self.segment, 1 / self.segment)
        centres = np.array([[-1], [0], [1]]) * width * SEGMENT_SYMBOLS
        self._shares = np.clip((width * SEGMENT_SYMBOLS + 1) / 2 - np.abs(bins - centres), 0, 1)

        self._pending = np.empty((self.segment, self.streams), np.complex64)
        self.clear()

    def clear(self) -> None:
        """Start again."""
        self.samples = self._filled = 0
        # These are replaced, never changed, so a shallow copy of the meter keeps its figures.
        self._peak = np.zeros(self.streams)
        self._energy = np.zeros(self.streams)
        self._bands = np.zeros((3, self.streams))
        self._density = np.zeros(self.segment)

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
                density = np.square(np.abs(spectrum), dtype=np.float64)
                self._bands = self._bands + self._shares @ density
                self._density = self._density + density.sum(axis=1)
                self._filled //= 2
                self._pending[: self._filled] = self._pending[self._filled :]

    def papr_db(self) -> float:
        """The highest peak of any stream, over the mean power of all."""
        return float(_ratio_db(self._peak.max() * self.samples, self._energy.mean()))

    def aclr_db(self) -> float:
        """The ACLR of the streams' summed power."""
        return float(_aclr_db(self._bands.sum(axis=1)))

    def papr_db_per_stream(self) -> NDArray[np.float64]:
        """The PAPR of each stream."""
        return _ratio_db(self._peak * self.samples, self._energy)

    def aclr_db_per_stream(self) -> NDArray[np.float64]:
        """The ACLR of each stream."""
        return _aclr_db(self._bands)

    def density_db(self) -> NDArray[np.float64]:
        """The streams' summed spectrum, over its mean within the channel.

        Entry i of the `segment` is at (i / segment − 1/2) times the sample rate.
        """
        in_channel = np.average(self._density, weights=self._shares[1])
        return _ratio_db(np.fft.fftshift(self._density), in_channel)


def _aclr_db(bands: NDArray[np.float64]) -> NDArray[np.float64]:
    lower, own, upper = bands
    return _ratio_db(own, np.maximum(lower, upper))


def _ratio_db(a: ArrayLike, b: ArrayLike) -> NDArray[np.float64]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(np.divide(a, b)))
