"""Whether a codeword has room for the code."""

from gr_upif import coding
from gr_upif._link import Link


def fitted_length(link: Link, rate: str, bits_a_use: int) -> int:
    """The message bits of a binary codeword that gets this many bits of each channel use."""
    least = -(-coding.coded_length(1, rate) // bits_a_use)
    if link.length < least:
        raise ValueError(
            f"a codeword of {link.length} channel uses is too short for the code's tail at rate"
            f" {rate}: give the link a length of at least {least}, or some hundreds to code well"
        )
    return coding.message_length(link.length * bits_a_use, rate)
