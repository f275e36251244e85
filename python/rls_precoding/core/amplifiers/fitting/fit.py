"""From an amplifier's input and output to a model, with its error on held-out samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ... import checks
from ...quality import gate
from .. import Amplifier
from ..back_projection import Complexes
from . import diagnosis
from .curves import MODELS, Curve, fit_curve, scaled
from .regression import decibels, energy
from .signals import Signal, is_sweep, measurement

_FOLDS = 5
_BLOCKS = 64  # neighbouring samples are correlated, so they are held out together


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
        x, y: the aligned samples that were used, in the model's units.
        frequency: the offset that was removed from the output, in cycles per sample.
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
    frequency: float = 0.0


def fit_amplifier(x: Signal, y: Signal, model: str = "saleh", **options: Any) -> Amplifier:
    """Fit a model to an amplifier's input x and output y, each an array or a capture file.

    The model's `nmse_db` is its error on held-out samples, and its `max_input` is the largest |x|.
    `fit_report` takes the same arguments, describes the options, and tells more about the fit.
    """
    return fit_report(x, y, model, **options).amplifier


def fit_report(
    x: Signal,
    y: Signal,
    model: str = "saleh",
    *,
    normalize: bool = False,
    delay: float | None = None,
    order: int = 9,
    points: int = 32,
    force: bool = False,
) -> AmplifierFit:
    """Align y with x, fit a model by least squares, and judge it on held-out samples.

    Offsets of frequency, sample clock and DC and an I/Q imbalance are removed from y. Lost, stale
    and clipped samples and clicks are left out. The notices name each. A fit that does not explain
    its data raises a MeasurementError.

    x stays in its units, which should be the radio's. If x holds amplitudes, and y amplitudes or
    complex values for a rising x, they are a power sweep and are taken as aligned.

    model: "saleh", "rapp", "polynomial" or "table".
    normalize: scale and turn the output so that the model's peak power is 1 and its mean phase 0,
        as the precoder's default ρ and λ expect. Otherwise the model has the gain and phase of y.
    delay: of y, in samples, if it is known.
    order: the polynomial's highest power, which is odd.
    points: the most points that the table may have.
    force: return the fit even if it does not explain its data.
    """
    checks.choice("model", model, MODELS)
    if checks.integer("order", order, 1, 21) % 2 == 0:
        raise ValueError(f"order must be odd, not {order}")
    order, points = int(order), checks.integer("points", points, 2, 512)
    pair = measurement(x, y, delay, force)
    notices = [*pair.notices, *gate(pair.fault, force)]
    inputs, outputs = pair.x[pair.valid], pair.y[pair.valid]
    max_input = float(np.abs(inputs).max())

    def fitted(x: Complexes, y: Complexes, model: str = model) -> Amplifier:
        return fit_curve(Curve.measure(x, y, max_input), model, order, points)

    amplifier = fitted(inputs, outputs)
    epsilon, nmse_db = _held_out_errors(fitted, inputs, outputs)
    residual = (pair.y - amplifier(pair.x)) * pair.valid

    # What a table gains is measured and not predicted, since the user will try it.
    table_db = None
    if model != "table":
        table_db = _held_out_errors(lambda x, y: fitted(x, y, "table"), inputs, outputs)[1]
    if is_sweep(pair.x, pair.y):
        if not outputs.imag.any():
            notices.append("This power sweep gives no phase, so the model has no AM/PM.")
        gained_db = 0.0 if table_db is None else nmse_db - table_db
        shares = diagnosis.Shares(shape=1 - 10 ** (-gained_db / 10))
    else:
        shares = diagnosis.explain(pair.x, residual, pair.valid)
    causes = diagnosis.causes(shares, nmse_db, table_db)
    notices += gate(diagnosis.fault(nmse_db, causes), force)
    notices += diagnosis.residual_notices(nmse_db, causes)
    notices += diagnosis.range_notices(amplifier, inputs, outputs, outputs - residual[pair.valid])
    fit = AmplifierFit(
        amplifier=replace(amplifier, nmse_db=nmse_db),
        nmse_db=nmse_db,
        in_sample_nmse_db=decibels(energy(residual) / energy(outputs)),
        epsilon=epsilon,
        delay=pair.delay,
        gain=pair.gain,
        scale=1 + 0j,
        memory=shares.memory,
        notices=tuple(notices),
        x=inputs,
        y=outputs,
        frequency=pair.frequency,
    )
    return normalized(fit, amplifier.peak_power) if normalize else fit


def normalized(fit: AmplifierFit, peak_power: float) -> AmplifierFit:
    """Return the fit for an output in which `peak_power` is 1 and the mean phase is 0."""
    scale = math.sqrt(peak_power) * fit.gain / abs(fit.gain)
    return replace(
        fit,
        amplifier=scaled(fit.amplifier, 1 / scale),
        epsilon=fit.epsilon / peak_power,
        scale=scale,
        y=fit.y / scale,
    )


def _held_out_errors(
    fitted: Callable[[Complexes, Complexes], Amplifier], x: Complexes, y: Complexes
) -> tuple[float, float]:
    """Return the mean of |y − f(x)|² and the NMSE in dB, by models that have not seen y."""
    driven = np.cumsum(x != 0)  # silence does not count towards a block
    fold = driven // max(driven[-1] // _BLOCKS, 1) % _FOLDS
    fold[np.abs(x).argmax()] = -1  # never held out, as no model is used beyond its range
    error = sum(
        energy(y[held] - fitted(x[~held], y[~held])(x[held]))
        for held in (fold == index for index in range(_FOLDS))
    )
    judged = y[fold >= 0]
    return error / len(judged), decibels(error / energy(judged))
