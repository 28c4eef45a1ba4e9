from collections.abc import Sequence

from gr_upif._link import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import check_link, message_port, soft_bits_port
from gr_upif.phy.coded_modulation import Interleaved
from gr_upif.stream import Block, Column


class ConvDecoder(Block):
    """Give the likeliest message for `SoftReceiver`'s ratios: `ConvEncoder` undone.

    Args:
        link: The link.
        rate: The encoder's.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, length=8)
    >>> sent = upif.Pipeline(upif.ConvEncoder(link)).run([1, 0]).items
    >>> upif.Pipeline(ConvDecoder(link)).run(2.0 * sent - 1).items.tolist()
    [[1, 0]]
    """

    def __init__(self, link: Link, rate: str = "1/2") -> None:
        check_link(self, link)
        with self.checking_arguments():
            self._code = Interleaved(link, rate)
        self.inputs, self.outputs = (soft_bits_port(link),), (message_port(self._code.bits),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        outputs[0][:] = self._code.decode(inputs[0])
        return []
