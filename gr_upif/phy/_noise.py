"""White Gaussian noise, against symbols of unit mean energy."""

import math

import numpy as np

from gr_upif._checks import real_number
from gr_upif._types import Array

# Stronger noise than this would overflow single-precision samples.
MIN_ES_N0_DB = -700


def noise_variance(es_n0_db: float) -> float:
    """E|z|² per complex sample. An infinite Es/N0 gives zero."""
    return math.pow(10, -real_number("es_n0_db", es_n0_db, MIN_ES_N0_DB) / 10)


def add_noise(rng: np.random.Generator, variance: float, samples: Array, out: Array) -> None:
    """out = samples + noise, with half the variance on each of I and Q."""
    # Drawn in double precision: NumPy's single-precision normals have a coarser, shorter tail.
    noise = rng.standard_normal(samples.view(np.float32).shape)
    noise *= math.sqrt(variance / 2)
    np.add(samples.view(np.float32), noise, out=out.view(np.float32), casting="same_kind")
