"""The inverse of an amplifier with memory, and the peak power up to which it works.

Filters undo the model's two filters. Between them stands the inverse g⁻¹ of the polynomial's
static curve, whose aim s is corrected for the polynomial's memory in a fixed number of rounds:

    t = undo_output ∗ w,   s = t,   s ← clip(s + step ∗ (t − z(g⁻¹(s)))),   x = undo_input ∗ g⁻¹(s)

A probe signal decides the step, the number of rounds and the peak power.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...bindings import _native
from . import back_projection
from .back_projection import Complexes
from .filters import clipped, filtered, inverse_taps
from .tables import DRIVE_MARGIN

if TYPE_CHECKING:
    from .gmp import Gmp

# Where the curve's slope falls below this share of its gain, more drive buys only distortion.
_LEAST_SLOPE = 0.05
_CURVE_DEGREE = 10
_FILTER_ERROR = 5e-4  # −66 dB
_STEP_ERROR = 0.1  # what the step leaves, the next round removes
_MOST_ROUNDS = 8
_GOOD_ERROR = 10 ** (-55 / 10)  # below what a fitted model knows of its amplifier
_GOOD_LEAKAGE = 10 ** (
    -58 / 10
)  # on both sides together: takes at most 0.2 dB from an ACLR of 45 dB
_PROBE_SAMPLES = 4096
_PROBE_CREST = 10 ** (2.6 / 20)  # about the lowest peak over rms that a wideband precoder is run at
_TRIAL_LEVELS = (0.85, 0.7, 0.5, 0.35)  # of the static peak: where the rounds are tried


@dataclass(frozen=True, eq=False)
class Inverse:
    """g⁻¹(s) = s · gain(2√(1 − |s|/peak) − 1), clipped to `drive`. The rest is named as above."""

    model: "Gmp"
    undo_output: Complexes
    peak: float
    drive: float
    gain: Complexes
    step: Complexes
    rounds: int
    undo_input: Complexes
    peak_power: float = 0.0

    @cached_property
    def kernel(self) -> _native.GmpInverse:
        return _native.GmpInverse(
            self.model._kernel,
            self.undo_output.tolist(),
            _native.InverseCurve(self.peak, self.drive, self.gain.tolist()),
            self.step.tolist(),
            self.rounds,
            self.undo_input.tolist(),
            DRIVE_MARGIN * self.model._range,
        )

    def reference(self, w: Complexes) -> Complexes:
        """Return what the kernel does, in NumPy."""

        def drive(aim: Complexes) -> Complexes:
            t = 2 * np.sqrt(np.maximum(1 - np.abs(aim) / self.peak, 0)) - 1
            return clipped(aim * np.polyval(self.gain[::-1].astype(aim.dtype), t), self.drive)

        reach = self.kernel.reach
        target = filtered(self.undo_output, np.pad(w, reach))
        aim = clipped(target, self.peak)
        for _ in range(self.rounds):
            miss = target - self.model._polynomial(drive(aim))
            aim = clipped(aim + filtered(self.step, miss), self.peak)
        x = clipped(filtered(self.undo_input, drive(aim)), DRIVE_MARGIN * self.model._range)
        return x[reach : reach + len(w)]

    def miss(self, w: Complexes) -> Complexes:
        """Return what the model's output lacks of a periodic w, relative to the size of w."""
        margin = self.model._kernel.reach
        window = np.pad(w.astype(np.complex64), self.kernel.reach + margin, "wrap")[:, None]
        x, y = (np.empty((len(w) + extra, 1), np.complex64) for extra in (2 * margin, 0))
        _native.predistort([self.kernel], window, x)
        _native.amplify([self.model._kernel], x, y)
        return np.asarray((w - y[:, 0]) / np.linalg.norm(w))


def design(model: "Gmp") -> Inverse:
    """Return the cheapest inverse that is as good as any."""
    peak, drive, gain = _inverse_curve(model)
    undo_output, undo_input = (
        inverse_taps(taps, model.bandwidth, _FILTER_ERROR)
        for taps in (model.output_taps, model.input_taps)
    )
    memory = model._taps_at(drive / 2)
    step = inverse_taps(memory, model.bandwidth, _STEP_ERROR) * memory.sum()
    plain = Inverse(model, undo_output, peak, drive, gain, step, 0, undo_input)

    outside = np.abs(np.fft.fftfreq(_PROBE_SAMPLES, 1.0)) > model.bandwidth / 2
    probe = _probe(outside)
    highest = min(peak * abs(sum(model.output_taps)), model._summit()[1] ** 0.5)

    for level in _TRIAL_LEVELS:
        best, error = _fewest_rounds(plain, level * highest * probe)
        if error <= _GOOD_ERROR:
            break

    def leakage(level: float) -> float:
        spectrum = np.fft.fft(best.miss(level * highest * probe), norm="ortho")
        return float(np.linalg.norm(spectrum[outside])) ** 2

    low, high = 0.8 * level, 1.0
    allowed = max(_GOOD_LEAKAGE, 2 * leakage(low))  # what is left that low is not from clipping
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (middle, high) if leakage(middle) <= allowed else (low, middle)
    return replace(best, peak_power=(low * highest) ** 2)


def _fewest_rounds(plain: Inverse, w: Complexes) -> tuple[Inverse, float]:
    """Return the first inverse that is good for w, or else the best, and its error."""
    errors = {plain: float(np.linalg.norm(plain.miss(w))) ** 2}
    for rounds in range(1, _MOST_ROUNDS + 1):
        if min(errors.values()) <= _GOOD_ERROR:
            break
        for share in (1, 0.7):  # full steps converge fastest, unless they overshoot
            trial = replace(plain, rounds=rounds, step=share * plain.step)
            errors[trial] = float(np.linalg.norm(trial.miss(w))) ** 2
    return min(errors.items(), key=lambda item: item[1])


def _inverse_curve(model: "Gmp") -> tuple[float, float, Complexes]:
    """Return the most that g gives, the input for that, and the series of g⁻¹."""
    r = np.linspace(0, model._range, 1025)[1:]
    output = np.abs(model._curve(r))
    top = int(np.argmax(output - _LEAST_SLOPE * (output / r).max() * r))
    peak, drive = float(output[top]), float(r[top])

    t = np.cos(np.linspace(0, np.pi, 130)[1:-1])
    aim = peak * (1 - ((t + 1) / 2) ** 2)
    amplitude = back_projection.first_crossing(model._curve, aim, drive)
    gain = amplitude / aim * np.exp(-1j * np.angle(model._curve(amplitude)))
    return peak, drive, np.polyfit(t, gain, _CURVE_DEGREE)[::-1]


def _probe(outside: NDArray[np.bool_]) -> Complexes:
    """Return periodic noise that has a peak near 1, little crest, and no power `outside`."""
    signal = np.random.default_rng(0).normal(size=2 * len(outside)).view(complex)
    for _ in range(12):
        level = _PROBE_CREST * float(signal.std())
        # Overshooting the clip takes the peaks down in fewer passes.
        signal = np.fft.ifft(np.fft.fft(1.8 * clipped(signal, level) - 0.8 * signal) * ~outside)
    return np.asarray(signal / np.quantile(np.abs(signal), 0.99))
