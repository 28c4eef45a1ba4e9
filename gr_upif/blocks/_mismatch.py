"""How blocks notice that their samples are not what the link and the tags say."""

import logging
import math

import numpy as np

from gr_upif._accel import unrolled
from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._states import Key
from gr_upif.phy.modulation import Constellation, scan_residuals
from gr_upif.stream import Column

_CAUSES = (
    "The likely causes are another QAM than the transmitter's, a gain or a phase between the"
    " channel and the receiver, a block that drops items but not their tags (such as a Copy that"
    " was disabled), and noise or interference that no tag or es_n0_db tells of"
)
_ENOUGH = 256  # symbols
_TOLERANCE = 0.01


class MismatchWatch:
    """Logs, tags and counts the items on which the residuals have been too large for long."""

    def __init__(self, name: str, link: Link) -> None:
        self.count = 0
        self._name, self._qam = name, link.qam
        # The share of outliers that is still right. Exact noise gives 0.003, but a variance from
        # few pilots has Student's tails, with up to 0.12.
        freedom = link.rx * max(link.pilots - 2 * link.streams - 1, 1) if link.pilots else math.inf
        self._allowance = 0.05 + 0.15 / freedom
        # Samples of one item share an estimate, and those of one frame a synchronisation.
        self._items_apart = max((link.subcarriers or 0) // 8, 2)
        self._next, self._score, self._is_alarmed = 0, 0.0, False

    def check(
        self, streams: int, channels: Array, variances: Array, bounds: Array, items: Array
    ) -> list[Column]:
        """The `mismatch` tags of items (count, vectors, rx).

        Those from bounds[k] to bounds[k + 1] had channel k.
        """
        _, length, rx = items.shape
        vectors, stride = len(items) * length, self._items_apart * length + 1
        edges = [0] if self._is_alarmed else []  # the items where an alarm begins, and ends
        while self._next < vectors:
            self._next, self._score, self._is_alarmed = scan_residuals(
                unrolled(2 * rx, 2 * streams),
                *(channels.view(np.float32), channels.dtype.kind == "c", variances, bounds),
                items.view(np.float32),
                *(self._qam, self._allowance, stride),
                *(self._next, self._score, self._is_alarmed),
            )
            if self._is_alarmed != len(edges) % 2:
                edges.append((self._next - stride) // length)
        self._next -= vectors
        if not edges:
            return []
        runs = zip(edges[::2], [*edges[1::2], len(items)], strict=False)
        offsets = np.concatenate([np.arange(start, stop, dtype=np.int64) for start, stop in runs])
        if not self.count:
            logging.getLogger("gr_upif").warning(
                "%s: the samples do not fit the tagged channel and noise. %s. Such codewords are"
                " tagged %r and counted in .mismatched.",
                *(self._name, _CAUSES, Key.MISMATCH),
            )
        self.count += len(offsets)
        return (
            [Column(Key.MISMATCH, offsets, np.ones(len(offsets), np.bool_))] if len(offsets) else []
        )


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
