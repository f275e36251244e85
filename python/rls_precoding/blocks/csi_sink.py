"""The CSI Sink block."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.files.atomic import atomic_write
from ..core.files.soundings import save_taps
from .csi.message import CSI, read_csi
from .runtime.block import Block

_MAX_BYTES = 128 << 20
_MAX_QUEUED = 8192
_GROWTH = 1.1  # the file is rewritten whenever there is this much more, and at the end
_LARGEST_RIPPLE_DB = -25.0


class csi_sink(Block):
    """Record the matrices or taps that arrive on `csi`, for a CSI Source or `calibrate`.

    A `path` that ends in .npz gets the taps, (n, L, M, K). Any other gets each channel's matrix at
    the carrier as raw complex64, (n, M, K). An earlier file stays until the first channel arrives.
    With `transpose` the messages have users × antennas, as an estimator at the users makes them.
    """

    def __init__(
        self, antennas: int, users: int, path: str | os.PathLike[str], *, transpose: bool = False
    ) -> None:
        self._size = checks.array_size(antennas, users)
        self._transpose = checks.flag("transpose", transpose)
        self._path = Path(path).expanduser()
        if self._path.is_dir() or not os.access(self._path.parent, os.W_OK):
            raise ValueError(
                f"cannot write {path!r}; name a file in a folder that you may write to"
            )
        self._keeps_taps = self._path.suffix.lower() == ".npz"
        if self._path.suffix.lower() in (".npy", ".mat", ".csv", ".txt", ".h5"):
            raise ValueError(f"{path} would hold raw complex64; end its name in .c64 or .npz")
        super().__init__("csi_sink")
        self.message_input("csi", self._record)
        self._channels: list[NDArray[Any]] = []
        self._saved = self._invalid = 0

    def counters(self) -> dict[str, int]:
        """Return how many channels were `recorded`, and how many were `invalid`."""
        return {"recorded": len(self._channels), "invalid": self._invalid}

    def on_stop(self) -> None:
        for message in self.take_messages(CSI, _MAX_QUEUED):  # the end may overtake the last ones
            self._record(message)
        if len(self._channels) > self._saved:
            self._save()
        elif not self._channels:
            self.log.once("empty", f"no channel arrived, so {self._path} was not written")

    def _record(self, message: Any) -> None:
        try:
            self._channels.append(self._entry(message))
        except ValueError as error:
            self._invalid += 1
            self.log.warn("invalid", f"a channel was not recorded: {error}")
        if len(self._channels) > _GROWTH * self._saved:
            self._save()

    def _entry(self, message: Any) -> NDArray[Any]:
        channel = read_csi(message, *self._size[:: -1 if self._transpose else 1]).channel
        if not isinstance(channel, np.ndarray):
            raise ValueError("it is a frequency response; set the estimator's Output to taps")
        taps = np.array(channel, np.complex64, ndmin=3)
        if self._transpose:
            taps = taps.swapaxes(1, 2)
        entry = taps if self._keeps_taps else self._at_carrier(taps)
        if self._channels and entry.shape != self._channels[0].shape:
            raise ValueError(
                f"it has {len(entry)} taps, and the first had {len(self._channels[0])}"
            )
        if (len(self._channels) + 1) * entry.nbytes > _MAX_BYTES:
            raise ValueError(f"{self._path} is full, at {_MAX_BYTES >> 20} MiB")
        return entry

    def _at_carrier(self, taps: NDArray[Any]) -> NDArray[Any]:
        # A flat channel reaches a user with one shape of pulse from all antennas.
        modes = np.linalg.svd(taps.transpose(2, 0, 1).astype(complex), compute_uv=False) ** 2
        if (ripple := modes[:, 1:].sum() / modes.sum()) > 10 ** (_LARGEST_RIPPLE_DB / 10):
            self.log.once(
                "not flat",
                f"one matrix misses this channel by {10 * np.log10(ripple):.1f} dB, where below "
                f"{_LARGEST_RIPPLE_DB:g} dB is good; to keep its taps, record to an .npz file",
            )
        return np.asarray(taps.sum(axis=0))

    def _save(self) -> None:
        channels = np.array(self._channels)
        if self._keeps_taps:
            save_taps(channels, self._path)
        else:
            with atomic_write(self._path) as file:
                file.write(channels.tobytes())
        self._saved = len(channels)
