"""Arguments that may name a file. One that cannot be read is a bad parameter: a ValueError."""

import os
from collections.abc import Callable
from typing import Any

from ... import core
from ...core.files.channels import load_any_channel


def amplifier_model(pa: Any) -> Any:
    """Return `pa`, or what it holds if it is the path of a saved model."""
    return _opened(pa, "the amplifier model", core.load_amplifier)


def channel_matrices(
    channels: Any, antennas: int, users: int, variable: str | None, axes: str | None
) -> Any:
    """Return `channels`, or what it holds if it is the path of a file."""
    return _opened(
        channels, "the channels", core.load_channel, antennas, users, variable=variable, axes=axes
    )


def any_channels(channels: Any, antennas: int, users: int, **options: Any) -> Any:
    """Return `channels`, or for the path of a file, a list of its matrices, taps or responses."""
    return _opened(channels, "the channels", load_any_channel, antennas, users, **options)


def multipath_channels(channels: Any, antennas: int, users: int, **options: Any) -> Any:
    """Return `channels`, or if it is the path of a file, a list of its taps or responses."""
    return _opened(channels, "the channels", core.load_wideband_channel, antennas, users, **options)


def _opened(value: Any, what: str, load: Callable[..., Any], *sizes: int, **options: Any) -> Any:
    if not isinstance(value, str | os.PathLike):
        return value
    try:
        return load(value, *sizes, **options)
    except OSError as error:
        raise ValueError(f"cannot read {what}: {error}") from error
