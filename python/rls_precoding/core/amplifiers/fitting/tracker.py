"""Follows an array's amplifiers while they are on the air."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...files.models import save_amplifier
from ...files.source import FilePath
from ...inner_product import inner
from ...quality import MeasurementError
from ..back_projection import Complexes, Reals
from ..bank import Amplifiers, each_amplifier
from ..base import Amplifier
from ..gmp import Gmp
from .cascade import Filters
from .conditioning import Conditioned, condition
from .gmp import Orders, fit_among
from .regression import decibels, energy

OUTCOMES = ("accepted", "no_better", "idle", "dead", "clipped", "unrelated", "noisy")
MIN_SAMPLES = 4096

_CHOICES: Orders = {
    "filters": (1, 7),
    "taps": (1, 9, 17, 33, 49),
    "cross": (0, 1),
    "memory": (0, 1, 2),
    "order": (9, 11),
}
_FRESH_SHARE = 0.25
_EDGE = 64  # samples at a capture's ends, where a model lacks its neighbours
_WORST_NMSE_DB = -20.0  # even a memoryless curve explains a real amplifier better
_MOST_LIMITED = 0.01
_BLOCKS, _CONFIDENCE = 16, 2.5  # a gain must be this many standard errors, over as many blocks
_GROWTH, _MOST_GROWTH = 1.1, 2.0  # of the range: past the drive seen, and over the first model's
_QUIET = 0.7  # of the range: a capture that stays below says little about saturation
_MORE_POWER = 10 ** (0.3 / 10)
_MOST_DRIFT = 10 ** (3 / 20)  # a steady path that seems to have moved further has been changed
_CLEAR_BEND = 0.05  # about 0.4 dB or 3°
# An unplugged receiver still hears its own radio's transmitter, as a perfectly linear amplifier.
_LEAKAGE = (
    "the feedback shows none of the compression that the model expects, so the receiver hears the "
    "radio and not the amplifier; check its cable, or start from a model that saturates later"
)


class Verdict(NamedTuple):
    """What came of one capture: one of OUTCOMES, and for a fault its cause and remedy."""

    outcome: str
    fault: str | None = None
    delay: float | None = None  # of y, in samples, if it was found


class AmplifierTracker:
    """Improves each antenna's model from captures of its input and of an observation receiver.

    The receiver's path may have any delay, gain, frequency offset and DC offset. Since nothing
    tells those from the amplifier's own, a new model keeps the mean gain, phase and delay of the
    one before it. So the users' channels do not jump when it comes into force.

    pa: the models to start from, one or one for each antenna; rough ones will do. No later model
        reaches past their `max_input`.
    steady_path: the path's gain is constant, so a change of up to 3 dB is the amplifier's. The new
        model then follows it, and the predistorter makes up for it.

    Attributes:
        models: the best so far, by antenna. A learned one is a `Gmp`, whose `nmse_db` is its error
            on fresh samples, the receiver's noise included.
    """

    def __init__(self, pa: Amplifiers, antennas: int, *, steady_path: bool = False) -> None:
        antennas = checks.integer("antennas", antennas, 1, checks.MAX_ANTENNAS)
        self.models = self._first = each_amplifier(pa, antennas, memory=True)
        self._steady = checks.flag("steady_path", steady_path)
        self._path_gains: dict[int, float] = {}
        self._outcomes: Counter[str] = Counter()

    def counters(self) -> dict[str, int]:
        """Return how many captures had each outcome."""
        return {outcome: self._outcomes[outcome] for outcome in OUTCOMES}

    def save(self, path: FilePath) -> None:
        """Write the models to a file, from which a later run can start."""
        save_amplifier(self.models, path, description="learned by the amplifier tracker")

    def update(self, antenna: int, x: ArrayLike, y: ArrayLike) -> Verdict:
        """Learn from what went into one amplifier, and what the receiver saw of it.

        x may be longer than y, and must hold y's part. The last quarter is not fitted: the new
        model replaces the old one only if it is clearly better there, or as good and has found
        more power past the old one's range.
        """
        antenna = checks.integer("antenna", antenna, 0, len(self.models) - 1)
        verdict = self._verdict(antenna, _signal("x", x), _signal("y", y))
        self._outcomes[verdict.outcome] += 1
        return verdict

    def _verdict(self, antenna: int, x: Complexes, y: Complexes) -> Verdict:
        if np.count_nonzero(x) < MIN_SAMPLES // 2:
            return Verdict("idle")
        low, high = np.quantile(np.abs(x[x != 0]), [0.02, 0.98])
        if low > 0.95 * high:  # a constant envelope shows one point of the curve
            return Verdict("idle")
        # Noise keeps an amplifier's own limit from being this exact.
        limited = np.mean(np.abs(y) > (1 - 1e-6) * np.abs(y).max())
        if limited > _MOST_LIMITED and (y != y[0]).any():
            fault = f"{limited:.0%} of the feedback has one magnitude, so the receiver limits it"
            return Verdict("clipped", f"{fault}; lower its gain")
        try:
            capture = condition(x, y)
        except MeasurementError as error:
            if error.fault.startswith("the receiver clips"):
                return Verdict("clipped", error.fault)
            return Verdict("dead" if (y == y[0]).all() else "unrelated", error.fault)
        if capture.fault:
            return Verdict("clipped", capture.fault, capture.delay)
        rows = _EDGE + np.flatnonzero((capture.valid & (capture.x != 0))[_EDGE:-_EDGE])
        if len(rows) < MIN_SAMPLES // 2:
            return Verdict("idle")
        return self._learn(antenna, capture, rows)._replace(delay=capture.delay)

    def _learn(self, antenna: int, capture: Conditioned, rows: NDArray[np.intp]) -> Verdict:
        old, x = self.models[antenna], capture.x
        expected = old(x)
        y, path_gain = _matched(capture.y, expected, rows)
        bend, expected_bend = (_bend(x[rows], each[rows]) for each in (y, expected))
        if expected_bend > _CLEAR_BEND and bend < 0.1 * expected_bend:
            return Verdict("unrelated", _LEAKAGE)
        drift = path_gain / self._path_gains.get(antenna, path_gain)
        if self._steady and 1 / _MOST_DRIFT < drift < _MOST_DRIFT:
            y, path_gain = y * drift, path_gain / drift

        taught, fresh = np.split(rows, [round((1 - _FRESH_SHARE) * len(rows))])
        new = self._fitted(antenna, x, y, taught)
        old_miss, new_miss = (np.abs(y - each)[fresh] ** 2 for each in (expected, new(x)))
        nmse_db = decibels(new_miss.sum() / energy(y[fresh]))
        if not nmse_db < _WORST_NMSE_DB:
            return Verdict(
                "noisy",
                f"a model explains the feedback to {nmse_db:.0f} dB, and should to "
                f"{_WORST_NMSE_DB:.0f} dB or better; check that the receiver sees this amplifier "
                "alone, and well above its noise",
            )
        self._path_gains[antenna] = path_gain
        gains = np.array([part.sum() for part in np.array_split(old_miss - new_miss, _BLOCKS)])
        doubt = _CONFIDENCE * gains.std() / math.sqrt(_BLOCKS)
        if gains.mean() <= (-doubt if _outgrows(new, old, x) else doubt):
            return Verdict("no_better")
        new = replace(new, nmse_db=nmse_db)
        self.models = (*self.models[:antenna], new, *self.models[antenna + 1 :])
        return Verdict("accepted")

    def _fitted(self, antenna: int, x: Complexes, y: Complexes, rows: NDArray[np.intp]) -> Gmp:
        """Fit a model that reaches past the capture; far past it, its curve is like the old one."""
        first, old = self._first[antenna], self.models[antenna]
        drive = float(np.abs(x).max())
        known = _reach(old) or drive
        most = first.max_input or _MOST_GROWTH * (_reach(first) or drive)
        step = 1e-3 * known

        def slope(amplitude: Reals) -> Complexes:
            r = np.minimum(amplitude, known - 20 * step)
            return (old.response(r) - old.response(r - step)) / step

        start = None
        if isinstance(old, Gmp):
            start = Filters(np.array(old.input_taps), np.array(old.output_taps))
        valid = np.isin(np.arange(len(x)), rows)
        beyond = min(max(known, _GROWTH * drive), most), slope if drive < _QUIET * known else None
        return fit_among(_CHOICES, x, y, valid, start=start, beyond=beyond)


def _signal(name: str, value: ArrayLike) -> Complexes:
    signal = checks.numeric(name, value)
    if signal.ndim != 1 or len(signal) < MIN_SAMPLES:
        raise ValueError(
            f"{name} must be one signal of at least {MIN_SAMPLES} samples, not {signal.shape}"
        )
    return np.where(np.isfinite(signal), signal, 0).astype(complex)


def _reach(pa: Amplifier) -> float | None:
    """Return the drive up to which the model says anything, if there is such a limit."""
    reach = pa.max_input if pa.has_memory else pa.saturation_input
    return None if reach == math.inf else reach


def _bend(x: Complexes, y: Complexes) -> float:
    """Return by what share the complex gain of the strongest samples is off that of the weakest."""
    weak, *_, strong = np.array_split(np.abs(x).argsort(), 4)
    low, high = (inner(x[part], y[part]) / energy(x[part]) for part in (weak, strong))
    return float(abs(high - low) / max(abs(high), abs(low)))


def _outgrows(new: Gmp, old: Amplifier, x: Complexes) -> bool:
    """Tell whether the old model's range holds the drive back, and the new one gives more power."""
    held_back = old.has_memory and np.abs(x).max() > (_reach(old) or math.inf) / _GROWTH
    return bool(held_back and new.peak_power > _MORE_POWER * old.peak_power)


def _matched(y: Complexes, expected: Complexes, rows: NDArray[np.intp]) -> tuple[Complexes, float]:
    """Return y with the gain, phase and delay of `expected`, and the magnitude of its own gain."""
    from scipy import fft

    size = fft.next_fast_len(len(y) + _EDGE)
    turn = 2j * np.pi * fft.fftfreq(size)
    # Left-out samples are filled in, or their edges would ring into their neighbours.
    gain = inner(expected[rows], y[rows]) / energy(expected[rows])
    spectrum = fft.fft(np.where(y == 0, gain * expected, y), size)
    wanted = fft.fft(expected, size)
    cross, delay = spectrum * wanted.conj(), 0.0
    for _ in range(4):  # Newton's method, for the peak of the correlation's magnitude
        c0, c1, c2 = (cross * np.exp(turn * delay)) @ (turn[:, None] ** np.arange(3))
        delay -= float(np.clip((c1 / c0).real / (c2 / c0 - (c1 / c0) ** 2).real, -1, 1))
    y = fft.ifft(spectrum * np.exp(turn * delay))[: len(y)]
    gain = inner(expected[rows], y[rows]) / energy(expected[rows])
    return y / gain, float(abs(gain))
