from collections.abc import Sequence

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import check_bits, message_port, symbols_port
from gr_upif.phy.channels import pilot_symbols
from gr_upif.phy.coded_modulation import LatticeCode
from gr_upif.stream import Block, Column


class LatticeEncoder(Block):
    """Encode a message as one lattice codeword on each real layer. It replaces `QamMapper`.

    On each of I and Q of each stream, the levels' lowest bits are a codeword of the (133, 171)
    code, and their upper bits are uncoded. Bits come one a byte, and `phy.message_bits` says how
    many. If the link has pilots, they go ahead of the codeword in the same item.

    Args:
        link: The link. Its length must hold the code's tail, and some hundreds code well.
        rate: Of the lowest bits' code: "1/2", "2/3", "3/4" or "5/6".

    >>> print(LatticeEncoder(Link(tx=2, rx=2, qam=16, length=300)).inputs[0])
    1776 uint8 bits
    """

    def __init__(self, link: Link, rate: str = "1/2") -> None:
        self.adopt_link(link)
        with self.checking_arguments():
            self._code = LatticeCode(link, rate)
        self._pilots = pilot_symbols(link.pilots, link.streams).ravel()
        self.inputs = (message_port(self._code.bits),)
        self.outputs = (symbols_port(link, pilots=True),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        (bits,), (out,), pilots = inputs, outputs, len(self._pilots)
        out[:, :pilots] = self._pilots
        out[:, pilots:] = self._code.encode(check_bits(bits)).reshape(len(out), -1)
        return []
