"""Powers as decibels."""

from typing import Any

import numpy as np

TINY = 1e-30  # keeps a ratio to silence finite


def decibels(power: Any, reference: Any = 1.0) -> Any:
    return 10 * np.log10(np.maximum(power, TINY) / np.maximum(reference, TINY))
