"""From an amplifier's input and output to a model, with its error on held-out samples."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...files.captures import load_capture
from ...files.source import MAX_VALUES, FilePath
from .. import Amplifier
from ..back_projection import Complexes
from . import diagnosis
from .alignment import align, find_delay, onset
from .curves import MODELS, Curve, fit_curve
from .regression import energy

MAX_SAMPLES = 1 << 20
_MIN_SAMPLES = 6
_FOLDS = 5
_BLOCKS = 64  # neighbouring samples are correlated, so they are held out together
_MIN_COHERENCE = 0.25  # even a hard limiter keeps π/4


@dataclass(frozen=True, eq=False)
class AmplifierFit:
    """A fitted model and the evidence for it: y[n + delay] ≈ scale · amplifier(x[n]).

    Attributes:
        amplifier: fitted to all samples. Its `nmse_db` is the held-out figure below.
        nmse_db: Σ|y − f(x)|² / Σ|y|² on held-out samples, by five-fold cross-validation.
        in_sample_nmse_db: the same for `amplifier` on the samples that it was fitted to.
        epsilon: the paper's ε, the mean of |y − f(x)|² on held-out samples, in the model's units.
        delay: of the output, in samples.
        gain: of the best straight line through the measurement, with its phase.
        scale: what `normalize` took out of the output, and 1 without it.
        memory: the share of the residual, from 0 to 1, that neighbouring samples explain.
        notices: what the user should know about this fit, a sentence each.
        x, y: the aligned samples, in the model's units.
    """

    amplifier: Amplifier
    nmse_db: float
    in_sample_nmse_db: float
    epsilon: float
    delay: float
    gain: complex
    scale: complex
    memory: float
    notices: tuple[str, ...]
    x: Complexes = field(repr=False)
    y: Complexes = field(repr=False)


def fit_amplifier(
    x: ArrayLike | FilePath, y: ArrayLike | FilePath, model: str = "saleh", **options: Any
) -> Amplifier:
    """Fit a model to an amplifier's input x and output y, each an array or a capture file.

    The model's `nmse_db` is its error on held-out samples, and its `max_input` is the largest |x|.
    `fit_report` takes the same arguments, describes the options, and tells more about the fit.
    """
    return fit_report(x, y, model, **options).amplifier


def fit_report(
    x: ArrayLike | FilePath,
    y: ArrayLike | FilePath,
    model: str = "saleh",
    *,
    normalize: bool = False,
    delay: float | None = None,
    order: int = 9,
    points: int = 32,
) -> AmplifierFit:
    """Align y with x, fit a model by least squares, and judge it on held-out samples.

    x stays in its units, which should be the radio's. If x and y are both real, they are the
    amplitudes of a power sweep: taken as aligned, and without AM/PM.

    model: "saleh", "rapp", "polynomial" or "table".
    normalize: scale and turn the output so that the model's peak power is 1 and its mean phase 0,
        as the precoder's default ρ and λ expect. Otherwise the model has the gain and phase of y.
    delay: of y, in samples, if it is known.
    order: the polynomial's highest power, which is odd.
    points: the most points that the table may have.
    """
    checks.choice("model", model, MODELS)
    if checks.integer("order", order, 1, 21) % 2 == 0:
        raise ValueError(f"order must be odd, not {order}")
    order, points = int(order), checks.integer("points", points, 2, 512)
    inputs, outputs, delay, notices = _aligned(x, y, delay)
    is_sweep = not (inputs.imag.any() or outputs.imag.any())
    max_input = float(np.abs(inputs).max())

    def fitted(x: Complexes, y: Complexes, model: str = model) -> Amplifier:
        return fit_curve(Curve.measure(x, y, max_input), model, order, points)

    _require_related(inputs, outputs)
    gain = complex(np.vdot(inputs, outputs)) / energy(inputs)
    amplifier, scale = fitted(inputs, outputs), 1 + 0j
    if normalize:
        scale = math.sqrt(amplifier.peak_power) * gain / abs(gain)
        outputs = outputs / scale
        amplifier = fitted(inputs, outputs)

    epsilon, nmse = _held_out_errors(fitted, inputs, outputs)
    nmse_db = _decibels(nmse)
    residual = outputs - amplifier(inputs)
    in_sample_db = _decibels(energy(residual) / energy(outputs))

    # What a table gains is measured and not predicted, since the user will try it.
    table_db = None
    if model != "table":
        table_db = _decibels(_held_out_errors(partial(fitted, model="table"), inputs, outputs)[1])
    if is_sweep:
        notices.append("A power sweep has no phase, so the model has no AM/PM.")
        gained_db = 0.0 if table_db is None else nmse_db - table_db
        shares = diagnosis.Shares(shape=1 - 10 ** (-gained_db / 10))
    else:
        shares = diagnosis.explain(inputs, residual)
    notices += diagnosis.residual_notices(shares, nmse_db, table_db)
    notices += diagnosis.range_notices(amplifier, inputs, outputs)
    return AmplifierFit(
        amplifier=replace(amplifier, nmse_db=nmse_db),
        nmse_db=nmse_db,
        in_sample_nmse_db=in_sample_db,
        epsilon=epsilon,
        delay=delay,
        gain=gain,
        scale=scale,
        memory=shares.memory,
        notices=tuple(notices),
        x=inputs,
        y=outputs,
    )


def _aligned(
    x: ArrayLike | FilePath, y: ArrayLike | FilePath, delay: float | None
) -> tuple[Complexes, Complexes, float, list[str]]:
    (x, x_start), (y, y_start) = _signal("x", x), _signal("y", y)
    skipped = (y_start or 0) - (x_start or 0)
    if delay is not None:
        delay = checks.real("delay", delay, -MAX_VALUES, MAX_VALUES) - skipped
    elif x.imag.any() or y.imag.any():
        delay = find_delay(x, y)
    else:
        delay = 0.0
        if len(x) != len(y) or min(x.real.min(), y.real.min()) < 0:
            raise ValueError(
                "real x and y are the amplitudes of a sweep, so they must be equally long and not "
                "negative; convert dBm with 10 ** (dbm / 20), and give captures as I + 1j * Q"
            )
    x, y = align(x, y, delay)
    usable = np.count_nonzero(x * y)
    if usable < _MIN_SAMPLES:
        raise ValueError(
            f"x and y have {usable} non-zero samples in common; a fit needs at least {_MIN_SAMPLES}"
        )
    amplitude = np.abs(x)
    if np.ptp(amplitude) < 0.05 * amplitude.max():
        raise ValueError(
            "x has a constant envelope, which shows one point of the curve; drive the amplifier "
            "with noise, OFDM or a ramp, and check that x is its input"
        )
    notices = [
        f"The {side} is long, so only {MAX_SAMPLES:,} samples were used, from sample {start:,} on."
        for side, start in (("input", x_start), ("output", y_start))
        if start is not None
    ]
    return x, y, delay + skipped, notices


def _signal(name: str, value: ArrayLike | FilePath) -> tuple[Complexes, int | None]:
    """Return the samples to use and, if they are only a part, where that part starts."""
    is_file = isinstance(value, str | os.PathLike)
    array = load_capture(value) if is_file else checks.numeric(name, value)  # type: ignore[arg-type]
    if array.squeeze().ndim != 1:
        raise ValueError(
            f"{name} must be one signal, such as I + 1j * Q, not of shape {array.shape}"
        )
    array = array.ravel()
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; cut those samples out of both signals")
    start = min(onset(array), len(array) - MAX_SAMPLES) if len(array) > MAX_SAMPLES else None
    samples = array[start:][:MAX_SAMPLES].astype(np.complex128)
    largest = np.abs(samples).max(initial=0)
    if not 1e-12 <= largest <= 1e12:
        raise ValueError(
            f"{name}'s largest magnitude must be from 1e-12 to 1e12, not {largest:.3g}; check that "
            "the signal was on"
        )
    return samples, start


def _require_related(x: Complexes, y: Complexes) -> None:
    if not _related(x, y):
        mirrored = _related(*align(x, y.conj(), find_delay(x, y.conj())))
        raise ValueError(
            "y follows the conjugate of x, so I and Q are swapped in one of them; swap them back"
            if mirrored
            else "y does not follow x at any delay; check that both show the same signal, at one "
            "sample rate and with the radios locked to one clock"
        )


def _related(x: Complexes, y: Complexes) -> bool:
    return abs(complex(np.vdot(x, y))) ** 2 > _MIN_COHERENCE * energy(x) * energy(y)


def _held_out_errors(
    fitted: Callable[[Complexes, Complexes], Amplifier], x: Complexes, y: Complexes
) -> tuple[float, float]:
    """Return the mean of |y − f(x)|² and the NMSE, by models that have not seen those samples."""
    driven = np.cumsum(x != 0)  # silence does not count towards a block
    fold = driven // max(driven[-1] // _BLOCKS, 1) % _FOLDS
    fold[np.abs(x).argmax()] = -1  # never held out, as no model is used beyond its range
    error = sum(
        energy(y[held] - fitted(x[~held], y[~held])(x[held]))
        for held in (fold == index for index in range(_FOLDS))
    )
    judged = y[fold >= 0]
    return error / len(judged), error / energy(judged)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
