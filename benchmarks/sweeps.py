"""Whole sweep points, from bits to error counts."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import gr_upif as upif
from benchmarks.common import ES_N0_DB, Contender, describe, race
from gr_upif.experiments import sweep

PACKETS = {"fec": "ldpc-3/4", "subcarriers": 52, "frame_bytes": 1458, "receivers": "soft-if"}
# Antennas, Es/N0, codewords, the vectors in each, and further settings.
POINTS: dict[str, tuple[int, float, int, int, dict[str, Any]]] = {
    "Uncoded 2×2": (2, ES_N0_DB[2, 16], 2_000_000, 2, {}),
    "Uncoded 4×4": (4, ES_N0_DB[4, 16], 500_000, 4, {}),
    "LDPC packets, 2×2": (2, 16, 2_000, 1944, PACKETS),
}


def _error_rate(antennas: int, es_n0_db: float, **settings: Any) -> float:
    link = upif.Link(antennas, antennas, 16)
    return sweep(link, es_n0_db, errors=0, seed=1, **settings).points[0].cer


def points() -> Iterator[Sequence[str]]:
    yield "Point", "One core", "Two cores"
    for name, (antennas, es_n0_db, codewords, uses, settings) in POINTS.items():
        run = partial(_error_rate, antennas, es_n0_db, codewords=codewords, **settings)
        one = Contender("", codewords * uses, [partial(run, workers=1)], float)
        two = Contender("", codewords * uses, [partial(run, workers=2)])
        yield name, *map(describe, race(one, two, rounds=3))
