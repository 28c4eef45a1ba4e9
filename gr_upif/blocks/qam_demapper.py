from collections.abc import Sequence

from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._order import other_constellation, writer_of
from gr_upif.blocks._ports import bits_port, symbols_port
from gr_upif.blocks._states import CHANNEL_STATE, EFFECTIVE_CHANNEL, INTEGERS
from gr_upif.phy.modulation import Constellation
from gr_upif.stream import Block, Column


class QamDemapper(Block):
    """Give the bits of the constellation point nearest to each symbol: `QamMapper` undone.

    Args:
        link: The link.
        labels: Another labelling: the points in label order, at any scale, or a GNU Radio
            constellation. Symbols keep unit mean energy.

    >>> import gr_upif as upif
    >>> upif.Pipeline(QamDemapper(upif.Link(tx=1, rx=1, qam=16))).run([-0.9 + 1.1j]).items.tolist()
    [[0, 0, 1, 0]]
    """

    ends = CHANNEL_STATE

    def __init__(self, link: Link, *, labels: ArrayLike | None = None) -> None:
        self.adopt_link(link)
        with self.checking_arguments():
            self._constellation = Constellation(link.qam, labels)
        self.inputs, self.outputs = (symbols_port(link),), (bits_port(link),)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        if name := writer_of(upstream, EFFECTIVE_CHANNEL):
            return f"no receiver stands between it and {name}"
        return None

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if name := writer_of(upstream, INTEGERS):
            return f"{name} pre-inverts, and no receiver stands between them to undo that"
        return other_constellation(upstream, self.inputs[0])

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        self._constellation.demap(inputs[0], outputs[0])
        return []
