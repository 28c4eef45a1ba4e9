"""Layered offset min-sum decoding in bytes, with the checks of a block row side by side in SIMD.

Each layer leaves its columns turned as it saw them, and the next one to read them makes up for it.
"""

from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import kernel, lanes, routine
from gr_upif._types import Array
from gr_upif.coding.ldpc._columns import LANES, Columns, aligned, empty, fill, load, put
from gr_upif.coding.ldpc._matrix import ParityChecks
from gr_upif.coding.ldpc._packets import Fit, next_run, sizes
from gr_upif.coding.ldpc._scaling import quantize, ranked_size

# Near the code's threshold an LLR of 1 becomes about 4.
_RANKED_SIZE = 16
# Larger messages would drive the sums to the end of a byte, and subtraction would go wrong.
_TOP_MESSAGE = 31


class Layers(NamedTuple):
    """For each block of the matrix, places in the held columns."""

    columns: Columns
    starts: Array  # of each layer's blocks
    reads: Array  # during an iteration
    writes: Array
    checks: Array  # between iterations
    turns: Array  # of each column, between iterations
    degree: int  # the most blocks in a layer


def plan_decoding(checks: ParityChecks) -> Layers:
    columns, size = Columns.of(checks.shape[1], checks.lifting), checks.lifting
    turns, previous = np.zeros(columns.number, np.intp), np.empty_like(checks.shifts)
    blocks = list(enumerate(zip(checks.columns.tolist(), checks.shifts.tolist(), strict=True)))
    for block, (column, shift) in 2 * blocks:  # an iteration begins as the last one ended
        previous[block], turns[column] = turns[column], shift
    writes, starts = columns.start(checks.columns), checks.row_starts
    reads = writes + (checks.shifts - previous) % size
    between = writes + (checks.shifts - turns[checks.columns]) % size
    return Layers(columns, starts, reads, writes, between, turns, int(np.diff(starts).max()))


class _Work(NamedTuple):
    word: Array  # the LLRs as bytes, and later the decisions in their signs
    held: Array  # each bit's LLR so far
    messages: Array  # from each check to each of its bits
    inputs: Array  # from each bit to a check of one layer
    summary: Array  # of those, for each check: the two least sizes, and the product of the signs


@kernel
def decode_packets(
    layers: Layers, fit: Fit, iterations: int, packets: Array, messages: Array, valid: Array
) -> None:
    """LLRs (count, coded) to messages (count, length), and whether each packet's checks hold."""
    columns = layers.columns
    llrs = np.empty(columns.number * columns.lifting, np.float32)
    held = (columns.number + 1) * columns.stride
    inputs = held + len(layers.reads) * columns.span
    summary = inputs + layers.degree * columns.span
    word = summary + 3 * columns.span
    space = np.empty(word + len(llrs) + 2 * LANES, np.int8)
    space = space[aligned(space) :]
    work = _Work(
        space[word:], space[:held], space[held:inputs], space[inputs:summary], space[summary:word]
    )
    for k in range(len(packets)):
        taken = given = 0
        valid[k] = True
        for codeword in range(fit.codewords):
            message, parity, sent = sizes(fit, codeword)
            _gather(fit, packets[k, taken : taken + sent], message, parity, llrs)
            valid[k] &= _decode(layers, llrs, fit.parity_bits, parity, iterations, work)
            done = run = 0
            while done < message:
                start, count, run = next_run(fit, run, done, message, parity)
                signs, bits = work.word[start:], messages[k, given + done :]
                for i in range(count):
                    bits[i] = signs[i] < 0
                done += count
            taken, given = taken + sent, given + message


@routine
def _gather(fit: Fit, sent: Array, message: int, parity: int, llrs: Array) -> None:
    """Each bit's LLR: summed if repeated, zero if punctured or NaN, and certain if shortened."""
    for i in range(len(llrs)):
        llrs[i] = 0
    skip = message
    for run in range(fit.message_runs):
        zeros = llrs[fit.runs[run, 0] + skip : fit.runs[run, 0] + fit.runs[run, 1]]
        for i in range(len(zeros)):
            zeros[i] = -np.inf
        skip = max(skip - fit.runs[run, 1], 0)
    done = run = 0
    while done < len(sent):
        start, count, run = next_run(fit, run, done, message, parity)
        some, sums = sent[done : done + count], llrs[start:]
        for i in range(len(some)):
            sums[i] += some[i] if some[i] == some[i] else np.float32(0)
        done += count


@routine
def _decode(
    layers: Layers, llrs: Array, checks: int, parity: int, iterations: int, work: _Work
) -> bool:
    patterns = llrs.view(np.int32)
    size = ranked_size(patterns, checks)
    if _attempt(layers, llrs, size, iterations, work):
        return size > 0  # or else too few bits were heard to tell one codeword from another
    # Where nearly as many bits are faint as there are checks, the faint ones must be heard too.
    faint = ranked_size(patterns, checks - parity // 2)
    return 0 < 6 * faint < size and _attempt(layers, llrs, 2 * faint, iterations, work)


@routine
def _attempt(layers: Layers, llrs: Array, size: float, iterations: int, work: _Work) -> bool:
    quantize(llrs, _RANKED_SIZE / max(size, 2.0**-120), work.word)
    fill(layers.columns, work.word, layers.turns, work.held)
    holds = _checks_hold(layers, work.held)
    if not holds:
        for i in range(len(work.messages)):
            work.messages[i] = 0
        for _ in range(iterations):
            for layer in range(len(layers.starts) - 1):
                _update(layers, layers.starts[layer], layers.starts[layer + 1], work)
            holds = _checks_hold(layers, work.held)
            if holds:
                break
        empty(layers.columns, work.held, layers.turns, work.word)
    return holds


@routine
def _checks_hold(layers: Layers, held: Array) -> bool:
    zero = lanes.filled(load(held, 0), 0)
    for layer in range(len(layers.starts) - 1):
        places = layers.checks[layers.starts[layer] : layers.starts[layer + 1]]
        for i in range(0, layers.columns.span, LANES):
            total = zero
            for block in range(len(places)):
                total = lanes.xor(total, load(held, places[block] + i))
            if lanes.signs(total):
                return False
    return True


@routine
def _update(layers: Layers, first: int, end: int, work: _Work) -> None:
    """One layer. All of it is read before any is written, since the columns turn."""
    span, reads, writes = layers.columns.span, layers.reads[first:end], layers.writes[first:end]
    zero = lanes.filled(load(work.held, 0), 0)
    summary, like = work.summary, lanes.magnitude(zero)
    for i in range(0, span, LANES):
        old, at = first * span + i * len(reads), i * len(reads)
        least = second = lanes.filled(like, 127)
        sign = zero
        for block in range(len(reads)):
            value = load(work.held, reads[block] + i)
            value = lanes.subtract(value, load(work.messages, old + block * LANES))
            lanes.store(work.inputs, at + block * LANES, value)
            size, sign = lanes.magnitude(value), lanes.xor(sign, value)
            second = lanes.lesser(second, lanes.greater(least, size))
            least = lanes.lesser(least, size)
        lanes.store(summary, 3 * i, lanes.signed(least, zero))
        lanes.store(summary, 3 * i + LANES, lanes.signed(second, zero))
        lanes.store(summary, 3 * i + 2 * LANES, sign)
    for i in range(0, span, LANES):
        old, at = first * span + i * len(reads), i * len(reads)
        least = lanes.magnitude(load(summary, 3 * i))
        second = lanes.magnitude(load(summary, 3 * i + LANES))
        sign = load(summary, 3 * i + 2 * LANES)
        weakest = lanes.signed(_corrected(second, lanes.filled(like, 0)), sign)
        # log(1 + exp(−gap)), as a straight line: two inputs that are alike say less than either.
        near = lanes.subtract(lanes.filled(like, 8), lanes.subtract(second, least))
        others = lanes.signed(_corrected(least, lanes.shifted(near, 2)), sign)
        for block in range(len(reads)):
            value = load(work.inputs, at + block * LANES)
            message = lanes.where_equal(lanes.magnitude(value), least, weakest, others)
            message = lanes.signed(message, value)
            lanes.store(work.messages, old + block * LANES, message)
            put(layers.columns, work.held, writes[block] + i, lanes.add(value, message))


@routine
def _corrected(size: Array, offset: Array) -> Any:
    """The least size overstates what a check knows, by about an eighth and a little more."""
    size = lanes.subtract(lanes.subtract(size, lanes.shifted(size, 3)), offset)
    return lanes.lesser(
        lanes.subtract(size, lanes.filled(size, 1)), lanes.filled(size, _TOP_MESSAGE)
    )
