"""Tells a user whose own mapper does not give symbols of unit mean energy."""

import logging

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.modulation import Constellation

_ENOUGH = 256  # symbols
_TOLERANCE = 0.01


class EnergyCheck:
    """Warns if a stream's first symbols are the constellation at another scale."""

    def __init__(self, name: str, qam: int) -> None:
        self._name, self._qam = name, qam
        self._seen = np.zeros(0, np.complex64)

    def update(self, symbols: Array) -> None:
        if len(self._seen) < _ENOUGH:
            self._seen = np.concatenate([self._seen, symbols[:_ENOUGH].ravel()])[:_ENOUGH]
            if len(self._seen) == _ENOUGH and (gain := self._gain()):
                logging.getLogger("gr_upif").warning(
                    "%s: the symbols have a mean energy of %.4g, and receivers take it to be 1."
                    " Multiply them by %.4g, or map them with QamMapper and its labels",
                    *(self._name, gain**2, 1 / gain),
                )

    def _gain(self) -> float | None:
        """From the grid that they lie on, since their mean would depend on the data."""
        if self._qam == 2:
            levels, unit = abs(self._seen).astype(float), 1.0
        else:
            levels = abs(self._seen.view(np.float32)).astype(float)
            unit = Constellation(self._qam).grid.step / 2
        if not 0 < levels.min() <= levels.max() < np.inf:
            return None

        def is_on_grid(gain: float) -> bool:
            return bool((abs(levels / (gain * unit) % 2 - 1) < _TOLERANCE).all())

        # Data that avoid the innermost levels may lie on the right grid and on a coarser one.
        if is_on_grid(1) and levels.max() < unit * max(self._qam**0.5, 2):
            return None
        gain = float(levels.min()) / unit
        return gain if abs(gain - 1) > _TOLERANCE and is_on_grid(gain) else None
