"""The scrambler x⁷ + x⁴ + 1, whose output also gives each symbol's pilots their sign."""

import functools

import numpy as np

from gr_upif._types import Array

PERIOD = 127


@functools.cache
def sequence(seed: int) -> Array:
    """One period of bits. The register's x⁷ is the seed's highest bit.

    >>> sequence(0b1011101)[:8].tolist()
    [0, 1, 1, 0, 1, 1, 0, 0]
    """
    bits = []
    for _ in range(PERIOD):
        bits.append((seed >> 6 ^ seed >> 3) & 1)
        seed = (seed << 1 | bits[-1]) & 127
    return np.array(bits, np.uint8)


def scramble(octets: Array, seeds: Array | int) -> Array:
    """Rows of bytes whose least bit goes first, each by its seed. Scrambling again undoes it."""
    size = octets.shape[-1]
    masks = _tables()[0].take(seeds, 0)[..., None, :].repeat(size // PERIOD + 1, axis=-2)
    scrambled: Array = octets ^ masks.reshape(*octets.shape[:-1], -1)[..., :size]
    return scrambled


def seeds_of(first_bytes: Array) -> Array:
    """The seeds that turn seven zeros, as the service field starts, into these bits."""
    seeds: Array = _tables()[1][first_bytes & 127]
    return seeds


@functools.cache
def _tables() -> tuple[Array, Array]:
    """Each seed's sequence as PERIOD bytes, and the seed of each first seven bits."""
    bits = np.array([np.tile(sequence(seed), 8) for seed in range(128)])
    masks = np.packbits(bits, axis=1, bitorder="little")
    return masks, (masks[:, 0] & 127).argsort()
