"""The tag with which a precoder tells the blocks downstream what gain it aims at."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..runtime.block import Block

PRECODING = pmt.intern("precoding")
_RHO, _LAM, _SCALE, _USERS = map(pmt.intern, ("rho", "lam", "channel_scale", "user_gains"))


def precoding_tag(
    rho: float, lam: float, channel_scale: float, user_gains: NDArray[Any] | None = None
) -> Any:
    """Return the tag's value. User k should receive channel_scale·√ρ·user_gains[k]·s."""
    value = _common_keys(rho, lam, channel_scale)
    if user_gains is None:
        return value
    return pmt.dict_add(value, _USERS, pmt.init_f64vector(len(user_gains), user_gains.tolist()))


@lru_cache(maxsize=16)  # without tuning, every H has the same
def _common_keys(rho: float, lam: float, channel_scale: float) -> Any:
    value = pmt.make_dict()
    for key, number in (_RHO, rho), (_LAM, lam), (_SCALE, channel_scale):
        value = pmt.dict_add(value, key, pmt.from_double(number))
    return value


def tagged_spans(
    block: Block, vectors: int, users: int | None = None
) -> Iterator[tuple[slice, tuple[float, Any] | None]]:
    """Cut the next vectors of input 0 at its tags. A span that starts at one gets (ρ, scale).

    Given the number of `users`, the scale is an array if the tag has a gain for each of them.
    """
    position = block.position()
    tags = block.tags(position, position + vectors, PRECODING)
    start, gains = 0, None
    for tag in tags:
        if (found := _gains(tag.value, users)) is None:
            block.log.warn("tag", "ignored a `precoding` tag without a valid rho and channel_scale")
            continue
        if (cut := tag.offset - position) > start:
            yield slice(start, cut), gains
        start, gains = cut, found
    yield slice(start, vectors), gains


@lru_cache(maxsize=16)  # by identity, which holds as long as the cache keeps the value alive
def _gains(value: Any, users: int | None) -> tuple[float, Any] | None:
    try:
        rho, scale = (pmt.to_double(pmt.cdr(pmt.assv(key, value))) for key in (_RHO, _SCALE))
        if not (0 <= rho < math.inf and 0 < scale < math.inf):
            return None
        if users is None or not pmt.dict_has_key(value, _USERS):
            return rho, scale
        gains = np.array(pmt.f64vector_elements(pmt.cdr(pmt.assv(_USERS, value))))
    except (TypeError, ValueError, RuntimeError):
        return None
    if len(gains) != users:
        return rho, scale  # the block sees only some of the users, and cannot tell which
    return (rho, scale * gains) if np.all((gains > 0) & (gains < math.inf)) else None
