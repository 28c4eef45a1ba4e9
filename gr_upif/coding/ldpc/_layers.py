"""One layered iteration in bytes, with the checks of a block row side by side in SIMD.

A check tells its least sure bit one size, and all others another. Corrected min-sum takes them from
the two least inputs, at any scale. Approximate min* heeds every input, which gains up to 0.5 dB at
low rates, but only if the LLRs have their true scale.

Each layer leaves its columns turned as it saw them, and the next one to read them makes up for it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import lanes, routine
from gr_upif._types import Array
from gr_upif.coding.ldpc._columns import LANES, WIDEST, Columns, load
from gr_upif.coding.ldpc._matrix import ParityChecks

# About 16 as an LLR. Half of it would give an error floor near 1e-4.
_TOP_MESSAGE = 63


class Layers(NamedTuple):
    """For each block of the matrix, places in the held columns."""

    columns: Columns
    group: int  # of codewords that are decoded together, with their bits in turn
    size: int  # of all that is held
    starts: Array  # of each layer's blocks
    reads: Array  # during an iteration
    writes: Array
    checks: Array  # between iterations
    turns: Array  # of each column, between iterations


def plan_decoding(checks: ParityChecks) -> Layers:
    # Small blocks would leave lanes empty. Interleaved codewords form a code with larger ones.
    group = 1 << (max(LANES // checks.lifting, 1).bit_length() - 1)
    checks = checks._replace(lifting=group * checks.lifting, shifts=group * checks.shifts)
    columns, size = Columns.of(checks.shape[1], checks.lifting), checks.lifting
    homes, room = columns.start(checks.columns), (columns.number + 1) * columns.stride
    in_parts = columns.span > WIDEST
    writes = homes + room * _copies(checks.columns) if in_parts else homes
    last, previous = np.zeros(columns.number, np.intp), np.empty_like(homes)
    for block, column in 2 * [*enumerate(checks.columns.tolist())]:  # iterations form a cycle
        previous[block], last[column] = last[column], block
    turns = checks.shifts[last]
    reads = writes[previous] + (checks.shifts - checks.shifts[previous]) % size
    between = homes + (checks.shifts - turns[checks.columns]) % size
    # A load must wait for a store that it overlaps, so what the last layer wrote is read last.
    is_fresh = checks.rows[previous] == (checks.rows - 1) % checks.shape[0]
    order = np.lexsort((is_fresh, checks.rows))
    room *= 3 if in_parts else 1
    places = checks.row_starts, reads[order], writes[order], between
    return Layers(columns, group, room, *places, turns)


def _copies(columns: Array) -> Array:
    """Which of three copies of its column each block writes: another than it reads, and 0 last.

    A layer that is done in parts would otherwise turn a column before it had read all of it.
    """
    degrees, order = np.bincount(columns), np.argsort(columns, kind="stable")
    later = np.empty_like(columns)
    later[order] = np.cumsum(degrees)[columns[order]] - 1 - np.arange(len(columns))
    is_first = later == degrees[columns] - 1
    return np.where(is_first & (later > 0), 2, later % 2)


@routine
def failing(layers: Layers, held: Array, wanted: int) -> int:
    """Of the group's codewords whose bits are set in `wanted`, those that fail a check."""
    zero, found = lanes.filled(load(held, 0), 0), 0
    for layer in range(len(layers.starts) - 1):
        places = layers.checks[layers.starts[layer] : layers.starts[layer + 1]]
        for i in range(0, layers.columns.lifting, LANES):
            total = zero
            for block in range(len(places)):
                total = lanes.xor(total, load(held, places[block] + i))
            found |= int(np.int64(lanes.signs(total)))
        width = LANES
        while found and width > layers.group:
            width //= 2
            found |= found >> width
        if found & wanted == wanted:
            break
    return found & wanted


@routine
def _corrected(size: Any, offset: Any) -> Any:
    """The least size overstates what a check knows, by about an eighth and a little more."""
    return lanes.subtract(lanes.subtract(size, lanes.shifted(size, 3)), offset)


@routine
def _min_star(least: Any, other: Any) -> Any:
    """The size of the LLR of two bits' sum, in sixths, with log(1 + exp(−x)) as a line."""
    reach = lanes.filled(least, 16)
    loss = lanes.shifted(lanes.subtract(reach, lanes.subtract(other, least)), 2)
    gain = lanes.shifted(lanes.subtract(reach, lanes.add(other, least)), 2)
    return lanes.subtract(lanes.add(least, gain), loss)


def _iteration(width: int) -> Callable[[Layers, Array, Array, bool | None], None]:
    """Make the routine that works on this many checks at once."""
    fetch = lanes.loader(range(width))

    def iteration(layers: Layers, held: Array, messages: Array, min_star: bool | None) -> None:
        span, zero = layers.columns.span, lanes.filled(fetch(held, 0), 0)
        one = lanes.filled(lanes.magnitude(zero), 1)
        top = lanes.filled(one, _TOP_MESSAGE)
        for layer in range(len(layers.starts) - 1):
            first, end = layers.starts[layer], layers.starts[layer + 1]
            reads, writes = layers.reads[first:end], layers.writes[first:end]
            # The last part first, since its spare lanes repeat the start of the first.
            for i in range(span - width if width == WIDEST else 0, -1, -width):
                start = first * span + i * len(reads)
                least = rest = lanes.filled(one, 127)
                sign = zero
                for block in range(len(reads)):
                    at = start + block * width
                    value = lanes.subtract(fetch(held, reads[block] + i), fetch(messages, at))
                    size, sign = lanes.magnitude(value), lanes.xor(sign, value)
                    least, size = lanes.lesser(least, size), lanes.greater(least, size)
                    if min_star is None:
                        rest = lanes.lesser(rest, size)
                    else:
                        rest = _min_star(lanes.lesser(rest, size), lanes.greater(rest, size))
                if min_star is None:
                    # 1 + log(1 + exp(−gap)) as a line: two that are alike say less than either.
                    near = lanes.subtract(lanes.filled(one, 12), lanes.subtract(rest, least))
                    whole = _corrected(least, lanes.greater(lanes.shifted(near, 2), one))
                    rest = _corrected(rest, one)
                else:
                    whole = _min_star(lanes.lesser(rest, least), lanes.greater(rest, least))
                to_others = lanes.signed(lanes.lesser(whole, top), sign)
                to_least = lanes.signed(lanes.lesser(rest, top), sign)
                for block in range(len(reads)):  # stores are dear, so it subtracts again
                    at = start + block * width
                    value = lanes.subtract(fetch(held, reads[block] + i), fetch(messages, at))
                    message = lanes.where_equal(lanes.magnitude(value), least, to_least, to_others)
                    total = lanes.add(value, lanes.signed(message, value))
                    # Only what the byte could take of the message is taken back next time.
                    lanes.store(messages, at, lanes.subtract(total, value))
                    lanes.store(held, writes[block] + i, total)
                    lanes.store(held, writes[block] + i + layers.columns.lifting, total)

    iteration.__qualname__ += f"_{width}"  # the machine code needs names that differ
    return routine(iteration)


_narrow, _middle, _wide = (_iteration(width) for width in (LANES, 2 * LANES, WIDEST))


@routine
def iterate(layers: Layers, held: Array, messages: Array, min_star: bool | None) -> None:
    """Update each bit's LLR in `held`, and each check's messages: by min*, or else min-sum."""
    if layers.columns.span == LANES:
        _narrow(layers, held, messages, min_star)
    elif layers.columns.span < WIDEST:
        _middle(layers, held, messages, min_star)
    else:
        _wide(layers, held, messages, min_star)
