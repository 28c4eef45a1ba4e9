"""The kinds of stream that run along a link, and what the blocks upstream have made of one."""

import itertools
from collections.abc import Sequence

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.stream import Block, ItemError, Port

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


def writer_of(upstream: Sequence[Block], *keys: str) -> str | None:
    """The name of a block that wrote one of these tags since the signal was last symbols."""
    since = itertools.takewhile(lambda block: not _gives_symbols(block), reversed(upstream))
    return next((type(b).__name__ for b in since if set(keys) & set(b.writes)), None)


def other_constellation(upstream: Sequence[Block], own: Port) -> str | None:
    """A complaint, if the signal was last symbols of another kind than the block's `own`."""
    given = next((b.outputs[0] for b in reversed(upstream) if _gives_symbols(b)), own)
    return None if given.name == own.name else f"it is for {own.name}, and gets {given.name}"


def _gives_symbols(block: Block) -> bool:
    return block.outputs[0].kind == SYMBOLS
