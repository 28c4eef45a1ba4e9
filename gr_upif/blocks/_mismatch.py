"""How a receiver notices that its samples are not what its link and its tags say."""

import logging
import math

import numpy as np

from gr_upif._accel import unrolled
from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._states import MISMATCH
from gr_upif.blocks._symbol_map import Shape
from gr_upif.phy.modulation import scan_residuals
from gr_upif.stream import Column

_CAUSES = (
    "The likely causes are another QAM than the transmitter's, a gain or a phase between the"
    " channel and the receiver, a block that drops items but not their tags (such as a Copy that"
    " was disabled), and noise or interference that no tag or es_n0_db tells of"
)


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
        self, shape: Shape, channels: Array, variances: Array, bounds: Array, items: Array
    ) -> list[Column]:
        """The `mismatch` tags of items, of which bounds[k] to bounds[k + 1] had channel k."""
        length = shape.length
        vectors, stride = len(items) * length, self._items_apart * length + 1
        edges = [0] if self._is_alarmed else []  # the items where an alarm begins, and ends
        while self._next < vectors:
            self._next, self._score, self._is_alarmed = scan_residuals(
                unrolled(2 * shape.rx, 2 * shape.streams),
                *(channels.view(np.float32), channels.dtype.kind == "c", variances, bounds),
                items.view(np.float32).reshape(len(items), length, -1),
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
                *(self._name, _CAUSES, MISMATCH),
            )
        self.count += len(offsets)
        return [Column(MISMATCH, offsets, np.ones(len(offsets), np.bool_))] if len(offsets) else []


def first_pre_inverted(integers: Column) -> int | None:
    """The first item whose `integers` tag is not the identity."""
    for offset, value in zip(integers.offsets, integers.values, strict=True):
        flat = np.ravel(value)
        if not np.array_equal(flat, np.eye(math.isqrt(flat.size)).ravel()):
            return int(offset)
    return None
