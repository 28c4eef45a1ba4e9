from gr_upif._link import Link
from gr_upif.blocks.fec_encoder import FecEncoder
from gr_upif.coding import Convolutional


class ConvEncoder(FecEncoder):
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
        with self.checking_arguments():
            code = Convolutional(rate)
        super().__init__(link, code)
