"""The PAPR and ACLR Probe block."""

import copy
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.meters.spectrum import TRACE_POINTS, SpectrumMeter
from .common.screen import Screen
from .common.tally import report
from .runtime.block import Buffers, vector
from .runtime.meter import Meter, Readout


class spectrum_probe(Meter):
    """The PAPR and ACLR of vectors of samples, at the antennas or at the users.

    `core.SpectrumMeter` defines the figures. They cover the whole run, or with `window` above 0
    the last so many vectors. The port `spectrum` gets each new result, with `density_db` as its
    vector. Getters return NaN until there is enough signal: for ACLR, 512 symbols.

    The optional outputs feed Qt sinks: `papr_db`, `worst_aclr_db` and `margin_db`, and then the
    meter's three `traces`.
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
        summary: bool = True,
    ) -> None:
        self._meter = SpectrumMeter(
            streams,
            samples_per_symbol,
            rolloff=rolloff,
            bandwidth=bandwidth,
            aclr_db=aclr_db,
            mask=mask,
        )
        self._has_bandwidth = bandwidth is not None
        self._window = checks.integer("window", window, self._meter.segment) if window else 0
        self._result = copy.copy(self._meter)
        readouts = [Readout(self.papr_db), Readout(self.worst_aclr_db), Readout(self.margin_db)]
        readouts += [Readout(partial(self._trace, index), TRACE_POINTS) for index in range(3)]
        inputs = [vector(self._meter.streams)]
        super().__init__("spectrum_probe", inputs, readouts=readouts, summary=summary)
        self._drawn = self._result, self._result.traces()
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

    def summary(self) -> str:
        result = self._result if self._result.samples else self._meter
        if math.isnan(result.papr_db()):
            return "no signal"
        parts = [f"PAPR {result.papr_db():.1f} dB"]
        if math.isnan(aclr_db := result.worst_aclr_db()):
            parts.append(f"no ACLR (it takes {result.segment} vectors)")
        else:
            worst = np.nanargmin(result.aclr_db_per_stream())
            parts.append(f"ACLR {aclr_db:.1f} dB at the worst stream ({worst})")
        if not math.isnan(margin := result.margin_db()):
            parts.append(f"{abs(margin):.1f} dB {'within' if margin >= 0 else 'PAST'} the mask")
        return f"{', '.join(parts)}, over {result.samples} vectors"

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

    def _trace(self, index: int) -> NDArray[np.float32]:
        if (result := self._result) is not self._drawn[0]:
            self._drawn = result, result.traces()
        return np.asarray(self._drawn[1][index])

    def _report(self) -> None:
        if self._reporting:
            result = self._result
            keys = {"papr_db": result.papr_db(), "aclr_db": result.aclr_db()}
            if self._has_bandwidth:
                keys |= {"worst_aclr_db": result.worst_aclr_db(), "margin_db": result.margin_db()}
            self._publish(report(result.density_db(), **keys, vectors=result.samples))
