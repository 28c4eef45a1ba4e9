"""Whether a link's codeword has room for the code."""

from gr_upif._settings import Link
from gr_upif.coding import Code


def fitted_length(link: Link, code: Code, bits_a_use: int) -> int:
    """The message bits of a binary codeword that gets this many bits of each channel use."""
    least = -(-code.min_coded_length // bits_a_use)
    if link.length < least:
        raise ValueError(
            f"a codeword of {link.length} channel uses is too short for {code.name}: give the"
            f" link a length of at least {least}, or some hundreds to code well"
        )
    return code.message_length(link.length * bits_a_use)
