"""An amplifier given by points of its AM/AM and AM/PM curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from .back_projection import Complexes, Reals
from .base import Amplifier


@dataclass(frozen=True)
class Table(Amplifier):
    """Straight lines through the origin and the given points; `phase` is in radians.

    Past the last point the output holds its value, and no precoder drives it there.
    """

    input_amplitude: Sequence[float]
    output_amplitude: Sequence[float]
    phase: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs = _column("input_amplitude", self.input_amplitude)
        outputs = _column("output_amplitude", self.output_amplitude)
        phase = np.zeros_like(inputs) if self.phase is None else _column("phase", self.phase)
        if not len(inputs) == len(outputs) == len(phase):
            raise ValueError(
                "input_amplitude, output_amplitude and phase must be equally long, not "
                f"{len(inputs)}, {len(outputs)} and {len(phase)}"
            )
        if inputs[0] < 0 or (np.diff(inputs) <= 0).any():
            raise ValueError("input_amplitude must start at 0 or above and rise; sort the table")
        if (outputs < 0).any() or not outputs.any():
            raise ValueError("output_amplitude must be amplitudes, not dB: ≥ 0 and not all zero")
        if inputs[0] == 0 and outputs[0] != 0:
            raise ValueError(f"output_amplitude must be 0 where the input is 0, not {outputs[0]:g}")
        if inputs[0] > 0:
            inputs, outputs, phase = np.r_[0, inputs], np.r_[0, outputs], np.r_[phase[0], phase]
        self._set(
            input_amplitude=tuple(inputs.tolist()),
            output_amplitude=tuple(outputs.tolist()),
            phase=tuple(np.unwrap(phase).tolist()),
        )

    def response(self, amplitude: Reals) -> Complexes:
        output = np.interp(amplitude, self.input_amplitude, self.output_amplitude)
        phase = np.interp(amplitude, self.input_amplitude, np.asarray(self.phase))
        return np.asarray(output * np.exp(1j * phase))

    def _input_limit(self) -> float:
        return self.input_amplitude[-1]


def _column(name: str, values: Sequence[float]) -> Reals:
    column = checks.numeric(name, values)
    if column.ndim != 1 or not column.size or np.iscomplexobj(column):
        raise ValueError(f"{name} must be a list of real numbers")
    if not np.isfinite(column).all():
        raise ValueError(f"{name} holds NaN or infinity; remove those points")
    return column.astype(np.float64)
