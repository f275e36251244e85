"""Power amplifiers, one for each antenna."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import core
from ..core import _checks
from ..core.randomness import Noise
from ._base import Block, Buffers, setter, vector
from ._files import amplifier_model
from ._screen import Screen

_MAX_EPSILON = 1e12


class amplifier(Block):
    """w = f(x) + e on each antenna, with e ~ CN(0, epsilon): the paper's model error ε.

    `pa` is a model from `core`, one model for each antenna, or the path of a saved model. None is
    the paper's Saleh amplifier.
    """

    def __init__(
        self,
        antennas: int,
        pa: Any = None,
        *,
        epsilon: float = 0.0,
        seed: int = 0,
        buffer_vectors: int | None = None,
    ) -> None:
        self._antennas = _checks.integer("antennas", antennas, 1, _checks.MAX_ANTENNAS)
        self._bank = self._make_bank(pa)
        self._epsilon = _checks.real("epsilon", epsilon, 0, _MAX_EPSILON)
        self._model_error = Noise(seed, "model error")
        port = [vector(self._antennas)]
        super().__init__(type(self).__name__, port, port, buffer_vectors=buffer_vectors)
        self._screen = Screen(self.log)

    def counters(self) -> dict[str, int]:
        """Return how many vectors were `invalid`."""
        return {"invalid": self._screen.count}

    @setter
    def set_pa(self, pa: Any) -> None:
        self._bank = self._make_bank(pa)

    @setter
    def set_epsilon(self, epsilon: float) -> None:
        self._epsilon = _checks.real("epsilon", epsilon, 0, _MAX_EPSILON)

    def _make_bank(self, pa: Any) -> core.AmplifierBank:
        return core.AmplifierBank(
            core.Saleh() if pa is None else amplifier_model(pa), self._antennas
        )

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        (x,), w = self._screen(input_items[0]), output_items[0]
        self._bank(x, out=w)
        if epsilon := self._epsilon:
            self._model_error.add(w, w, self.position(), epsilon)
        return len(w)


class saleh_pa(amplifier):
    """An `amplifier` with Saleh's model. Each parameter is one number, or one for each antenna."""

    def __init__(
        self,
        antennas: int,
        alpha_a: ArrayLike = core.Saleh.alpha_a,
        beta_a: ArrayLike = core.Saleh.beta_a,
        alpha_phi: ArrayLike = core.Saleh.alpha_phi,
        beta_phi: ArrayLike = core.Saleh.beta_phi,
        *,
        epsilon: float = 0.0,
        seed: int = 0,
        buffer_vectors: int | None = None,
    ) -> None:
        pa = per_antenna(core.Saleh, alpha_a, beta_a, alpha_phi, beta_phi)
        super().__init__(antennas, pa, epsilon=epsilon, seed=seed, buffer_vectors=buffer_vectors)

    @setter
    def set_parameters(
        self, alpha_a: ArrayLike, beta_a: ArrayLike, alpha_phi: ArrayLike, beta_phi: ArrayLike
    ) -> None:
        self._bank = self._make_bank(per_antenna(core.Saleh, alpha_a, beta_a, alpha_phi, beta_phi))


def per_antenna(model: Callable[..., Any], *parameters: ArrayLike, **shared: Any) -> Any:
    """Return `model(*parameters, **shared)`, or one for each antenna if a parameter is a list."""
    columns = [_checks.numeric("an amplifier's parameter", parameter) for parameter in parameters]
    lengths = {column.size for column in columns} - {1}
    if len(lengths) > 1 or 0 in lengths or any(column.ndim > 1 for column in columns):
        raise ValueError("an amplifier's parameter must be one number, or one for each antenna")
    rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    models = [model(*row, **shared) for row in rows]
    return models if lengths else models[0]
