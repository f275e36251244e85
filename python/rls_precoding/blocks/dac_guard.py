"""The DAC Guard block."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.meters.true_peak import MAX_OVERSAMPLING, RIPPLE, TruePeakMeter
from .common.screen import Screen
from .runtime.block import Block, Buffers, setter, vector

_ROUNDING = 4 * float(np.finfo(np.float32).eps)


class dac_guard(Block):
    """Scale the precoder's output by `gain` to a radio's units, and keep it within `full_scale`.

    `gain` is one number, or one an antenna, and may be complex. A sample past full scale keeps
    its phase and is counted: it has lost its predistortion, so the count should stay at 0. The
    limit is on the magnitude, since a radio's digital mixer turns I into Q.

    The radio's interpolator makes higher peaks between the samples. The guard looks for them at
    `oversampling` times the rate, or for 1 not at all, and reports them without changing a sample.
    """

    def __init__(
        self,
        antennas: int,
        *,
        gain: ArrayLike = 1.0,
        full_scale: float = 1.0,
        oversampling: int = 4,
        buffer_vectors: int | None = None,
    ) -> None:
        self._antennas = checks.integer("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self._gain, self._full_scale = self._gains(gain), _full_scale(full_scale)
        oversampling = checks.integer("oversampling", oversampling, 1, MAX_OVERSAMPLING)
        self._between = TruePeakMeter(self._antennas, oversampling) if oversampling > 1 else None
        item = vector(self._antennas)
        super().__init__("dac_guard", [item], [item], buffer_vectors=buffer_vectors)
        self._screen = Screen(self.log)
        self._clipped, self._peak = 0, 0.0
        self._overshoots, self._true_peak = 0, 0.0

    def counters(self) -> dict[str, int]:
        """Return how many samples were `clipped`, and how many vectors were `invalid`."""
        return {"clipped": self._clipped, "invalid": self._screen.count}

    def peak(self) -> float:
        """Return the largest magnitude so far, after the gain and before the limit."""
        return self._peak

    def true_peak(self) -> float:
        """Return the largest magnitude that the output has reached, on or between its samples."""
        return self._true_peak

    def overshoots(self) -> int:
        """Return how often the output passed full scale between two samples."""
        return self._overshoots

    @setter
    def set_gain(self, gain: ArrayLike) -> None:
        self._gain = self._gains(gain)

    @setter
    def set_full_scale(self, full_scale: float) -> None:
        self._full_scale = _full_scale(full_scale)

    def reset(self) -> None:
        if self._between:
            self._between.reset()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        out, full_scale = output_items[0], self._full_scale
        np.multiply(self._screen(input_items[0])[0], self._gain, out=out)
        magnitude = np.abs(out)
        peak = float(magnitude.max())
        self._peak = max(self._peak, peak)
        limit = full_scale * (1 - _ROUNDING)
        if peak > limit:
            over = magnitude > limit
            out[over] *= limit / magnitude[over]
            # A precoder that is set to full scale exactly misses it by rounding only.
            if clipped := np.count_nonzero(magnitude[over] > full_scale * (1 + _ROUNDING)):
                self._clipped += clipped
                self.log.once(
                    "clipped",
                    f"clipped a sample of {peak:.3g} to the full scale of {full_scale:g}, which "
                    "undoes the predistortion; lower the precoder's peak power",
                )
        self._true_peak = max(self._true_peak, min(peak, limit))
        if self._between:
            self._watch(*self._between(out, full_scale * (1 + RIPPLE)), full_scale)
        return len(out)

    def _watch(self, peak: float, overshoots: int, full_scale: float) -> None:
        self._true_peak = max(self._true_peak, peak)
        if overshoots:
            self._overshoots += overshoots
            self.log.once(
                "overshoot",
                f"between samples the signal reaches {peak:.3g}, past the full scale of "
                f"{full_scale:g}, and the radio's interpolator will clip it; leave more headroom, "
                "or use the Wideband Precoder with interpolation",
            )

    def _gains(self, gain: ArrayLike) -> NDArray[np.complex64]:
        gains = checks.one_each("gain", gain, self._antennas, "antenna")
        checks.real("the magnitude of gain", np.abs(gains).max(), high=1e15)
        return gains.astype(np.complex64)


def _full_scale(value: float) -> float:
    return checks.real("full_scale", value, 1e-15, 1e15)
