"""The noise power at an Es/N0, for symbols of unit mean energy."""

import math

from gr_upif._settings import real_number

# Stronger noise than this would overflow single-precision samples.
MIN_ES_N0_DB = -700


def noise_variance(es_n0_db: float) -> float:
    """E|z|² per complex sample. An infinite Es/N0 gives zero."""
    return math.pow(10, -real_number("es_n0_db", es_n0_db, MIN_ES_N0_DB) / 10)
