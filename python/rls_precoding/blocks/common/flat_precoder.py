"""What the RLS Precoder and the Linear Precoder share: all but the maths that they run."""

from __future__ import annotations

import math
import os
import time
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import core
from ...core import checks
from ..csi.inbox import CsiInput
from ..csi.message import CSI, csi_message
from ..runtime.block import DONE, STOCK_BUFFER_BYTES, Buffers, setter, vector
from .precoder import PrecoderBlock, with_amplifier

_FAULTS = {  # in the order of core.Counters
    "invalid": "vectors held NaN, infinity or a huge entry, and were precoded as zeros",
    "unconverged": "solves stopped before converging; their output is feasible but not optimal",
    "fallbacks": "vectors made AMP diverge, and were solved exactly instead",
}

# This many calls of `work` within a second: their overhead, not the solver, sets the rate.
_BUSY_CALLS = 2000


class FlatPrecoder(PrecoderBlock):
    """K-vectors in, M-vectors out, each precoded with the H that the CSI assigns to it."""

    _core: ClassVar[type[core.Precoder]]

    def __init__(
        self,
        antennas: int,
        users: int,
        channel: ArrayLike | None = None,
        *,
        without_csi: str = "wait",
        buffer_vectors: int | None = None,
        output: str = "x",
        **keywords: Any,
    ) -> None:
        self._shape = antennas, users = checks.array_size(antennas, users)
        settings = self._core.factory(antennas, users, **with_amplifier(keywords))
        self._rf_chains = keywords.get("rf_chains")
        outputs = [vector(antennas)]
        if self._rf_chains is not None:
            outputs.append(vector(settings.active_antennas, np.int32))
        super().__init__(
            type(self).__name__,
            [vector(users)],
            outputs,
            optional_outputs=len(outputs) - 1,
            buffer_vectors=buffer_vectors,
        )
        csi = CsiInput(self, self._shape, self._report)
        self._set_up(settings, csi, _FAULTS, without_csi, output)
        self._calls, self._calls_since = 0, 0.0
        if isinstance(channel, str | os.PathLike):
            raise ValueError(
                "channel must be a matrix, not a file; connect a CSI Source to the port `csi`, "
                "or pass core.load_channel(path, antennas, users)[0]"
            )
        if channel is not None:
            h = checks.channel_matrix(channel, self._shape).copy()
            if warning := settings(h).warning:
                raise ValueError(warning)
            self._csi.schedule.add(0, math.inf, h)

    def set_theta(self, theta: float) -> bool:
        return self.configure(theta=theta)

    def set_impairments(self, noise_power: float, csi_error: float) -> bool:
        return self.configure(noise_power=noise_power, csi_error=csi_error)

    def set_user_power(self, user_power: ArrayLike | None) -> bool:
        return self.configure(user_power=user_power)

    @setter
    def set_channel(self, channel: ArrayLike) -> None:
        """Use this H from the next vector on, as for a CSI message without keys."""
        self.post(CSI, csi_message(checks.channel_matrix(channel, self._shape)))

    def _default_buffer(self) -> int:
        # Up to 4 antennas, a call of `work` costs as much as precoding 2,000 vectors.
        return super()._default_buffer() * (2 if self._shape[0] <= 4 else 1)

    def _revised(self, changes: dict[str, Any]) -> Any:
        if changes.get("rf_chains", self._rf_chains) != self._rf_chains:
            raise ValueError("rf_chains sets the size of a port, so it needs a new block")
        return super()._revised(changes)

    def _on_new_settings(self, precoder: core.Precoder) -> None:
        settings = precoder.settings
        self._symbol_power.expect(None if settings.target.is_fixed else settings.symbol_power)
        for topic, sentence in precoder.advice().items():
            self.log.once(topic, sentence)

    def _tunes_slowly(self) -> bool:
        return self._settings.target.is_evm and not self._waits  # a simulation has time to wait

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        symbols = input_items[0]
        self._watch_chunks(symbols)
        while not (produced := self._precode_available(symbols, output_items)):
            if self._csi_has_ended():
                return DONE
            if not self._wait_for_csi():
                return 0
        self._waiting_since = None
        return produced

    def _precode_available(self, symbols: NDArray[Any], outputs: Buffers) -> int:
        """Precode until the input or the CSI runs out, and return how many vectors that was."""
        csi, start, available = self._csi, 0, len(symbols)
        csi.look_ahead(available)
        while start < available:
            precoder = self._advance()
            stop = int(min(start + csi.vectors_to_next_change(), available))
            if precoder is not None:
                self._precode(precoder, symbols, outputs, slice(start, stop))
            elif self._should_wait():
                break
            else:
                self._send_zeros(outputs, slice(start, stop))
            self._flowing = True
            csi.position += stop - start
            self._counters["vectors"] += stop - start
            start = stop
        return start

    def _precode(self, precoder: Any, symbols: NDArray[Any], outputs: Buffers, span: slice) -> None:
        if self._tag_is_due:
            self._tag_gains(precoder, self.position() + span.start)
        s, out = symbols[span], outputs[0][span]
        counts = precoder.stream(s, out, self._emits_x)
        self._symbol_power.see(s)
        if len(outputs) > 1:
            outputs[1][span] = precoder.switch_positions(out)
        if counts[0] or counts[1] or counts[2]:
            self._count_faults(counts)

    def _send_zeros(self, outputs: Buffers, span: slice) -> None:
        outputs[0][span] = 0
        if len(outputs) > 1:
            outputs[1][span] = np.arange(outputs[1].shape[1])
        self._count_zeros(span.stop - span.start)

    def _watch_chunks(self, symbols: NDArray[Any]) -> None:
        """Say once if a stock buffer upstream, rather than the solver, limits the rate."""
        wanted = self._buffer_sizes[0]
        if not (symbols.nbytes < STOCK_BUFFER_BYTES and 4 * len(symbols) <= wanted):
            self._calls = 0
            return
        if self._calls == 0:
            self._calls_since = time.monotonic()
        self._calls = (self._calls + 1) % _BUSY_CALLS
        if self._calls == 0 and time.monotonic() - self._calls_since < 1:
            self.log.once(
                "buffer",
                "the input comes in small pieces, which limits the rate: set the minimum output "
                f"buffer (Minoutbuf) of the block upstream to {wanted}",
            )
