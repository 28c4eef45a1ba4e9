"""The decoder's way through a packet: from LLRs to bytes, iterations, and the message's bits."""

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.coding.ldpc._columns import LANES, aligned, empty, fill
from gr_upif.coding.ldpc._layers import Layers, checks_hold, iterate
from gr_upif.coding.ldpc._packets import Fit, place, sizes, take
from gr_upif.coding.ldpc._scaling import SAMPLE, quantize, ranked_size, sampled_size

_CERTAIN_ZERO = 127


@kernel
def decode_packets(
    layers: Layers, fit: Fit, iterations: int, packets: Array, messages: Array, valid: Array
) -> None:
    """LLRs (count, coded) to messages (count, length), and whether each packet's checks hold."""
    columns = layers.columns
    length, edges = columns.number * columns.lifting + LANES, len(layers.reads) * columns.span
    space = np.empty(LANES + layers.size + edges, np.int8)
    space = space[aligned(space) :][: layers.size + edges]
    heard, word = np.empty(length, np.int8), np.empty(length, np.int8)
    sums, sample = np.empty(length, np.float32), np.empty(SAMPLE, np.float32)
    for k in range(len(packets)):
        taken = given = 0
        valid[k] = True
        for codeword in range(fit.codewords):
            message, parity, sent = sizes(fit, codeword)
            llrs = packets[k, taken : taken + sent]
            if sent > message + parity or sent < LANES:
                _fold(llrs, message + parity, sums)
                llrs = sums[: max(message + parity, LANES)]
            size = sampled_size(llrs[: message + parity], parity, sample)
            for attempt in range(2):
                quantize(llrs, size, heard)
                place(fit, heard, message, parity, _CERTAIN_ZERO, word)
                holds = _iterate(layers, iterations, space, word)
                if attempt or (holds and size):
                    break
                size, is_better = _second_size(llrs[: message + parity], parity, size)
                if not is_better:
                    break
            valid[k] &= holds and size > 0  # or too few bits were heard to tell codewords apart
            take(fit, word, message, 0, heard)
            bits = messages[k, given : given + message]
            for i in range(len(bits)):
                bits[i] = heard[i] < 0
            taken, given = taken + sent, given + message


@routine
def _fold(llrs: Array, period: int, sums: Array) -> None:
    """Sum the LLRs of repeated bits."""
    for i in range(max(period, LANES)):
        sums[i] = 0
    for start in range(0, len(llrs), period):
        some = llrs[start : start + period]
        for i in range(len(some)):
            sums[i] += some[i] if some[i] == some[i] else np.float32(0)


@routine
def _second_size(llrs: Array, checks: int, size: float) -> tuple[float, bool]:
    """Where nearly as many bits are faint as there are checks, the faint ones must be heard too."""
    other = 2 * ranked_size(llrs, checks // 2) if size else ranked_size(llrs, checks)
    is_better = other > 0 and (3 * other < size or not size)
    return other if is_better else size, is_better


@routine
def _iterate(layers: Layers, iterations: int, space: Array, word: Array) -> bool:
    """Correct the word until its checks hold, and say whether they do."""
    held, messages = space[: layers.size], space[layers.size :]
    fill(layers.columns, word, layers.turns, held)
    for done in range(iterations + 1):
        holds = checks_hold(layers, held)
        if holds or done == iterations:
            break
        for i in range(0 if done else len(messages)):
            messages[i] = 0
        iterate(layers, held, messages)
    if done:
        empty(layers.columns, held, layers.turns, word)
    return holds
