from gr_upif._link import Link
from gr_upif.blocks.fec_decoder import FecDecoder
from gr_upif.coding import Convolutional


class ConvDecoder(FecDecoder):
    """Give the likeliest message for `SoftReceiver`'s LLRs: `ConvEncoder` undone.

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
        with self.checking_arguments():
            code = Convolutional(rate)
        super().__init__(link, code)
