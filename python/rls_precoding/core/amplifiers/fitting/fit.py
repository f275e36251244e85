"""From an amplifier's input and output to a model, with its error on held-out samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...quality import gate
from .. import Amplifier
from ..back_projection import Complexes
from ..gmp import MAX_LAG
from . import diagnosis
from .conditioning import Conditioned
from .curves import CURVES, Curve, fit_curve, scaled
from .feedback import Mask
from .gmp import fit_gmp
from .regression import decibels, energy, widened
from .signals import Signal, is_sweep, measurement

MODELS = (*CURVES, "gmp")
_FOLDS = 5
_BLOCKS = 64  # neighbouring samples are correlated, so they are held out together


class _Default(int):
    """A number that can be told from the same one given by the user."""


DEFAULT_ORDER = _Default(9)  # of the polynomial; a GMP chooses its own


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
        error: y less the model's output.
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
    error: Complexes = field(repr=False, default_factory=lambda: np.zeros(0, complex))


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
    order: int = DEFAULT_ORDER,
    points: int = 32,
    memory: int | None = None,
    cross: int | None = None,
    taps: int | None = None,
    filters: int | None = None,
    force: bool = False,
) -> AmplifierFit:
    """Align y with x, fit a model by least squares, and judge it on held-out samples.

    Offsets of frequency, sample clock and DC and an I/Q imbalance are removed from y. Lost, stale
    and clipped samples and clicks are left out. The notices name each. A fit that does not explain
    its data raises a MeasurementError.

    x stays in its units, which should be the radio's. If x holds amplitudes, and y amplitudes or
    complex values for a rising x, they are a power sweep and are taken as aligned.

    model: "saleh", "rapp", "polynomial" or "table", or "gmp", a generalised memory polynomial.
    normalize: scale and turn the output so that the model's peak power is 1 and its mean phase 0,
        as the precoder's default ρ and λ expect. Otherwise the model has the gain and phase of y.
    delay: of y, in samples, if it is known.
    order: the highest power. That of the polynomial is odd, and 9 by default.
    points: the most points that the table may have.
    memory, cross, taps, filters: a GMP's largest lag of a nonlinear term, and of its envelope; its
        linear taps; the taps of its filters. These and its order are chosen by held-out error.
    force: return the fit even if it does not explain its data.
    """
    checks.choice("model", model, MODELS)
    sizes = {"memory": memory, "cross": cross, "taps": taps, "filters": filters}
    if model != "gmp":
        for name in (name for name, size in sizes.items() if size is not None):
            raise ValueError(f"{name} is a size of the model 'gmp', and {model!r} has no memory")
        if checks.integer("order", order, 1, 21) % 2 == 0:
            raise ValueError(f"order must be odd, not {order}")
    points = checks.integer("points", points, 2, 512)
    pair = measurement(x, y, delay, memory=model == "gmp", force=force)
    fault = pair.fault or diagnosis.jump(pair.x[pair.valid], pair.y[pair.valid])
    notices = [*pair.notices, *gate(fault, force)]
    if is_sweep(pair.x, pair.y) and not pair.y.imag.any():
        notices.append("This power sweep gives no phase, so the model has no AM/PM.")
    if model == "gmp":
        found = _with_memory(pair, order=None if order is DEFAULT_ORDER else order, **sizes)
    else:
        found = _memoryless(pair, model, int(order), points)

    fault = diagnosis.fault(found.nmse_db, found.shares, found.causes)
    notices += gate(fault, force) or diagnosis.residual_notices(found.nmse_db, found.causes)
    inputs, outputs, error = (signal[found.judged] for signal in (pair.x, pair.y, found.error))
    notices += diagnosis.range_notices(found.amplifier, inputs, outputs, outputs - error)
    fit = AmplifierFit(
        amplifier=replace(found.amplifier, nmse_db=found.nmse_db),
        nmse_db=found.nmse_db,
        in_sample_nmse_db=decibels(energy(error) / energy(outputs)),
        epsilon=found.epsilon,
        delay=pair.delay,
        gain=pair.gain,
        scale=1 + 0j,
        memory=found.shares.memory,
        notices=tuple(notices),
        x=inputs,
        y=outputs,
        frequency=pair.frequency,
        error=error,
    )
    return normalized(fit, fit.amplifier.peak_power) if normalize else fit


def normalized(fit: AmplifierFit, peak_power: float) -> AmplifierFit:
    """Return the fit for an output in which `peak_power` is 1 and the mean phase is 0."""
    scale = math.sqrt(peak_power) * fit.gain / abs(fit.gain)
    return replace(
        fit,
        amplifier=scaled(fit.amplifier, 1 / scale),
        epsilon=fit.epsilon / peak_power,
        scale=scale,
        y=fit.y / scale,
        error=fit.error / scale,
    )


class _Found(NamedTuple):
    amplifier: Amplifier
    nmse_db: float
    epsilon: float
    error: Complexes
    judged: Mask
    shares: diagnosis.Shares
    causes: list[str]


def _memoryless(pair: Conditioned, model: str, order: int, points: int) -> _Found:
    inputs, outputs = pair.x[pair.valid], pair.y[pair.valid]
    max_input = float(np.abs(inputs).max())

    def fitted(x: Complexes, y: Complexes, model: str = model) -> Amplifier:
        return fit_curve(Curve.measure(x, y, max_input), model, order, points)

    amplifier = fitted(inputs, outputs)
    epsilon, nmse_db = _held_out_errors(fitted, inputs, outputs)
    error = pair.y - amplifier(pair.x)
    # What a table gains is measured and not predicted, since the user will try it.
    table_db = None
    if model != "table":
        table_db = _held_out_errors(lambda x, y: fitted(x, y, "table"), inputs, outputs)[1]
    if is_sweep(pair.x, pair.y):
        gained_db = 0.0 if table_db is None else nmse_db - table_db
        shares = diagnosis.Shares(shape=1 - 10 ** (-gained_db / 10))
    else:
        shares = diagnosis.explain(pair.x, error, pair.valid)
    causes = diagnosis.causes(shares, nmse_db, table_db)
    return _Found(amplifier, nmse_db, epsilon, error, pair.valid, shares, causes)


def _with_memory(pair: Conditioned, **sizes: int | None) -> _Found:
    if is_sweep(pair.x, pair.y):
        raise ValueError("a power sweep shows no memory; fit 'gmp' to captures of a wide signal")
    amplifier = fit_gmp(pair.x, pair.y, valid=pair.valid, **sizes)
    assert amplifier.nmse_db is not None
    # The model starts from rest, where the amplifier had been driven.
    ends = np.isin(np.arange(len(pair.x)), (0, len(pair.x) - 1))
    judged = pair.valid & ~widened(ends, MAX_LAG)
    error = pair.y - amplifier(pair.x)
    shares = diagnosis.explain(pair.x, error, judged)
    # The fit has chosen its own shape and memory, so those are no cause to name.
    causes = diagnosis.causes(shares._replace(shape=0, memory=0), amplifier.nmse_db, None)
    epsilon = 10 ** (amplifier.nmse_db / 10) * energy(pair.y[judged]) / judged.sum()
    return _Found(amplifier, amplifier.nmse_db, float(epsilon), error, judged, shares, causes)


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
