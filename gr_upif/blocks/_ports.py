"""The kinds of stream that run along a link."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.stream import ItemError, Port

SYMBOLS = "symbols"


def check_bits(bits: Array) -> Array:
    if bits.max() > 1:
        raise ItemError(
            (bits > 1).any(axis=1).argmax(),
            "bits must be 0 or 1, one a byte: unpack bytes first, with Unpack K Bits or"
            " numpy.unpackbits",
        )
    return bits


def message_port(bits: int) -> Port:
    return Port("bits", np.uint8, bits)


def bits_port(link: Link) -> Port:
    return message_port(link.bits)


def symbols_port(link: Link, pilots: bool = False) -> Port:
    uses = link.length + pilots * link.pilots
    return Port(f"{link.qam}-QAM symbols", np.complex64, link.streams * uses, SYMBOLS)


def samples_port(antennas: int, uses: int) -> Port:
    return Port("samples", np.complex64, antennas * uses)


def waveform_port(antennas: int) -> Port:
    """One sample of every antenna."""
    return Port("raw samples", np.complex64, antennas, streams=antennas)


def soft_bits_port(link: Link) -> Port:
    return Port("LLRs", np.float32, link.bits)
