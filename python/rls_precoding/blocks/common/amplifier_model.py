"""What the code of Companion's Amplifier Model calls."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks


def per_antenna(model: Callable[..., Any], *parameters: ArrayLike, **shared: Any) -> Any:
    """Return `model(*parameters, **shared)`, or one for each antenna if a parameter is a list."""
    columns = [checks.numeric("an amplifier's parameter", parameter) for parameter in parameters]
    lengths = {column.size for column in columns} - {1}
    if len(lengths) > 1 or 0 in lengths or any(column.ndim > 1 for column in columns):
        raise ValueError("an amplifier's parameter must be one number, or one for each antenna")
    rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    models = [model(*row, **shared) for row in rows]
    return models if lengths else models[0]
