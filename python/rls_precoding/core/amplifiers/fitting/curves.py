"""Least-squares fits of each model to aligned samples.

For y ≈ x·G(|x|), samples of one amplitude act as a single point: their least-squares gain, weighted
by their energy. So every fit runs on a few thousand such points, however long the capture is.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import Amplifier, Gmp, Polynomial, Rapp, Saleh, Table
from ..back_projection import Complexes, Reals

CURVES = ("saleh", "rapp", "polynomial", "table")
_BINS = 2048


@dataclass(frozen=True)
class Curve:
    """Measured points of f(r), scaled so that the largest input and output are near 1."""

    amplitude: Reals
    response: Complexes
    weight: Reals  # √(samples at this point)
    input_scale: float
    output_scale: float

    @classmethod
    def measure(cls, x: Complexes, y: Complexes, max_input: float) -> "Curve":
        r = np.abs(x) / max_input
        bins = (np.sqrt(r) * _BINS).astype(int)  # finer at low power, where sweeps are dense
        product = y * x.conj() / max_input
        power, third, real, imag = (
            np.bincount(bins, part) for part in (r**2, r**3, product.real, product.imag)
        )
        used = third > 0
        amplitude = third[used] / power[used]
        response = amplitude * (real + 1j * imag)[used] / power[used]
        weight = np.sqrt(power[used]) / amplitude
        scale = float(np.abs(response).max())
        return cls(amplitude, response / scale, weight, max_input, scale)

    def gain(self) -> complex:
        """Return the gain of the best straight line."""
        weighted = self.weight**2 * self.amplitude
        return complex(weighted @ self.response / (weighted @ self.amplitude))

    def solve(self, columns: Reals) -> Complexes:
        """Return the combination of the columns, one row a point, that is nearest the response."""
        weighted = self.weight[:, None] * columns
        return np.asarray(np.linalg.lstsq(weighted, self.weight * self.response, rcond=None)[0])

    def search(
        self,
        model: Callable[..., Amplifier],
        starts: Sequence[Sequence[float]],
        bounds: Sequence[tuple[float, float]],
    ) -> list[float]:
        """Return the arguments of `model` with the least error, of those reached from `starts`."""
        from scipy.optimize import least_squares

        def error(parameters: Reals) -> Reals:
            miss = self.weight * (model(*parameters).response(self.amplitude) - self.response)
            return np.asarray(np.r_[miss.real, miss.imag] / np.linalg.norm(self.weight))

        low, high = np.transpose(bounds)
        results = [
            least_squares(
                error, np.clip(start, low, high), bounds=(low, high), gtol=1e-13, max_nfev=100
            )
            for start in starts
        ]
        best = min(results, key=lambda result: result.cost).x
        return [float(value) if abs(value) > 1e-9 else 0.0 for value in best]


def fit_curve(curve: Curve, model: str, order: int, points: int) -> Amplifier:
    """Return the model, in the units of the samples that `curve` was measured on."""
    if model == "polynomial":
        return _polynomial(curve, order)
    if model == "table":
        return _table(curve, points)
    return _saleh(curve) if model == "saleh" else _rapp(curve)


def scaled(model: Amplifier, factor: complex) -> Amplifier:
    """Return a fitted model for an output that is `factor` times as large."""
    if isinstance(model, Gmp):
        return model.scaled(factor)
    size, turn = abs(factor), cmath.phase(factor)
    if isinstance(model, Saleh | Rapp):
        model = replace(model, phase_offset=math.remainder(model.phase_offset + turn, math.tau))
    if isinstance(model, Saleh):
        return replace(model, alpha_a=size * model.alpha_a)
    if isinstance(model, Rapp):
        return replace(model, gain=size * model.gain, saturation=size * model.saturation)
    if isinstance(model, Polynomial):
        return replace(model, coefficients=[factor * value for value in model.coefficients])
    if isinstance(model, Table):
        return replace(
            model,
            output_amplitude=[size * value for value in model.output_amplitude],
            phase=[math.remainder(value + turn, math.tau) for value in model.phase or ()],
        )
    raise TypeError(f"a {type(model).__name__} is not a fitted model")


def _saleh(curve: Curve) -> Saleh:
    def saleh(alpha_a: float, beta_a: float, turn: float, bend: float, offset: float) -> Saleh:
        # `turn` is the phase at r = 1, which unlike α_Φ hardly depends on β_Φ.
        return Saleh(alpha_a, beta_a, turn * (1 + bend), bend, phase_offset=offset)

    gain, phase = abs(curve.gain()), float(np.angle(curve.gain()))
    starts = [(gain, 0.1, 0, 0.1, phase), (2 * gain, 2, 0, 10, phase)]
    bounds = [(1e-6, 1e4), (0, 1e6), (-10, 10), (0, 1e3), (-10, 10)]
    unit = saleh(*curve.search(saleh, starts, bounds))
    power = curve.input_scale**2
    return Saleh(
        unit.alpha_a * curve.output_scale / curve.input_scale,
        unit.beta_a / power,
        unit.alpha_phi / power,
        unit.beta_phi / power if unit.alpha_phi else 0.0,  # without AM/PM, any value fits
        phase_offset=unit.phase_offset,
        max_input=curve.input_scale,
    )


def _rapp(curve: Curve) -> Rapp:
    def rapp(gain: float, saturation: float, smoothness: float, offset: float) -> Rapp:
        return Rapp(gain, saturation, smoothness, phase_offset=offset)

    start = (1.2 * abs(curve.gain()), 1.1, 2, float(np.angle(curve.gain())))
    unit = rapp(*curve.search(rapp, [start], [(1e-6, 1e4), (1e-3, 1e3), (0.25, 100), (-10, 10)]))
    return Rapp(
        unit.gain * curve.output_scale / curve.input_scale,
        unit.saturation * curve.output_scale,
        unit.smoothness,
        phase_offset=unit.phase_offset,
        max_input=curve.input_scale,
    )


def _polynomial(curve: Curve, order: int) -> Polynomial:
    powers = np.arange(1, order + 1, 2)[: len(curve.amplitude)]
    coefficients = curve.solve(curve.amplitude[:, None] ** powers)
    in_units = coefficients * curve.output_scale / curve.input_scale**powers
    return Polynomial(in_units.tolist(), max_input=curve.input_scale)


def _table(curve: Curve, points: int) -> Table:
    # Each knot is the measured point nearest to an even grid, so that none is without data.
    # A sweep with no more points than the table keeps them all.
    # One drive level may lie on the edge of a bin, and so give two points.
    knots = curve.amplitude[np.diff(curve.amplitude, prepend=0) > 1e-6 * curve.amplitude]
    if len(knots) > points:
        grid = np.arange(1, points + 1) / points
        knots = knots[np.unique(np.abs(knots[:, None] - grid).argmin(axis=0))]
    nodes = np.r_[0, knots]
    hats = np.stack([np.interp(curve.amplitude, nodes, unit) for unit in np.eye(len(nodes))[1:]], 1)
    response = curve.solve(hats)
    return Table(
        (knots * curve.input_scale).tolist(),
        (np.abs(response) * curve.output_scale).tolist(),
        np.angle(response).tolist(),
        max_input=curve.input_scale,
    )
