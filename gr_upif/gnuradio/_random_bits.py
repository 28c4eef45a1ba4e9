"""A source for a first link, whose items are already codewords."""

from gnuradio import analog, blocks, gr

from gr_upif._settings import FixedArguments, Link, whole_number
from gr_upif.blocks import generator


class RandomBits(FixedArguments, gr.hier_block2):  # type: ignore[misc]
    """Random bits, a codeword's worth an item, for `QamMapper` and `ErrorRate`.

    Args:
        link: The link.
        codewords: How many to give, or None for no end.
        seed: An integer, 0 too, repeats the bits, and None draws fresh ones.
    """

    def __init__(self, link: Link, codewords: int | None = None, seed: int | None = None) -> None:
        if not isinstance(link, Link):
            raise ValueError(f"RandomBits: link must be a gr_upif.Link, not {link!r}")
        size = link.bits
        never_zero = int(generator("RandomBits", seed).integers(1, 2**31))  # 0 means the clock
        chain = [analog.random_uniform_source_b(0, 2, never_zero), blocks.stream_to_vector(1, size)]
        if codewords is not None:
            count = whole_number("RandomBits: codewords, unless None,", codewords, 1, 10**18)
            chain.append(blocks.head(size, count))
        ports = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size)
        gr.hier_block2.__init__(self, "RandomBits", *ports)
        self.connect(*chain, self)
