"""The decoder's way through packets: from LLRs to bytes, iterations, and the message's bits.

Codewords go in groups, usually of one. A set of a group's codewords is an integer's bits. Each
leaves as soon as its checks hold, so its result does not depend on the others.
"""

from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.coding.ldpc._columns import LANES, aligned, empty, fill
from gr_upif.coding.ldpc._layers import Layers, failing, min_star, min_sum
from gr_upif.coding.ldpc._packets import Fit, Share, place, share_of, take
from gr_upif.coding.ldpc._scaling import SAMPLE, quantize, sampled_size, second_size, threshold_size

_CERTAIN_ZERO = 127
# The attempts at a codeword, each for those that the one before left unsolved.
_MIN_SUM, _RESCALED_MIN_SUM, _MIN_STAR = range(3)


class _Work(NamedTuple):
    sums: Array  # of the LLRs of a codeword's repeated bits
    sample: Array
    sent: Array  # a codeword's bytes, in the order that they were sent
    word: Array  # the same, in their places
    words: Array  # the whole group's
    held: Array
    messages: Array


@kernel
def decode_packets(
    layers: Layers, fit: Fit, iterations: int, packets: Array, messages: Array, valid: Array
) -> None:
    """LLRs (count, coded) to messages (count, length), and whether each packet's checks hold."""
    length, edges = fit.message_bits + fit.parity_bits, len(layers.reads) * layers.columns.span
    space = np.empty(LANES + layers.size + edges + length * layers.group + LANES, np.int8)
    space = space[aligned(space) :]
    words, total = space[layers.size + edges :], len(packets) * fit.codewords
    work = _Work(
        np.empty(length + LANES, np.float32),
        np.empty(SAMPLE, np.float32),
        np.empty(length + LANES, np.int8),
        np.empty(length, np.int8) if layers.group > 1 else words,
        words,
        space[: layers.size],
        space[layers.size : layers.size + edges],
    )
    sizes = np.empty(layers.group)
    for k in range(len(valid)):
        valid[k] = True
    for first in range(0, total, layers.group):
        count = min(layers.group, total - first)
        unsolved = (1 << count) - 1
        for attempt in range(_MIN_STAR + layers.tries_min_star):
            active = 0
            for g in range(count):
                if unsolved >> g & 1:
                    k, codeword = divmod(first + g, fit.codewords)
                    share, tried = share_of(fit, codeword), sizes[g] if attempt else -1.0
                    sizes[g] = _load(fit, share, packets[k], attempt, tried, work)
                    if sizes[g] != tried:
                        _interleave(work, g, layers.group, length)
                        active |= 1 << g
            if active:
                fill(layers.columns, words, layers.turns, work.held)
            for done in range(iterations + 1 if active else 0):
                failed = failing(layers, work.held, active)
                leaving = active if done == iterations else active & ~failed
                if leaving and done:
                    empty(layers.columns, work.held, layers.turns, words)
                for g in range(count if leaving else 0):
                    if leaving >> g & 1:
                        k, codeword = divmod(first + g, fit.codewords)
                        _unload(fit, share_of(fit, codeword), work, g, layers.group, messages[k])
                        # With no size, too few bits were heard to tell codewords apart.
                        if sizes[g] and not failed >> g & 1:
                            unsolved &= ~(1 << g)
                active &= ~leaving
                if not active:
                    break
                for i in range(0 if done else edges):
                    work.messages[i] = 0
                if attempt == _MIN_STAR:
                    min_star(layers, work.held, work.messages)
                else:
                    min_sum(layers, work.held, work.messages)
        for g in range(count):
            valid[(first + g) // fit.codewords] &= not unsolved >> g & 1


@routine
def _load(fit: Fit, share: Share, packet: Array, attempt: int, tried: float, work: _Work) -> float:
    """Make a codeword's bytes, and return the size of LLR that set their scale.

    `tried` is the size with which decoding failed, or else negative.
    """
    llrs, period = packet[share.sent_start :][: share.sent], share.message + share.parity
    if share.sent > period or share.sent < LANES:
        sums = work.sums[: max(period, LANES)]
        for i in range(len(sums)):
            sums[i] = 0
        for start in range(0, share.sent, period):
            some = llrs[start : start + period]
            for i in range(len(some)):
                sums[i] += some[i] if some[i] == some[i] else np.float32(0)
        llrs = sums
    if attempt == _MIN_SUM:
        size = sampled_size(llrs[:period], share.parity, work.sample)
    elif attempt == _RESCALED_MIN_SUM:
        size = second_size(llrs[:period], share.parity, tried)
    else:
        size = threshold_size(llrs[:period], share.parity)
    quantize(llrs, size, work.sent)
    place(fit, work.sent, share.message, share.parity, _CERTAIN_ZERO, work.word)
    return size


@routine
def _interleave(work: _Work, member: int, group: int, length: int) -> None:
    for i in range(length if group > 1 else 0):
        work.words[i * group + member] = work.word[i]


@routine
def _unload(fit: Fit, share: Share, work: _Work, member: int, group: int, packet: Array) -> None:
    for i in range(len(work.word) if group > 1 else 0):
        work.word[i] = work.words[i * group + member]
    take(fit, work.word, share.message, 0, work.sent)
    bits, signs = packet[share.message_start :][: share.message], work.sent
    for i in range(len(bits)):
        bits[i] = signs[i] < 0
