"""Bits to QAM symbols, and back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import (
    bits_port,
    check_bits,
    other_constellation,
    symbols_port,
    writer_of,
)
from gr_upif.blocks._states import CHANNEL_STATE, Key
from gr_upif.phy.channels import pilot_symbols
from gr_upif.phy.modulation import Constellation
from gr_upif.stream import Block, Column


class QamMapper(Block):
    """Map a codeword's bits to Gray-labelled QAM symbols of unit mean energy.

    Bits come one a byte. The first half of a symbol's bits labels I and the second Q, most
    significant first, and BPSK sends a 1 as +1. If the link has pilots, they go ahead of the
    codeword in the same item.

    Args:
        link: The link.
        labels: Another labelling: the points in label order, at any scale, or a GNU Radio
            constellation. Symbols keep unit mean energy.

    >>> import gr_upif as upif
    >>> out = upif.Pipeline(QamMapper(upif.Link(tx=1, rx=1, qam=16))).run([0, 0, 1, 0])
    >>> (out.items * 10**0.5).round().tolist()
    [[(-3+3j)]]
    """

    def __init__(self, link: Link, *, labels: ArrayLike | None = None) -> None:
        self.adopt_link(link)
        self._constellation = Constellation(link.qam, labels)
        self._symbols = link.symbols
        self._pilots = pilot_symbols(link.pilots, link.streams).ravel()
        self.inputs, self.outputs = (bits_port(link),), (symbols_port(link, pilots=True),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        (bits,), (out,) = inputs, outputs
        check_bits(bits)
        data = np.empty((len(out), self._symbols), np.complex64) if len(self._pilots) else out
        self._constellation.map(bits, data)
        if len(self._pilots):
            out[:, : -self._symbols], out[:, -self._symbols :] = self._pilots, data
        return []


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
        self._constellation = Constellation(link.qam, labels)
        self.inputs, self.outputs = (symbols_port(link),), (bits_port(link),)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        if name := writer_of(upstream, Key.EFFECTIVE_CHANNEL):
            return f"no receiver stands between it and {name}"
        return None

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if name := writer_of(upstream, Key.INTEGERS):
            return f"{name} pre-inverts, and no receiver stands between them to undo that"
        return other_constellation(upstream, self.inputs[0])

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        self._constellation.demap(inputs[0], outputs[0])
        return []
