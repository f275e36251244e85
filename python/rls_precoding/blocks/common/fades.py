"""Whether a wideband precoder's channel changes too often for its cross-fades."""

import math

from ...core.channels.response import Channel, entries
from ...core.inner_product import inner
from ...core.precoding.wideband.tuning import USUAL_EVM_DB
from ..runtime.log import Log

# The mean error power during a fade between unrelated channels; measured at 4 × 2 and 16 × 4.
_FADE_ERROR = 0.09
_IN_A_ROW = 3  # a single early change is no habit


class FadeWatch:
    """Warns once if the fades alone give the users more error than the EVM allows."""

    def __init__(self, log: Log, fade: int) -> None:
        self._log, self._fade = log, fade
        self._last: tuple[int, Channel] | None = None
        self._costly = 0

    def reset(self) -> None:
        """Forget the last change: what follows has nothing to fade from."""
        self._last, self._costly = None, 0

    def see(self, position: int, channel: Channel, evm_db: float | None) -> None:
        """Hear that this channel is in force from `position` on."""
        if self._last is None:
            self._last = position, channel
        if channel is self._last[1]:
            return
        (start, before), self._last = self._last, (position, channel)
        length = max(position - start, self._fade)
        error = _FADE_ERROR * _unlikeness(before, channel) * self._fade / length
        allowed = 10 ** ((USUAL_EVM_DB if evm_db is None else evm_db) / 10)
        self._costly = self._costly + 1 if error > allowed else 0
        if self._costly == _IN_A_ROW:
            self._log.once(
                "fades",
                f"the channel jumps every {length} vectors, and the cross-fades alone limit the "
                f"EVM to about {10 * math.log10(error):.0f} dB; raise the channel's coherence to "
                f"{math.ceil(10 * length * error / allowed)} or more",
            )


def _unlikeness(one: Channel, other: Channel) -> float:
    """Return 0 for multiples of one channel, and nearly 1 for unrelated ones."""
    a, b = entries(one), entries(other)
    if a.shape != b.shape or not (energies := float(inner(a, a).real * inner(b, b).real)):
        return 0.0
    return 1 - float(abs(inner(a, b))) ** 2 / energies
