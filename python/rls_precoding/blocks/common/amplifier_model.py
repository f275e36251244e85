"""What the code of Companion's Amplifier Model calls."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr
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


def set_if_valid(set_variable: Callable[[Any], None], make: Callable[[], Any]) -> None:
    """Pass on the model that `make` returns, or log why there is none: raising would abort Qt."""
    try:
        model = make()
    except Exception as error:  # a user's expression may raise anything
        cause = error if isinstance(error, ValueError) else repr(error)
        gr.logger("amplifier_model").warn(f"{set_variable.__name__} keeps the old value: {cause}")
    else:
        set_variable(model)
