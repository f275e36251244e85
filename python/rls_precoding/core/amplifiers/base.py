"""What every amplifier model has in common."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from . import back_projection
from .back_projection import Complexes, Reals, Regularizer

# With a regulariser of the user's, the best input may lie past the fold of the curve.
_REACH_PAST_SATURATION = 8.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Amplifier(ABC):
    """A memoryless amplifier, f(x) = f_A(|x|) · exp(j f_Φ(|x|)) · x/|x|.

    A model is a frozen dataclass that defines `response` and, if it saturates by itself,
    `_input_limit`. Its back projection and its native tables follow from those. `Gmp` is the one
    model with memory.

    Attributes:
        max_input: the largest input amplitude that a precoder may use, such as the end of the
            measured range. None leaves it to the model.
        nmse_db: the model's error against the capture that it was fitted to, if it was.
    """

    has_memory: ClassVar[bool] = False

    max_input: float | None = None
    nmse_db: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.max_input is not None:
            self._set(max_input=checks.real("max_input", self.max_input, above=0))

    def _set(self, **fields: object) -> None:
        """Replace fields by their checked form, during construction."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @abstractmethod
    def response(self, amplitude: Reals) -> Complexes:
        """Return f(r) for real inputs r ≥ 0: AM/AM is its magnitude and AM/PM its angle."""

    def _input_limit(self) -> float:
        """Return an input amplitude past which the model gives no more, or infinity."""
        return math.inf

    def __call__(self, x: ArrayLike) -> NDArray[Any]:
        """Return f(x), entry by entry, in the precision of x."""
        samples = checks.numeric("x", x)
        amplitude, phase = back_projection.polar(samples)
        return in_precision_of(samples, self.response(amplitude) * phase)

    @cached_property
    def saturation_input(self) -> float:
        """The smallest input amplitude that gives the most output; infinite if there is none."""
        return self._summit()[0]

    @cached_property
    def peak_power(self) -> float:
        """The most that the amplifier gives, as |f(x)|²."""
        return self._summit()[1]

    def _summit(self) -> tuple[float, float]:
        """Search for `saturation_input` and `peak_power`."""
        limit = min(self.max_input or math.inf, self._input_limit())
        if math.isinf(limit):
            return math.inf, math.inf
        drive = back_projection.summit(self.response, limit)
        return drive, float(np.abs(self.response(np.array([drive]))[0]) ** 2)

    def invert(
        self, w: ArrayLike, theta: float = 0.0, regularizer: Regularizer | None = None
    ) -> NDArray[Any]:
        """Return x = argmin |w − f(u)|² + θ·r(u), entry by entry: the paper's back projection.

        With θ = 0 that is the input of least power that gives w, or that comes nearest to it.
        `regularizer` is r: it maps an array of complex u to real costs, and defaults to |u|².
        """
        samples = checks.numeric("w", w)
        theta = checks.real("theta", theta, 0)
        if not np.isfinite(samples).all():
            raise ValueError("w holds NaN or infinity, which no amplifier input gives")
        target, phase = back_projection.polar(samples)
        limit = self._covering_input(float(target.max(initial=0)))
        if regularizer is not None and theta > 0:
            limit = self.max_input or _REACH_PAST_SATURATION * limit
            if back_projection.depends_on_phase(regularizer, limit):
                x = back_projection.search_plane(self.response, samples, theta, regularizer, limit)
                return in_precision_of(samples, x)
        return in_precision_of(samples, self._drive(target, theta, regularizer, limit) * phase)

    def _drive(
        self, target: Reals, theta: float, regularizer: Regularizer | None, limit: float
    ) -> Complexes:
        """Return the back projection of real targets, among inputs with |u| ≤ limit."""
        if theta == 0:
            amplitude = self._lowest_input(target, limit)
        else:
            amplitude = back_projection.search_ray(self.response, target, theta, regularizer, limit)
        drive: Complexes = amplitude * np.exp(-1j * np.angle(self.response(amplitude)))
        return drive

    def _lowest_input(self, target: Reals, limit: float) -> Reals:
        """Return the smallest r ≤ limit with f_A(r) = target. Override with a closed form."""
        return back_projection.first_crossing(self.response, target, limit)

    def _covering_input(self, target: float) -> float:
        """Return a finite input amplitude below which every output up to `target` is found."""
        if math.isfinite(saturation := self.saturation_input):
            return saturation
        ladder = 2.0 ** np.arange(-40, 80)
        enough = np.abs(self.response(ladder)) >= target
        return float(ladder[np.argmax(enough) if enough.any() else -1])


def in_precision_of(samples: NDArray[Any], result: Complexes) -> NDArray[Any]:
    single = samples.dtype in (np.complex64, np.float32)
    return np.asarray(result, np.complex64 if single else np.complex128)
