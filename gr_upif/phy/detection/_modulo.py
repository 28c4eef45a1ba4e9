"""Max-log LLRs of Gray labels, from layers that are levels modulo √QAM plus noise.

Along the integers each Gray bit is a square wave, so the nearest integer with the other value of
a bit lies just beyond one end of the run that holds the rounded layer.
"""

import math
from typing import NamedTuple

from gr_upif._accel import WIDTH, routine, scatter, simd_view, single, where
from gr_upif._types import Array
from gr_upif.phy.detection._tables import GAIN, HIGH, LOW, SNR
from gr_upif.phy.detection._tile import Tile, store_rows
from gr_upif.phy.modulation import Grid


class LlrTile(NamedTuple):
    rows: Array  # one for each bit of each layer, with the columns of the `Tile`
    clip: float


@routine
def modulo_llrs(tile: Tile, p: int, grid: Grid, out: LlrTile) -> None:
    """From SIMD vector p of the rounded layers."""
    rows, clip = simd_view(out.rows), single(out.clip)
    for i in range(len(tile.integers)):
        terms, whole, pull = tile.table[i], tile.integers[i], 2.0 * tile.equalized[i, p]
        # A layer that is all noise says nothing, and nor does a sample that is not finite.
        is_informative = (terms[SNR] > 1.0) & (abs(pull) < math.inf)
        scale = grid.step**2 * terms[SNR] / terms[GAIN]
        room_below, room_above = single(whole) - terms[LOW], terms[HIGH] - single(whole)
        for b in range(grid.bits):
            first_one = grid.side >> (b + 1)
            run = 2 * first_one if b else first_one
            phase = (whole - first_one) & (2 * run - 1)
            down = single(phase & (run - 1)) + 1.0
            up = (run + 1.0) - down
            lead = scale * min(
                where(down <= room_below, down * (down + pull), math.inf),
                where(up <= room_above, up * (up - pull), math.inf),
            )
            lead = where(is_informative, min(lead, clip), 0.0)
            rows[i * grid.bits + b, p] = where(phase < run, lead, -lead)


@routine
def store_llrs(rows: Array, edges: Array, width: int, llrs: Array) -> None:
    """As `store_rows`. One channel's whole SIMD vectors are transposed in registers."""
    size, in_lanes = len(rows), simd_view(rows)
    if len(edges) > 2 or size < 4:
        store_rows((), rows, edges, width, llrs)
        return
    for p in range(width // WIDTH):
        for first in range(0, size, 4):
            c = min(first, size - 4)
            four = in_lanes[c, p], in_lanes[c + 1, p], in_lanes[c + 2, p], in_lanes[c + 3, p]
            scatter(llrs, p * WIDTH * size + c, size, four)
    for t in range(width // WIDTH * WIDTH, width):
        for c in range(size):
            llrs[t, c, 0] = rows[c, t]
