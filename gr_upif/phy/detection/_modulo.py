"""Max-log LLRs of Gray labels, from layers that are levels modulo √QAM plus noise.

Along the integers each Gray bit is a square wave, so the nearest integer with the other value of
a bit lies just beyond one end of the run that holds the rounded layer.
"""

import math

from gr_upif._accel import routine, single, where
from gr_upif._types import Array
from gr_upif.phy.detection._tables import GAIN, HIGH, LOW, SNR
from gr_upif.phy.modulation import Grid


@routine
def modulo_llrs(
    table: Array, integers: Array, misses: Array, grid: Grid, clip: float, llrs: Array
) -> None:
    """From the rounded layers, and what rounding took away from each."""
    for i in range(len(integers)):
        terms, whole, pull = table[i], integers[i], 2.0 * misses[i]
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
            llrs[i * grid.bits + b] = where(phase < run, lead, -lead)
