from collections.abc import Sequence

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import check_link, message_port, soft_bits_port
from gr_upif.phy.coded_modulation import FecChoice, Interleaved, binary_code
from gr_upif.stream import Block, Column


class FecDecoder(Block):
    """Decode a soft receiver's LLRs: `FecEncoder` undone. A NaN spoils only its own item.

    Args:
        link: The link.
        fec: The encoder's.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, length=324)
    >>> sent = upif.Pipeline(upif.FecEncoder(link, "ldpc-1/2")).run([1, 0] * 162).items
    >>> upif.Pipeline(FecDecoder(link, "ldpc-1/2")).run(2.0 * sent - 1).items[0, :4].tolist()
    [1, 0, 1, 0]
    """

    def __init__(self, link: Link, fec: FecChoice) -> None:
        check_link(self, link)
        with self.checking_arguments():
            self._code = Interleaved.for_link(link, binary_code(fec))
        self.inputs, self.outputs = (soft_bits_port(link),), (message_port(self._code.bits),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        outputs[0][:] = self._code.decode(inputs[0])
        return []
