"""A flat channel as a precoder sees it."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..amplifiers.back_projection import Complexes, Reals
from ..inner_product import inner

Normalize = bool | Literal["users"]

_UNREACHABLE = 1e-9  # a user's amplitude over the mean: scaling it up would amplify rounding errors


class Channel(NamedTuple):
    """The true H is `matrix` · `scale` · `user_scales`."""

    matrix: Complexes
    scale: float = 1.0
    user_scales: Reals | None = None

    @classmethod
    def normalised(cls, valid: NDArray[Any], normalize: Normalize) -> "Channel":
        """Copy an H, with unit energy per user if asked: on average, or for each of "users"."""
        h = np.array(valid, np.complex128, order="C")
        if not normalize:
            return cls(h)
        scale = math.sqrt(inner(h, h).real / h.shape[1])
        h /= scale
        if normalize != "users":
            return cls(h, scale)
        norms = np.linalg.norm(h, axis=0)
        norms[norms < _UNREACHABLE] = 1
        return cls(h / norms, scale, norms)
