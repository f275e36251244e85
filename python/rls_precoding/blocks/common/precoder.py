"""What the RLS Precoder and the Linear Precoder share: all but the maths that they run."""

import math
import os
import time
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import core
from ...core import checks
from ..csi.inbox import BAD_CSI, CsiInput
from ..csi.message import CSI, csi_message
from ..runtime.block import DONE, STOCK_BUFFER_BYTES, Block, Buffers, setter, vector
from .files import amplifier_model
from .tags import PRECODING, precoding_tag

_SOLVER_NEWS = {  # in the order of core.Counters
    "invalid": "vectors held NaN, infinity or a huge entry, and were precoded as zeros",
    "unconverged": "solves stopped before converging; their output is feasible but not optimal",
    "fallbacks": "vectors made AMP diverge, and were solved exactly instead",
}
_CSI_COUNTERS = ("channels", "zeros", "bad_csi", "late_csi", "dropped_csi")
_NOTABLE_WAIT = 1.0  # seconds

# This many calls of `work` within a second: their overhead, not the solver, sets the rate.
_BUSY_CALLS = 2000


class FlatPrecoder(Block):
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
        **keywords: Any,
    ) -> None:
        self._shape = antennas, users = checks.array_size(antennas, users)
        self._waits = checks.choice("without_csi", without_csi, ("wait", "zeros")) == "wait"
        self._keywords: dict[str, Any] = {}
        self._configure(keywords)
        outputs = [vector(antennas)]
        if keywords.get("rf_chains") is not None:
            outputs.append(vector(int(keywords["rf_chains"]), np.int32))
        super().__init__(
            type(self).__name__,
            [vector(users)],
            outputs,
            optional_outputs=len(outputs) - 1,
            buffer_vectors=buffer_vectors,
        )
        self._counters = dict.fromkeys(("vectors", *_SOLVER_NEWS, *_CSI_COUNTERS), 0)
        self._csi = CsiInput(self, self._shape, self._report)
        self._channel: NDArray[Any] | None = None
        self._precoder: core.Precoder | None = None
        self._made_by = self._make
        self._untagged = False
        self._waiting_since: float | None = None
        self._tags_only = False
        self._calls, self._calls_since = 0, 0.0
        if isinstance(channel, str | os.PathLike):
            raise ValueError(
                "channel must be a matrix, not a file; connect a CSI Source to the port `csi`, "
                "or pass core.load_channel(path, antennas, users)[0]"
            )
        if channel is not None:
            h = checks.channel_matrix(channel, self._shape).copy()
            if warning := self._make(h).warning:
                raise ValueError(warning)
            self._csi.schedule.add(0, math.inf, h)

    def counters(self) -> dict[str, int]:
        """Return what has happened since the block was made. docs/blocks.md names the keys."""
        return dict(self._counters)

    def rho(self) -> float:
        """Return the ρ in use, which tuning may have chosen; NaN before the first vector."""
        precoder = self._precoder
        return precoder.rho if precoder else math.nan

    def lam(self) -> float:
        """Return the λ in use, which tuning may have chosen; NaN before the first vector."""
        precoder = self._precoder
        return precoder.lam if precoder else math.nan

    @setter
    def configure(self, /, **keywords: Any) -> None:
        """Change any of the core's keywords but `rf_chains`, all at the same vector."""
        chains = self._keywords.get("rf_chains")
        if keywords.get("rf_chains", chains) != chains:
            raise ValueError("rf_chains sets the size of a port, so it needs a new block")
        self._configure(keywords)

    def set_rho(self, rho: float | str) -> bool:
        return self.configure(rho=rho)

    def set_lam(self, lam: float | str) -> bool:
        return self.configure(lam=lam)

    def set_papr_db(self, papr_db: float) -> bool:
        return self.configure(papr_db=papr_db)

    def set_peak_power(self, peak_power: ArrayLike | None) -> bool:
        return self.configure(peak_power=peak_power)

    def set_theta(self, theta: float) -> bool:
        return self.configure(theta=theta)

    def set_pa(self, pa: Any) -> bool:
        return self.configure(pa=pa)

    @setter
    def set_channel(self, channel: ArrayLike) -> None:
        """Use this H from the next vector on, as for a CSI message without keys."""
        self.post(CSI, csi_message(checks.channel_matrix(channel, self._shape)))

    def _configure(self, changes: dict[str, Any]) -> None:
        if changes.get("pa") is not None:
            changes = changes | {"pa": amplifier_model(changes["pa"])}
        keywords = self._keywords | changes
        self._make = self._core.factory(*self._shape, **keywords)
        self._keywords = keywords

    def reset(self) -> None:
        self._csi.reset()
        self._untagged = True

    def on_start(self) -> None:
        self._csi.start()
        self._waiting_since = None

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        symbols = input_items[0]
        self._watch_chunks(symbols)
        while not (produced := self._precode_available(symbols, output_items)):
            if self._csi.exhausted():
                self.log.once(
                    "ended",
                    f"the stream ends at vector {self._csi.position}: "
                    "it has no CSI, and every sender of CSI has ended",
                )
                return DONE
            if not self._wait():
                return 0
        self._waiting_since = None
        return produced

    def _precode_available(self, symbols: NDArray[Any], outputs: Buffers) -> int:
        """Precode until the input or the CSI runs out, and return how many vectors that was."""
        csi, start = self._csi, 0
        csi.look_ahead(len(symbols))
        while start < len(symbols):
            self._update(csi.advance())
            covered = csi.schedule.covers(csi.position)
            span = slice(start, int(min(start + csi.vectors_to_next_change(), len(symbols))))
            if covered and self._precoder is not None:
                self._precode(self._precoder, symbols, outputs, span)
            elif not self._waits or self._waiting_is_vain(covered):
                self._send_zeros(outputs, span)
            else:
                break
            csi.position += span.stop - start
            self._counters["vectors"] += span.stop - start
            start = span.stop
        return start

    def _waiting_is_vain(self, covered: bool) -> bool:
        if covered and len(self._csi.schedule):
            return True  # the very first CSI was bad, and its sender has moved on
        return self._tags_only and self._csi.only_a_later_tag()

    def _update(self, fresh: NDArray[Any] | None) -> None:
        """Factorise if there is a new H or a setter has been called."""
        make = self._make
        if fresh is not None and self._install(make, fresh, BAD_CSI):
            self._counters["channels"] += 1
        elif make is not self._made_by and self._channel is not None:
            self._install(make, self._channel, "the new settings wait for another H")
        self._made_by = make

    def _install(self, make: Any, channel: NDArray[Any], consequence: str) -> bool:
        try:
            precoder = make(channel)
        except ValueError as error:
            self._report("bad_csi", f"{consequence}: {error}")
            return False
        if precoder.warning:
            self.log.warn("tuning", precoder.warning)
        self._channel, self._precoder, self._untagged = channel, precoder, True
        return True

    def _precode(self, precoder: Any, symbols: NDArray[Any], outputs: Buffers, span: slice) -> None:
        if self._untagged:
            self._untagged = False
            value = precoding_tag(precoder.rho, precoder.lam, precoder.channel_scale)
            self.add_tag(self.position() + span.start, PRECODING, value)
        x = outputs[0][span]
        *faults, _iterations = precoder._run_rows(symbols[span], x, drive=True)
        if len(outputs) > 1:
            outputs[1][span] = precoder.switch_positions(x)
        for (name, news), new in zip(_SOLVER_NEWS.items(), faults, strict=True):
            if new:
                self._counters[name] += new
                self.log.warn(name, f"so far {self._counters[name]} {news}")

    def _send_zeros(self, outputs: Buffers, span: slice) -> None:
        self.log.once("zeros", "sending zeros while there is no CSI")
        outputs[0][span] = 0
        if len(outputs) > 1:
            outputs[1][span] = np.arange(outputs[1].shape[1])
        self._counters["zeros"] += span.stop - span.start

    def _wait(self) -> bool:
        now = time.monotonic()
        self._waiting_since = self._waiting_since or now
        notable = now - self._waiting_since > _NOTABLE_WAIT
        # A program may post to a port that has no connection, so it gets some time for that.
        self._tags_only |= notable and self._csi.only_a_later_tag()
        if self._precoder is None or notable:
            self.log.once(
                "waiting" if self._precoder is None else "waiting again",
                f"waiting for CSI for vector {self._csi.position}: "
                "send it to the port `csi` or in a tag `csi`",
            )
        return self._csi.wait(self._waiting_since)

    def _report(self, counter: str, message: str) -> None:
        self._counters[counter] += 1
        self.log.warn(counter, message)

    def _watch_chunks(self, symbols: NDArray[Any]) -> None:
        """Say once if a stock buffer upstream, rather than the solver, limits the rate."""
        wanted = self._buffer_sizes[0]
        if not (symbols.nbytes <= STOCK_BUFFER_BYTES and 4 * len(symbols) <= wanted):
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
