"""Batched tags as ordinary ones."""

from collections.abc import Sequence

import numpy as np

from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.gnuradio._adapter import Adapter
from gr_upif.stream import Block, Column, Port


class _Copy(Block):
    def __init__(self, item_bytes: int) -> None:
        self.inputs = self.outputs = (Port("bytes", np.uint8, item_bytes),)

    def parts(self) -> tuple[Block, ...]:
        return ()

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        outputs[0][:] = inputs[0]
        return []


class UnbatchTags(Adapter):
    """Passes items on, and gives stock blocks ordinary tags even under `Link(batch_tags=True)`.

    It goes ahead of the one block that you cannot vouch for, as it reads tags or drops items.

    Args:
        item_bytes: The size of an item, such as `gr.sizeof_gr_complex * link.symbols`.
    """

    def __init__(self, item_bytes: int) -> None:
        size = whole_number("UnbatchTags: item_bytes", item_bytes, 1, 1 << 24)
        super().__init__(_Copy(size), "UnbatchTags")
