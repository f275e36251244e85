"""OFDM with a cyclic prefix and tapered edges, for all users at once."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from .pulse import rows

MAX_FFT_SIZE = 1 << 16

# Subcarrier spacing in kHz -> channel in MHz -> resource blocks of 12 subcarriers. From 3GPP
# TS 38.104, tables 5.3.2-1 and 5.3.2-2; where both list a channel, the first (FR1).
# fmt: off
_RESOURCE_BLOCKS: dict[float, dict[float, int]] = {
    15: {3: 15, 5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242,
         50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
         60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65, 60: 79, 70: 93,
         80: 107, 90: 121, 100: 135, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}
# fmt: on
_OCCUPIED = 0.9  # the share of its channel that a signal fills, unless `bandwidth` says otherwise


class Ofdm:
    """OFDM symbols of `subcarriers` adjacent tones, from −subcarriers // 2 upwards.

    The samples have the mean power of the symbols. Arrays hold one vector a row.

    Args:
        prefix: the cyclic prefix in samples, or a list of them that repeats.
        taper: each symbol fades in over so many samples of its prefix, while the one before fades
            out. That keeps the spectrum within the channel. None is half the shortest prefix.
        bandwidth: the channel's width over the sample rate. None leaves a tenth of it as guard.

    Attributes:
        advance: how many samples early `demodulate` takes its FFT. That is the middle of what the
            taper leaves of the prefix, since a precoder spreads a symbol both ways in time.
        sample_rate: in Hz for `nr`, or else None.
    """

    def __init__(
        self,
        fft_size: int = 1024,
        subcarriers: int = 300,
        prefix: int | Sequence[int] = 72,
        *,
        taper: int | None = None,
        bandwidth: float | None = None,
    ) -> None:
        self.fft_size = size = checks.integer("fft_size", fft_size, 2, MAX_FFT_SIZE)
        self.subcarriers = checks.integer("subcarriers", subcarriers, 1, size)
        lengths = np.ravel(checks.numeric("prefix", prefix)).tolist() or [prefix]
        self.prefixes = tuple(checks.integer("prefix", each, 0, size) for each in lengths)
        shortest, occupied = min(self.prefixes), self.subcarriers / size
        self.taper = checks.integer("taper", shortest // 2 if taper is None else taper, 0, shortest)
        self.advance = (shortest - self.taper) // 2
        if bandwidth is None:
            bandwidth = min(occupied / _OCCUPIED, 1)
        self.bandwidth = checks.real("bandwidth", bandwidth, occupied, 1)
        self.sample_rate: float | None = None

        self._starts = [0, *itertools.accumulate(size + each for each in self.prefixes)]
        self._tones = np.arange(self.subcarriers) - self.subcarriers // 2
        rise = np.sin(np.pi / 2 * (np.arange(self.taper) + 0.5) / max(self.taper, 1)) ** 2
        self._rise = rise.astype(np.float32)[:, np.newaxis]
        # Two independent symbols that cross-fade have less power than one.
        lost = np.sum(2 * rise * (1 - rise)) * len(self.prefixes) / self._starts[-1]
        self._scale = np.float32(1 / math.sqrt(self.subcarriers * (1 - lost)))
        turn = np.exp(2j * np.pi * self._tones * self.advance / size)
        self._equaliser = (turn / self._scale).astype(np.complex64)[:, np.newaxis]

    @classmethod
    def nr(
        cls,
        channel_mhz: float = 5,
        spacing_khz: float = 15,
        *,
        fft_size: int | None = None,
        taper: int | None = None,
    ) -> "Ofdm":
        """Return the numerology of a full 5G NR carrier, with the normal cyclic prefix.

        The sample rate is fft_size × spacing. By default that is the lowest power of two at which
        both neighbouring channels fit as well: 1,024 for 5 MHz at 15 kHz, or 15.36 MS/s.
        """
        channels = _RESOURCE_BLOCKS.get(checks.real("spacing_khz", spacing_khz))
        if channels is None:
            raise ValueError(f"spacing_khz must be 15, 30, 60 or 120, not {spacing_khz!r}")
        if checks.real("channel_mhz", channel_mhz) not in channels:
            raise ValueError(
                f"at {spacing_khz:g} kHz, channel_mhz must be one of "
                f"{', '.join(map(str, channels))}, not {channel_mhz!r}"
            )
        width = 1000 * channel_mhz / spacing_khz  # in subcarriers
        if fft_size is None:
            fft_size = 1 << math.ceil(math.log2(3 * width))
        size = checks.integer("fft_size", fft_size, math.ceil(width), MAX_FFT_SIZE)
        if size % 128:
            raise ValueError(f"fft_size must be a multiple of 128 for NR's prefixes, not {size}")
        # TS 38.211, 5.3.1: the first prefix of each half millisecond is longer.
        step, ratio = size // 128, int(spacing_khz) // 15
        prefixes = [(9 + ratio) * step] + [9 * step] * (7 * ratio - 1)
        ofdm = cls(size, 12 * channels[channel_mhz], prefixes, taper=taper, bandwidth=width / size)
        ofdm.sample_rate = 1000.0 * spacing_khz * size
        return ofdm

    def start(self, index: int) -> int:
        """Return the first sample of OFDM symbol `index`: the length of so many symbols."""
        periods, rest = divmod(index, len(self.prefixes))
        return periods * self._starts[-1] + self._starts[rest]

    def index(self, sample: int) -> int:
        """Return the OFDM symbol that `sample` is in: how many whole ones come before it."""
        periods, rest = divmod(sample, self._starts[-1])
        return periods * len(self.prefixes) + sum(start <= rest for start in self._starts[1:])

    def window(self, index: int) -> int:
        """Return the first sample that `demodulate` reads of OFDM symbol `index`."""
        return self.start(index + 1) - self.fft_size - self.advance

    def modulate(self, symbols: ArrayLike, first: int = 0) -> NDArray[np.complex64]:
        """Return the samples of whole OFDM symbols, and `taper` more in which the last fades out.

        Zeros fill up the last OFDM symbol. For a piece of a stream, `first` is the index of its
        first OFDM symbol, and the fading samples are to be added to the next piece.
        """
        from scipy import fft  # several times NumPy's speed, in single precision

        s = rows("symbols", symbols)
        count, users = -(-len(s) // self.subcarriers), s.shape[1]
        s = np.pad(s * self._scale, [(0, -len(s) % self.subcarriers), (0, 0)])
        grid = np.zeros((count, self.fft_size, users), np.complex64)
        grid[:, self._tones] = s.reshape(count, self.subcarriers, users)
        origin, size, taper = self.start(first), self.fft_size, self.taper
        out = np.zeros((self.start(first + count) - origin + taper, users), np.complex64)
        for index, tones in enumerate(grid, first):
            body = fft.ifft(tones, axis=0, norm="forward", overwrite_x=True)
            start, stop = self.start(index) - origin, self.start(index + 1) - origin
            prefix = body[2 * size - (stop - start) :]
            out[start : start + taper] += prefix[:taper] * self._rise
            out[start + taper : stop - size] = prefix[taper:]
            out[stop - size : stop] = body
            out[stop : stop + taper] = body[:taper] * self._rise[::-1]
        return out

    def demodulate(self, samples: ArrayLike, first: int = 0) -> NDArray[np.complex64]:
        """Return the symbols of each whole OFDM symbol in `samples`: `modulate` undone."""
        from scipy import fft

        y, origin = rows("samples", samples), self.start(first)
        count = self.index(origin + len(y)) - first
        out = np.empty((count, self.subcarriers, y.shape[1]), np.complex64)
        for index, symbols in enumerate(out, first):
            start = self.window(index) - origin
            tones = fft.fft(y[start : start + self.fft_size], axis=0, norm="forward")
            np.multiply(tones[self._tones], self._equaliser, out=symbols)
        return out.reshape(-1, y.shape[1])
