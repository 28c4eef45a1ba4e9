from collections.abc import Sequence

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import bits_port, check_bits, check_link, message_port
from gr_upif.phy.coded_modulation import FecChoice, Interleaved, binary_code
from gr_upif.stream import Block, Column


class FecEncoder(Block):
    """Encode a message with a binary code and interleave it, ahead of `QamMapper`.

    One packet fills the link's codeword. `phy.message_bits` says how many bits, one a byte, go in.

    Args:
        link: The link.
        fec: "ldpc-R" or "conv-R", where R is 1/2, 2/3, 3/4 or 5/6, or a `coding.Code`.

    >>> print(FecEncoder(Link(tx=2, rx=2, qam=16, length=300), "ldpc-3/4").inputs[0])
    1800 uint8 bits
    """

    def __init__(self, link: Link, fec: FecChoice) -> None:
        check_link(self, link)
        with self.checking_arguments():
            self._code = Interleaved.for_link(link, binary_code(fec))
        self.inputs, self.outputs = (message_port(self._code.bits),), (bits_port(link),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        outputs[0][:] = self._code.encode(check_bits(inputs[0]))
        return []
