"""Encoding by back-substitution, after Richardson and Urbanke.

Most block rows give one more column of parity bits from those before it. The few bits that none
gives, the *gap*, are first taken as zero. The rows left over then say what they should have been.
"""

import heapq
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, lanes, routine
from gr_upif._types import Array
from gr_upif.coding.ldpc._columns import LANES, Columns, empty, fill, load
from gr_upif.coding.ldpc._matrix import ParityChecks
from gr_upif.coding.ldpc._packets import Fit, copy, place, share_of, take

MAX_GAP = 4096


class Steps(NamedTuple):
    """Sums of turned columns: those that give a column, and then those of the rows left over."""

    columns: Columns
    starts: Array  # of each sum's terms
    reads: Array  # where each term is held
    writes: Array  # where each sum that gives a column goes
    gap: Array  # the places of the gap's bits in a codeword
    flips: Array  # which of them each bit of the rows left over flips, flat


def plan_encoding(checks: ParityChecks) -> tuple[Steps, Array]:
    """The steps, and the places of the message bits: the first, if the matrix allows it."""
    size, bounds = checks.lifting, checks.row_starts
    solving, others = _triangulate(checks)
    if len(others) * size > MAX_GAP:
        raise ValueError(
            f"{len(others) * size:,} of the matrix's checks cannot be solved by back-substitution,"
            f" above the limit of {MAX_GAP:,}: put its parity columns last, near a triangle"
        )
    columns = Columns.of(checks.shape[1], size)
    held, terms = columns.start(checks.columns), []
    for row, block in [*((checks.rows[b], b) for b in solving), *((row, -1) for row in others)]:
        blocks = np.array([b for b in range(bounds[row], bounds[row + 1]) if b != block], np.intp)
        turn = checks.shifts[block] if block >= 0 else 0
        terms.append(held[blocks] + (checks.shifts[blocks] - turn) % size)
    gap, flips = _solve_gap(_influences(checks, solving, others), len(others) * size)
    is_message = np.ones((checks.shape[1], size), bool)
    is_message[checks.columns[solving]] = is_message.flat[gap] = False
    starts, reads = np.cumsum([0, *map(len, terms)]), np.concatenate(terms)
    return Steps(columns, starts, reads, held[solving], gap, flips), np.flatnonzero(is_message)


def _triangulate(checks: ParityChecks) -> tuple[list[int], list[int]]:
    """The blocks whose rows give their columns, in order, and the rows left over."""
    count, width = checks.shape
    unknown: list[dict[int, int]] = [{} for _ in range(count)]
    users: list[list[int]] = [[] for _ in range(width)]
    for block in np.flatnonzero(checks.columns >= width - count).tolist():
        row, column = int(checks.rows[block]), int(checks.columns[block])
        unknown[row][column] = block
        users[column].append(row)
    queue, solving = sorted((len(blocks), row) for row, blocks in enumerate(unknown)), []
    while queue:
        blocks = unknown[heapq.heappop(queue)[1]]
        if not blocks:
            continue
        column = max(blocks, key=lambda column: len(users[column]))
        if len(blocks) == 1:  # otherwise the column joins the gap
            solving.append(blocks[column])
        for row in users[column]:
            del unknown[row][column]
            heapq.heappush(queue, (len(unknown[row]), row))
    return solving, sorted(set(range(count)) - set(checks.rows[solving].tolist()))


def _influences(checks: ParityChecks, solving: list[int], others: list[int]) -> Array:
    """For each check left over, the bits that it sums once the solved ones are substituted.

    They are packed, lowest bit first. The first check of a block row gives the others, turned.
    """
    size, bounds = checks.lifting, checks.row_starts
    firsts = np.zeros((checks.shape[1], size, -(-len(others) // 8)), np.uint8)
    for i, row in enumerate(others):
        blocks = slice(bounds[row], bounds[row + 1])
        firsts[checks.columns[blocks], checks.shifts[blocks], i // 8] ^= np.uint8(1 << i % 8)
    for block in reversed(solving if others else []):
        blocks = slice(*bounds[checks.rows[block] :][:2])
        turned = (np.arange(size) + checks.shifts[block] - checks.shifts[blocks, None]) % size
        firsts[checks.columns[blocks]] ^= firsts[checks.columns[block]][turned]
    packed = np.empty((len(others), size, -(-checks.length // 8)), np.uint8)
    for i, turn in np.ndindex(len(others), size):
        bits = np.roll(firsts[:, :, i // 8] >> i % 8 & 1, turn, axis=1)
        packed[i, turn] = np.packbits(bits, bitorder="little")
    return packed.reshape(len(others) * size, packed.shape[2])


def _solve_gap(influences: Array, count: int) -> tuple[Array, Array]:
    """Gauss-Jordan over GF(2), with the last bits as pivots. A redundant check finds none."""
    identity = np.packbits(np.eye(count, dtype=bool), axis=1, bitorder="little")
    table, front = np.hstack((identity, influences)), identity.shape[1]
    pivots = {}
    for row in range(count):
        if len(used := np.flatnonzero(table[row, front:])):
            end = front + used[-1] + 1
            bit = int(table[row, end - 1]).bit_length() - 1
            others = np.flatnonzero(table[:, end - 1] >> bit & 1)
            table[others[others != row], :end] ^= table[row, :end]
            pivots[row] = 8 * used[-1] + bit
    flips = np.zeros((count, -(-len(pivots) // LANES) * LANES), np.int8)
    sums = np.unpackbits(table[list(pivots), :front], axis=1, count=count, bitorder="little")
    flips[:, : len(pivots)] = sums.T
    return np.array(list(pivots.values()), np.intp), flips.ravel()


@kernel
def encode_packets(steps: Steps, fit: Fit, messages: Array, packets: Array) -> None:
    """Messages (count, length) to packets (count, coded), both of int8."""
    columns, checks = steps.columns, len(steps.starts) - 1 - len(steps.writes)
    word = np.empty(columns.number * columns.lifting + LANES, np.int8)
    held = np.empty((columns.number + 1) * columns.stride, np.int8)
    syndrome = np.empty(checks * columns.lifting + LANES, np.int8)
    flipped, unturned = np.empty(len(steps.gap) + LANES, np.int8), np.zeros(columns.number, np.intp)
    for k in range(len(messages)):
        for codeword in range(fit.codewords):
            taken, message, parity, given, sent = share_of(fit, codeword)
            place(fit, messages[k, taken:], message, 0, 0, word)
            for is_last in (len(steps.gap) == 0, True):
                fill(columns, word, unturned, held)
                _substitute(steps, held, syndrome)
                if is_last:
                    break
                _find_gap(steps, syndrome[:-LANES], flipped, word)
            empty(columns, held, unturned, word)
            out = packets[k, given : given + sent]
            take(fit, word, message, parity, out)
            for start in range(message + parity, sent, message + parity):
                copy(out[: min(message + parity, sent - start)], out[start:])


@routine
def _substitute(steps: Steps, held: Array, syndrome: Array) -> None:
    zero, size = lanes.filled(load(held, 0), 0), steps.columns.lifting
    for step in range(len(steps.starts) - 1):
        reads = steps.reads[steps.starts[step] : steps.starts[step + 1]]
        for i in range(0, size, LANES):
            total = zero
            for term in range(len(reads)):
                total = lanes.xor(total, load(held, reads[term] + i))
            if step < len(steps.writes):
                lanes.store(held, steps.writes[step] + i, total)
                lanes.store(held, steps.writes[step] + i + size, total)
            else:
                lanes.store(syndrome, (step - len(steps.writes)) * size + i, total)


@routine
def _find_gap(steps: Steps, syndrome: Array, flipped: Array, word: Array) -> None:
    width = len(steps.flips) // len(syndrome)
    for i in range(0, width, LANES):
        total = lanes.filled(load(flipped, 0), 0)
        for check in range(len(syndrome)):
            flips = load(steps.flips, check * width + i)
            total = lanes.xor(total, lanes.lesser(flips, lanes.filled(flips, syndrome[check])))
        lanes.store(flipped, i, total)
    for i in range(len(steps.gap)):
        word[steps.gap[i]] = flipped[i]
