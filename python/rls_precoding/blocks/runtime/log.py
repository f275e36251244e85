"""A block's log, which a fault that repeats on every vector cannot flood."""

import time
from collections import Counter
from typing import Any

from gnuradio import gr

_BURST = 20  # lines on one topic before it is throttled
_PERIOD = 10.0  # seconds between lines after that


class Log:
    """Writes to GNU Radio's logger."""

    def __init__(self, gateway: Any) -> None:
        # Blocks have a logger of their own from GNU Radio 3.10.5 on.
        self._logger = getattr(gateway, "logger", None) or gr.logger(gateway.name())
        self._count: Counter[str] = Counter()
        self._last: dict[str, float] = {}

    def once(self, topic: str, message: str) -> None:
        """Warn the first time that `topic` comes up, and never again."""
        if topic not in self._count:
            self._count[topic] = 1
            self._logger.warn(message)

    def warn(self, topic: str, message: str) -> None:
        """Warn, but only now and then if `topic` keeps coming up."""
        self._count[topic] += 1
        count, now = self._count[topic], time.monotonic()
        if count >= _BURST:
            if count > _BURST and now - self._last[topic] < _PERIOD:
                return
            message += f" [{count} of this kind so far; showing one every {_PERIOD:g} s]"
            self._last[topic] = now
        self._logger.warn(message)

    def info(self, message: str) -> None:
        """Give a hint about a flowgraph that is sound."""
        self._logger.info(message)

    def error(self, message: str) -> None:
        """Report a fault that ends the flowgraph."""
        self._logger.error(message)
