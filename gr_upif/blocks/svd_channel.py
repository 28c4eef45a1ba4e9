from collections.abc import Sequence

import numpy as np

from gr_upif._settings import Link, switch
from gr_upif._types import Array
from gr_upif.blocks._order import writer_of
from gr_upif.blocks._ports import samples_port
from gr_upif.blocks._states import (
    CHANNEL,
    EFFECTIVE_CHANNEL,
    NOISE_VARIANCE,
    PRECODER,
    Matrix,
    coded_columns,
    required,
)
from gr_upif.phy.algebra import through_channel, transform
from gr_upif.stream import Block, StatefulBlock


class SvdChannel(StatefulBlock[Array]):
    """Apply the `channel` H and then Wʰ, and tag the `effective_channel` G = Wʰ·H·U.

    U is the last `precoder` tag, or the identity if there was none, so G is right even if the
    precoder used another channel. If it used this one, G = Σ·P.

    Args:
        link: The link.
        diagonalize: False leaves out Wʰ, which gives the raw antenna signals and G = H·U.

    >>> import gr_upif as upif
    >>> block = SvdChannel(upif.Link(tx=2, rx=2, length=1), diagonalize=False)
    >>> upif.Pipeline(block).run([[1, 1]], [upif.Tag(0, "channel", [[1, 2], [0, 1j]])]).items
    array([[3.+0.j, 0.+1.j]], dtype=complex64)
    """

    writes = (EFFECTIVE_CHANNEL,)

    def __init__(self, link: Link, *, diagonalize: bool = True) -> None:
        self._link = self.adopt_link(link)
        self._diagonalize = switch("SvdChannel: diagonalize", diagonalize)
        super().__init__(
            Matrix(CHANNEL, link.rx, link.tx),
            Matrix(PRECODER, link.tx, link.streams, True, coded_columns(link)),
        )
        self.inputs = (samples_port(link.tx, link.uses),)
        self.outputs = (samples_port(link.rx, link.uses),)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        name = writer_of(upstream, EFFECTIVE_CHANNEL, NOISE_VARIANCE)
        return name and f"it should not come after {name}"

    def design(self, count: int, *states: Array | None) -> tuple[Array, dict[str, Array]]:
        channels, precoders = required(CHANNEL, states[0]), states[1]
        if precoders is None:
            identity = np.eye(self._link.tx, self._link.streams, dtype=np.complex64)
            precoders = np.tile(identity, (count, 1, 1))
        seen, effective = through_channel(channels, precoders, self._diagonalize)
        return seen, {EFFECTIVE_CHANNEL: effective}

    def apply(self, design: Array, bounds: Array, items: Array, outputs: Sequence[Array]) -> None:
        transform(design, bounds * self._link.uses, items, outputs[0])
