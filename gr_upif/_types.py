"""The array type that every package shares, and the way to it from what a user gives."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def as_array(value: Any) -> Array:
    """What is ragged becomes one object, so that a check of the dtype refuses it."""
    try:
        return np.asarray(value)
    except (TypeError, ValueError):
        return np.asarray(None)
