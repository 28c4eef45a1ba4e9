"""A point's codewords are cut into batches, each with random numbers of its own.

The cuts depend only on the link and the coherence, and the numbers only on the seed and the
cut. So any worker can run any batch, at any time, with the same result.
"""

import numpy as np

from gr_upif._types import Array
from gr_upif.blocks import generator
from gr_upif.experiments.trials._setup import Setup

# Samples or matrix entries in a full batch: some tens of milliseconds of work.
_BATCH_ENTRIES = 1 << 17
# Batches double up to the full size, so that a point with many errors ends early.
_DOUBLINGS = 6


def batch_at(setup: Setup, position: int) -> range:
    """The batch that holds a codeword: whole coherence intervals, or a piece of a long one."""
    coherence, full = setup.coherence, max(_BATCH_ENTRIES // setup.batch_entries, 1)
    interval, offset = divmod(position, coherence)
    if coherence > full:
        start = position - offset % full
        return range(start, min(start + full, (interval + 1) * coherence))
    most = _power_of_two(full // coherence)
    size = min(max(_power_of_two(interval), most >> _DOUBLINGS, 1), most)
    first = interval - interval % size
    return range(first * coherence, (first + size) * coherence)


def intervals_of(codewords: range, coherence: int) -> range:
    return range(codewords.start // coherence, (codewords.stop - 1) // coherence + 1)


def batch_generator(setup: Setup, use: str, index: int) -> np.random.Generator:
    return generator(use, batch_seed(setup, index))


def batch_seed(setup: Setup, index: int) -> int:
    """A different integer for every seed and every index below 2⁶⁴."""
    return (setup.seed << 64) + index


def random_bits(rng: np.random.Generator, width: int, count: int) -> Array:
    """`width` bits for each of `count` codewords. A smaller count gives the same first rows."""
    size = count * width
    words = rng.bit_generator.random_raw(-(-size // 64)).astype("<u8", copy=False)
    return np.unpackbits(words.view(np.uint8), count=size).reshape(count, width)


def _power_of_two(limit: int) -> int:
    """The largest that is at most `limit`, or zero."""
    return 1 << limit.bit_length() >> 1
