"""Arguments that may name a file. One that cannot be read is a bad parameter: a ValueError."""

import os
from typing import Any

from .. import core


def amplifier_model(pa: Any) -> Any:
    """Return `pa`, or what it holds if it is the path of a saved model."""
    if not isinstance(pa, str | os.PathLike):
        return pa
    try:
        return core.load_amplifier(pa)
    except OSError as error:
        raise ValueError(f"cannot read the amplifier model: {error}") from error


def channel_matrices(
    channels: Any, antennas: int, users: int, variable: str | None, axes: str | None
) -> Any:
    """Return `channels`, or what it holds if it is the path of a file."""
    if not isinstance(channels, str | os.PathLike):
        return channels
    try:
        return core.load_channel(channels, antennas, users, variable=variable, axes=axes)
    except OSError as error:
        raise ValueError(f"cannot read the channels: {error}") from error
