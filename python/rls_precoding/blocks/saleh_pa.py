"""The Saleh Amplifier block."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import core
from .amplifier import amplifier
from .common.amplifier_model import per_antenna
from .runtime.block import setter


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
        self._map = self._make_bank(per_antenna(core.Saleh, alpha_a, beta_a, alpha_phi, beta_phi))
