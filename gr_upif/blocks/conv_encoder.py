from collections.abc import Sequence

from gr_upif._link import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import bits_port, check_bits, check_link, message_port
from gr_upif.phy.coded_modulation import Interleaved
from gr_upif.stream import Block, Column


class ConvEncoder(Block):
    """Encode a message with the (133, 171) code and interleave it, ahead of `QamMapper`.

    One binary codeword, with its tail, fills the link's. `phy.message_bits` says how many bits,
    one a byte, go in.

    Args:
        link: The link.
        rate: "1/2", "2/3", "3/4" or "5/6".

    >>> print(ConvEncoder(Link(tx=2, rx=2, qam=16, length=300), "3/4").inputs[0])
    1794 uint8 bits
    """

    def __init__(self, link: Link, rate: str = "1/2") -> None:
        check_link(self, link)
        with self.checking_arguments():
            self._code = Interleaved(link, rate)
        self.inputs, self.outputs = (message_port(self._code.bits),), (bits_port(link),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        outputs[0][:] = self._code.encode(check_bits(inputs[0]))
        return []
