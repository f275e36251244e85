"""Random symbols for all users."""

from ..core import checks
from ..core.randomness import check_seed, generator
from ..core.waveforms.modulation import Modulation, ModulationLike
from .runtime.block import DONE, Block, Buffers, setter, vector


class symbol_source(Block):
    """Seeded vectors of one symbol per user: `length` of them, or for 0 without end.

    A named modulation has unit power. One of GNU Radio's constellation objects keeps its scale.
    """

    def __init__(
        self,
        users: int,
        modulation: ModulationLike = "qam16",
        *,
        length: int = 0,
        seed: int = 0,
        buffer_vectors: int | None = None,
    ) -> None:
        users = checks.integer("users", users, 1, checks.MAX_USERS)
        self._modulation = Modulation(modulation)
        self._length = checks.integer("length", length, 0)
        self._seed = check_seed(seed)
        super().__init__("symbol_source", [], [vector(users)], buffer_vectors=buffer_vectors)

    @setter
    def set_modulation(self, modulation: ModulationLike) -> None:
        self._modulation = Modulation(modulation)

    def reset(self) -> None:
        self._rng = generator(self._seed, "symbols")

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        symbols = output_items[0]
        if self._length:
            symbols = symbols[: self._length - self.position()]
        self._modulation.fill(self._rng, symbols)
        return len(symbols) or DONE
