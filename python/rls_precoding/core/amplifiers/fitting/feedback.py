"""The path from an amplifier's output into a capture, estimated so that it can be undone.

With u the amplifier's output, the receiver records r = v + image · v* + dc, where
v[n] = u(n − shift[n]) · exp(j · angle[n]). Shift and angle are straight lines in n, which step from
one stretch of the capture to the next. Gauss-Newton rounds find them all, against a rough model of
the amplifier. What the samples do not demand stays at exactly 0, so a clean capture is not touched.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...inner_product import inner
from ..back_projection import Complexes, Reals
from .alignment import MAX_STRETCHES, Stretch, holes, is_random
from .cascade import best_delay
from .regression import chebyshev, energy, gain_terms, moving_mean, widened

Mask = NDArray[np.bool_]

# The parameters. A shift and an angle follow for each stretch but the first.
_DELAY, _CLOCK, _FREQUENCY, _DC, _IMAGE, _STEPS = 0, 1, 2, 3, 5, 7
_ROUNDS = 40
_ROWS = 2048  # and an eighth more for each stretch
_CURVE_TERMS = 8
_LAGS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_ENDS = np.r_[:4, -4:0]  # where those lags reach beyond x
GUARD = 16  # samples next to a gap, where interpolation lacks its neighbours
_NEGLIGIBLE = 1e-7  # of the output's power
# A fraction of a sample must lower the error by this share, and any other parameter by half of it,
# so that captures which are aligned already are not altered to fit their noise.
_WORTHWHILE = 0.02


class Feedback:
    """Holds y at the samples of x, and after `estimate` what the amplifier emitted there.

    Attributes:
        part: of x, which the stretches span. All arrays are of this part.
        output: the capture with the path undone.
        valid: where `output` shows the amplifier.
        strays: where a stretch holds clicks, zeros or samples from another time.
        squareness: the share of the rough model's error that comes from treating I and Q apart, as
            a clipping receiver does and an amplifier cannot.
    """

    def __init__(
        self, x: Complexes, y: Complexes, clipped: Mask, stretches: Sequence[Stretch], span: float
    ) -> None:
        first = min(stretch.start for stretch in stretches)
        self.part = slice(first, max(stretch.stop for stretch in stretches))
        x = x[self.part]
        self._x, self._span, self._is_random = x, span, is_random(x, span)
        self._lags = [stretch.lag for stretch in stretches]
        self._time = np.arange(len(x)) + first - (stretches[0].start + stretches[0].stop) / 2
        self._driven = np.abs(x) > 0.03 * np.abs(x).max()
        self._driven[_ENDS % len(x)] = False
        self._raw = np.zeros(len(x), complex)
        self.stretch = np.full(len(x), -1)
        self.clipped, self.strays, self._clicks = np.zeros((3, len(x)), bool)
        self._values = np.zeros(_STEPS + 2 * len(stretches) - 2)
        self._values[_FREQUENCY] = stretches[0].frequency

        angles = []
        carrier = self._carrier()
        for index, (start, stop, lag, _) in enumerate(stretches):
            part, heard = slice(start - first, stop - first), slice(start + lag, stop + lag)
            self.stretch[part], self._raw[part] = index, y[heard]
            self.clipped[part] = clipped[heard]
            turned = _without_offset(y[heard], self._is_random) * carrier[part].conj()
            if self._is_random:
                self._clicks[part] = _towering(x[part], turned)
                self.strays[part] = holes(x[part], turned, span) | self._clicks[part]
            else:  # zeros, such as a recording has for the samples that it lost
                filled = widened(~widened(y[heard] != 0, 4), 4)
                self.strays[part] = filled & self._driven[part]
            angles.append(np.angle(inner(x[part], turned * ~self.strays[part])))
        self._values[_STEPS + 1 :: 2] = np.subtract(angles[1:], angles[0])
        self.output, self.valid, self.squareness = self._raw, self.stretch >= 0, 0.0

    @property
    def frequency(self) -> float:
        """In cycles per sample."""
        return float(self._values[_FREQUENCY])

    @property
    def clock(self) -> float:
        """By how much the receiver's sample rate is the higher, as a fraction."""
        return float(self._values[_CLOCK])

    @property
    def dc(self) -> complex:
        return complex(*self._values[_DC : _DC + 2])

    @property
    def image(self) -> complex:
        return complex(*self._values[_IMAGE : _IMAGE + 2])

    def delays(self) -> Reals:
        """Return the delay of each sample, whole samples included."""
        return np.asarray(np.take(self._lags, self.stretch) + self._shifts())

    def estimate(self, fraction: float | None) -> None:
        """Find the path. `fraction` is the first stretch's delay less its lag, if that is known."""
        self._values[_DELAY] = fraction or 0.0
        self._converge(fraction is None)
        # Where the delay had drifted far, it looked like holes.
        if self.clock and self.strays.any():
            self.strays = self._clicks
            self._undo()
            self.strays = self._clicks | holes(self._x * self.valid, self.output, self._span)
            self._converge(fraction is None)

    def align_for_memory(self) -> None:
        """Take the delay that suits a model with filters, in place of the one for a curve."""
        self._values[_DELAY] = round(self._values[_DELAY])
        self._undo()
        aligned = not self.delays().any()
        if rest := best_delay(self._x, self.output, self.valid, aligned):
            self._values[_DELAY] += rest
            self._undo()

    def _converge(self, find_delay: bool) -> None:
        for _ in range(_ROUNDS):
            if not self._improve(self._undo(), find_delay):
                return
        self._undo()

    def _stepped(self, first: int) -> Reals:
        return np.asarray(np.r_[0, self._values[first::2]][np.maximum(self.stretch, 0)])

    def _shifts(self) -> Reals:
        return np.asarray(self._values[_DELAY] + self.clock * self._time + self._stepped(_STEPS))

    def _carrier(self) -> Complexes:
        cycles = self.frequency * (np.arange(len(self._x)) + self.part.start + self._lags[0])
        return np.asarray(np.exp(1j * (2 * np.pi * cycles + self._stepped(_STEPS + 1))))

    def _undo(self) -> Complexes:
        """Set `output` and `valid` by the present parameters, and return the carrier."""
        carrier, shifts = self._carrier(), self._shifts()
        centred = self._raw - self.dc
        output = (centred - self.image * centred.conj()) / (1 - abs(self.image) ** 2) / carrier
        known = (self.stretch >= 0) & ~self.strays
        invalid = ~known | self.clipped
        if shifts.any() and known.any():
            index = np.arange(len(output))
            nearest = index + np.rint(shifts).astype(int)
            invalid = invalid.take(nearest, mode="clip") | (nearest < 0) | (nearest >= len(index))
            if (shifts % 1).any():
                output = _interpolated(np.interp(index, index[known], output[known]), shifts)
                known[[0, -1]] = False
                invalid |= widened(~known | self.clipped, min(GUARD, len(index) // 8))
            else:
                output = output.take(nearest, mode="clip")
        seams = np.diff(self.stretch, prepend=self.stretch[0]) != 0
        if len(self._lags) > 1:
            invalid |= widened(seams, GUARD)
        self.output, self.valid = output, ~invalid
        return carrier

    def _improve(self, carrier: Complexes, find_delay: bool) -> bool:
        """Take one round, and return whether it changed anything."""
        rows = self._rows()
        if len(rows) < 2 * (_CURVE_TERMS + len(_LAGS)):
            return False
        x, heard = self._x, self.output[rows]
        lagged = x.take(rows[:, None] - _LAGS, mode="clip")
        model = np.hstack([gain_terms(x, _CURVE_TERMS, rows), lagged])
        normal = model.conj().T @ model
        # Without this the lags would cancel each other within the band, and ring at a burst's edge.
        normal[_CURVE_TERMS:, _CURVE_TERMS:] *= 1 + 1e-5 * np.eye(len(_LAGS))
        expected = _predict(x, _solve(normal, model.conj().T @ heard))
        # At the ends the model lacks samples, so only what is plainly wrong counts as an error.
        linear = x[_ENDS] * inner(x[rows], heard) / energy(x[rows])
        wrong = np.abs(self.output[_ENDS] - linear) ** 2 > energy(heard) / len(rows)
        expected[_ENDS] = np.where(wrong, linear, self.output[_ENDS])
        slope = _derivative(expected)
        error = (self.output - expected) * self.valid
        if self._is_random and self._split(error, slope * self.valid, find_delay):
            return True

        mirrored = (expected[rows] * carrier[rows]).conj()
        effects = self._effects(rows, expected[rows], slope[rows], carrier[rows].conj(), mirrored)
        columns = np.column_stack([model, effects, heard, mirrored**3 / carrier[rows]])
        gram = columns.conj().T @ columns
        first = model.shape[1]
        # Memory would pass for the delay, so that is the one at which a curve alone does best.
        of_curve, of_model = (_unexplained(gram, count, first) for count in (_CURVE_TERMS, first))
        own = gram.diagonal().real[first:]
        chance = max(15 * self._span / self.valid.sum(), _WORTHWHILE / 2)

        others = np.arange(1, len(self._values))
        values = self._choose(self._values, others, of_model, own, chance)
        if find_delay:
            values = self._choose(
                values, np.array([_DELAY]), of_curve, own, max(chance, _WORTHWHILE)
            )
        error_energy, square = of_model[-2, -2].real, of_model[-1, -1].real
        if square > 0.05 * own[-1] and error_energy > 1e-5 * own[-2]:
            self.squareness = float(abs(of_model[-1, -2]) ** 2 / square / error_energy)

        moved = (values - self._values) ** 2 @ own[:-2]
        simplified = (values % 1 == 0) != (self._values % 1 == 0)
        if moved < 1e-4 * max(error_energy, _NEGLIGIBLE * own[-2]) and not simplified.any():
            return self._is_random and self._mark_strays(error, expected, rows)
        self._values = values
        return True

    def _rows(self) -> NDArray[np.intp]:
        """Pick samples from all over the capture, and the strongest, where the curve ends."""
        rows = np.flatnonzero(self.valid & self._driven)
        wanted = _ROWS + _ROWS // 8 * len(self._lags)
        if len(rows) <= wanted:
            return rows
        strongest = rows[np.abs(self._x[rows]).argpartition(-64)[-64:]]
        return np.union1d(rows[:: len(rows) // wanted + 1], strongest)

    def _effects(
        self,
        rows: NDArray[np.intp],
        u: Complexes,
        slope: Complexes,
        back: Complexes,
        mirrored: Complexes,
    ) -> Complexes:
        """Return what a unit too little of each parameter leaves in the output, a column each."""
        time, image = self._time[rows], mirrored * back
        columns = [-slope, -slope * time, 2j * np.pi * time * u, back, 1j * back, image, 1j * image]
        for index in range(1, len(self._lags)):
            inside = self.stretch[rows] == index
            columns += [-slope * inside, 1j * u * inside]
        return np.column_stack(columns)

    def _choose(
        self, values: Reals, free: NDArray[np.intp], gram: Complexes, own: Reals, share: float
    ) -> Reals:
        """Fit the `free` values by least squares: each explains `share` of the error, or is 0.

        For a shift, any whole number is as simple as 0. `gram` is that of the effects and the
        output, less what the amplifier's model explains, and `own` is its diagonal before that.
        """
        count = len(self._values)
        normal, target = gram[:count, :count].real, gram[:count, count].real
        is_shift = np.isin(np.arange(count), np.r_[_DELAY, _STEPS:count:2])
        # On a ramp, for one, a frequency offset cannot be told from AM/PM.
        free = free[normal.diagonal()[free] > 0.05 * own[free]]
        values = values.copy()
        while len(free):
            values[free] = self._values[free]
            inverse = _solve(normal[np.ix_(free, free)], np.eye(len(free))).real
            values[free] += inverse @ (target - normal @ (values - self._values))[free]
            step = values - self._values
            error = gram[count, count].real - 2 * step @ target + step @ normal @ step
            simple = np.rint(values[free]) * is_shift[free] + 0.0
            explained = (values[free] - simple) ** 2 / inverse.diagonal()
            explained[is_shift[free] & (free != _DELAY) & (abs(values[free] - simple) > 0.1)] = (
                np.inf
            )
            weakest = explained.argmin()
            if explained[weakest] > max(share * error, _NEGLIGIBLE * own[count]):
                break
            values[free[weakest]] = simple[weakest]
            free = np.delete(free, weakest)
        return values

    def _split(self, error: Complexes, slope: Complexes, find_delay: bool) -> bool:
        """Begin a new stretch where the delay steps by too little to break the correlation."""
        noise = energy(error) / self.valid.sum()
        for index in range(len(self._lags) if len(self._lags) < MAX_STRETCHES else 0):
            part = np.flatnonzero(self.stretch == index)
            step, at, explained = _delay_step(error[part], slope[part], 8 * self._span)
            if abs(step) > 0.5 and explained > 30 * self._span * noise:
                shift, angle = self._values[_STEPS + 2 * index - 2 :][:2] if index else (0, 0)
                self.stretch[part[at + 1 :]] = len(self._lags)
                self.strays[part] = self._clicks[part]  # the step may have looked like holes
                self._lags.append(self._lags[index])
                self._values = np.r_[self._values, shift + round(step), angle]
                if find_delay:  # the mean delay was right, and stays
                    self._values[_DELAY] -= round(step) * (len(part) - at) / len(self._x)
                return True
        return False

    def _mark_strays(self, error: Complexes, expected: Complexes, rows: NDArray[np.intp]) -> bool:
        """Leave out samples whose error is far beyond both the usual one and any distortion."""
        miss, power = np.abs(error) ** 2, np.abs(expected) ** 2
        nearby = moving_mean(power, 9) + power[rows].mean()
        wild = (miss > 100 * np.median(miss[rows])) & (miss > 0.05 * nearby)
        if not wild.any():
            return False
        at = np.flatnonzero(wild) + np.rint(self._shifts()[wild]).astype(int)
        found = np.zeros_like(wild)
        found[at.clip(0, len(wild) - 1)] = True
        self.strays = self.strays | widened(found, min(math.ceil(self._span), GUARD))
        return True


def _delay_step(error: Complexes, slope: Complexes, shortest: float) -> tuple[float, int, float]:
    """Return the step in delay that best explains the error, its place, and what it explains.

    A steady drift is allowed for. While that is large, it comes first, and the step is 0.
    """
    late, weight = -(error * slope.conj()).real, np.abs(slope) ** 2
    if len(error) < 2 * shortest or not weight.any():
        return 0.0, 0, 0.0
    time = np.arange(len(error)) - np.average(np.arange(len(error)), weights=weight)
    moment = weight @ time**2 + 1e-300
    drift = late @ time / moment
    late = late - weight * (late.sum() / weight.sum() + drift * time)
    share = np.cumsum(weight) / weight.sum()
    spread = weight.sum() * share * (1 - share) - np.cumsum(weight * time) ** 2 / moment
    spread[(np.minimum(share, 1 - share) < shortest / len(error)) | (spread <= 0)] = np.inf
    steps = -np.cumsum(late) / spread
    explained = -np.cumsum(late) * steps
    at = int(explained.argmax())
    # A step alone looks like a drift of three times its own weight, at the most.
    is_drift = drift**2 * moment > 4 * explained[at]
    return 0.0 if is_drift else float(steps[at]), at, float(explained[at])


def _without_offset(y: Complexes, wanted: bool) -> Complexes:
    return np.asarray((y - wanted * complex(np.median(y.real), np.median(y.imag))) * (y != 0))


def _towering(x: Complexes, y: Complexes) -> Mask:
    """Mark clicks so strong that no least-squares fit would survive them."""
    strong = np.abs(x) > 0.1 * np.abs(x).max()
    gain = np.quantile(np.abs(y[strong] / x[strong]), 0.9)
    return np.asarray(np.abs(y) > 2 * gain * np.abs(x).max())


def _solve(gram: NDArray[Any], target: NDArray[Any]) -> Complexes:
    """Solve normal equations whose columns may be dependent, and of any scale."""
    ridge = np.diag(1e-11 * gram.diagonal().real + 1e-300)
    return np.asarray(np.linalg.solve(gram + ridge, target))


def _unexplained(gram: Complexes, count: int, first: int) -> Complexes:
    """Return the Gram matrix of the columns from `first` on, less their part in `count` others."""
    cross = gram[:count, first:]
    return np.asarray(gram[first:, first:] - cross.conj().T @ _solve(gram[:count, :count], cross))


def _predict(x: Complexes, coefficients: Complexes) -> Complexes:
    taps = np.insert(coefficients[_CURVE_TERMS:], len(_LAGS) // 2, 0)
    gain = chebyshev.chebval(2 * np.abs(x) / np.abs(x).max() - 1, coefficients[:_CURVE_TERMS])
    return np.asarray(x * gain + np.convolve(np.pad(x, len(_LAGS) // 2, "edge"), taps, "valid"))


def _derivative(signal: Complexes) -> Complexes:
    return _filtered(signal, lambda frequency: 2j * np.pi * frequency)


def _interpolated(signal: Complexes, shifts: Reals) -> Complexes:
    """Return signal[n + shifts[n]], by band-limited interpolation."""
    from scipy.ndimage import map_coordinates

    def advanced(by: float) -> Complexes:
        return _filtered(signal, lambda frequency: np.exp(2j * np.pi * frequency * by))

    if not np.ptp(shifts):
        return advanced(shifts[0])
    doubled = np.column_stack([signal, advanced(0.5)]).ravel()  # at which rate a spline will do
    return np.asarray(map_coordinates(doubled, [2 * (np.arange(len(signal)) + shifts)], order=5))


def _filtered(signal: Complexes, response: Callable[[Reals], Any]) -> Complexes:
    from scipy import fft

    # Both ends fade to 0, since a jump would ring far into the signal.
    size, fade = fft.next_fast_len(len(signal) + 64), 32
    spectrum = fft.fft(np.pad(signal, (fade, size - len(signal) - fade), "linear_ramp"))
    return np.asarray(fft.ifft(spectrum * response(fft.fftfreq(size)))[fade:][: len(signal)])
