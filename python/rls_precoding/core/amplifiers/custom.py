"""An amplifier given as a Python function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .back_projection import Complexes, Reals
from .base import Amplifier


@dataclass(frozen=True, eq=False)  # by identity: a function may close over state that changes
class Custom(Amplifier):
    """The user's own f(x), from an array of complex inputs to their outputs.

    It must be memoryless, and turn its output with the phase of its input. Each precoder or
    block tabulates it as it is then, up to `max_input`, which is required, and so runs it as fast
    as the built-in models.
    """

    function: Callable[[Complexes], ArrayLike]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise ValueError(f"function must be callable, not {self.function!r}")
        if self.max_input is None:
            raise ValueError("a Custom amplifier needs max_input, the largest input amplitude")
        r, turn = np.linspace(0, self.max_input, 33), np.exp(1j * np.arange(33))
        try:
            straight, turned = self.response(r), self._evaluate(r * turn)
        except Exception as error:
            raise ValueError(
                f"function must take an array of complex inputs up to max_input: {error!r}"
            ) from error
        if not np.isfinite(straight).all():
            raise ValueError("function gives NaN or infinity between 0 and max_input")
        if not np.allclose(turned, straight * turn, rtol=0, atol=1e-5 * np.abs(straight).max()):
            raise ValueError(
                "function must depend on the amplitude alone, f(x·e^jφ) = f(x)·e^jφ, with f(0) = 0"
            )

    @property
    def saturation_input(self) -> float:
        return self._summit()[0]  # never cached, since the function may have changed

    @property
    def peak_power(self) -> float:
        return self._summit()[1]

    def response(self, amplitude: Reals) -> Complexes:
        return self._evaluate(np.asarray(amplitude, np.complex128))

    def _evaluate(self, x: Complexes) -> Complexes:
        driven = x != 0  # f(0) = 0 in any case, and the user's x/|x| would fail there
        output = np.zeros_like(x)
        if driven.any():
            output[driven] = self.function(x[driven])
        return output
