"""The PAPR and ACLR Probe block."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.meters.spectrum import SpectrumMeter
from .common.screen import Screen
from .common.tally import report
from .runtime.block import Block, Buffers, vector


class spectrum_probe(Block):
    """The PAPR and ACLR of vectors of samples, at the antennas or at the users.

    `core.SpectrumMeter` defines the figures. They cover the whole run, or with `window` above 0
    the last so many vectors. The port `spectrum` gets each new result, with `density_db` as its
    vector. Getters return NaN until there is enough signal: for ACLR, 512 symbols.
    """

    def __init__(
        self,
        streams: int,
        samples_per_symbol: int = 4,
        *,
        rolloff: float = 0.25,
        bandwidth: float | None = None,
        aclr_db: float | None = None,
        mask: Sequence[tuple[float, float]] | None = None,
        window: int = 0,
    ) -> None:
        self._meter = SpectrumMeter(
            streams,
            samples_per_symbol,
            rolloff=rolloff,
            bandwidth=bandwidth,
            aclr_db=aclr_db,
            mask=mask,
        )
        self._window = checks.integer("window", window, self._meter.segment) if window else 0
        self._result = copy.copy(self._meter)
        super().__init__("spectrum_probe", [vector(self._meter.streams)])
        self._screen = Screen(self.log)
        self._publish = self.message_output("spectrum")

    def papr_db(self) -> float:
        """Return the highest peak of any stream over the mean power of all."""
        return self._result.papr_db()

    def aclr_db(self) -> float:
        """Return the ACLR of the streams' summed power."""
        return self._result.aclr_db()

    def worst_aclr_db(self) -> float:
        """Return the lowest ACLR of any stream."""
        return self._result.worst_aclr_db()

    def margin_db(self) -> float:
        """Return how far the worst stream is within `aclr_db` and `mask`."""
        return self._result.margin_db()

    def margin_db_per_stream(self) -> NDArray[np.float64]:
        return self._result.margin_db_per_stream()

    def papr_db_per_stream(self) -> NDArray[np.float64]:
        return self._result.papr_db_per_stream()

    def aclr_db_per_stream(self) -> NDArray[np.float64]:
        return self._result.aclr_db_per_stream()

    def counters(self) -> dict[str, int]:
        """Return how many `vectors` the result covers, and how many of all were `invalid`."""
        return {"vectors": self._result.samples, "invalid": self._screen.count}

    def reset(self) -> None:
        self._meter.clear()
        self._result = copy.copy(self._meter)
        self._reporting = self.has_listeners("spectrum")

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        meter = self._meter
        room = self._window - meter.samples if self._window else None
        (x,) = self._screen(input_items[0][:room])
        meter.add(x)
        if not self._window or meter.samples == self._window:
            self._result = copy.copy(meter)
            self._report()
            if self._window:
                meter.clear()
        return len(x)

    def _report(self) -> None:
        if self._reporting:
            result = self._result
            keys = {"papr_db": result.papr_db(), "aclr_db": result.aclr_db()}
            self._publish(report(result.density_db(), **keys, vectors=result.samples))
