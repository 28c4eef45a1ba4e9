"""Random generators for blocks."""

import math
import zlib

import numpy as np

from gr_upif._settings import whole_number


def generator(kind: str, seed: int | None) -> np.random.Generator:
    """Fresh entropy for None. Every integer repeats, and differently for each kind of use."""
    if seed is None:
        return np.random.default_rng()
    seed = whole_number("seed, unless None,", seed, -math.inf)
    key = zlib.crc32(kind.encode()), int(seed < 0)
    return np.random.default_rng(np.random.SeedSequence(abs(seed), spawn_key=key))
