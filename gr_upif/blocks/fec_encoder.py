from collections.abc import Sequence

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._fec import FecBlock
from gr_upif.blocks._ports import bits_port, check_bits, message_port
from gr_upif.phy.coded_modulation import FecChoice
from gr_upif.stream import Column


class FecEncoder(FecBlock):
    """Encode a message with a binary code and interleave it, ahead of `QamMapper`.

    One packet fills the link's codeword. `phy.message_bits` says how many bits, one a byte, go in.
    On a link with `subcarriers`, each frame's codewords are interleaved together, so that every one
    meets every subcarrier. Items then wait until they fill a frame or the stream ends.

    Args:
        link: The link.
        fec: "ldpc-R" or "conv-R", where R is 1/2, 2/3, 3/4 or 5/6, or a `coding.Code`.
        spread: False keeps each codeword on its own subcarrier.

    >>> print(FecEncoder(Link(tx=2, rx=2, qam=16, length=300), "ldpc-3/4").inputs[0])
    1800 uint8 bits
    """

    def __init__(self, link: Link, fec: FecChoice, *, spread: bool = True) -> None:
        super().__init__(link, fec, spread)
        self.inputs, self.outputs = (message_port(self._code.bits),), (bits_port(link),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        messages = check_bits(inputs[0])
        for rows, frame in self._runs(len(messages)):
            outputs[0][rows] = self._code.encode(messages[rows], frame)
        return []
