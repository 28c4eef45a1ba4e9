"""The decoder's way through packets: from LLRs to bytes, iterations, and the message's bits.

Codewords go in groups, usually of one. A set of a group's codewords is an integer's bits. Each
leaves as soon as its checks hold, so its result does not depend on the others.

A code with M checks can ignore its M weakest bits at most, so the next weakest matters. Near the
code's threshold that LLR is 2 to 4, whatever the constellation and the fading. It sets the
scale: bits that are many times stronger are simply certain.
"""

import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, lanes, routine
from gr_upif._types import Array
from gr_upif.coding.ldpc._columns import LANES, aligned, empty, fill, load
from gr_upif.coding.ldpc._layers import Layers, failing, iterate
from gr_upif.coding.ldpc._packets import Fit, Share, place, share_of, take

_CERTAIN_ZERO = 127
# The attempts at a codeword, each for those that the one before left unsolved.
_MIN_SUM, _RESCALED_MIN_SUM, _MIN_STAR = range(3)
# What the next weakest LLR becomes, so that an LLR of 1 is about 4.
_RANKED_BYTE = 16
# Checks can then overrule a bit that interference made wrong and yet very sure.
_TOP_BYTE = 56
# This many LLRs give the scale to a tenth, which is near enough.
_SAMPLE = 256
_load_eight = lanes.loader(range(8))
_LEAST_EXPONENT, _TOP_EXPONENT = -119, 127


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
    layers: Layers,
    fit: Fit,
    iterations: int,
    min_star: bool | None,
    packets: Array,
    messages: Array,
    valid: Array,
) -> None:
    """LLRs (count, coded) to messages (count, length), and whether each packet's checks hold.

    `min_star` is True to try that where min-sum has failed, or None, which leaves it uncompiled.
    """
    length, edges = fit.message_bits + fit.parity_bits, len(layers.reads) * layers.columns.span
    space = np.empty(LANES + layers.size + edges + length * layers.group + LANES, np.int8)
    space = space[aligned(space) :]
    words, total = space[layers.size + edges :], len(packets) * fit.codewords
    work = _Work(
        np.empty(length + LANES, np.float32),
        np.empty(_SAMPLE, np.float32),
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
        for attempt in range(_MIN_STAR + (min_star is not None)):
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
                if min_star is not None and attempt == _MIN_STAR:
                    iterate(layers, work.held, work.messages, min_star)
                else:
                    iterate(layers, work.held, work.messages, None)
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
        size = _sampled_size(llrs[:period], share.parity, work.sample)
    elif attempt == _RESCALED_MIN_SUM:
        size = _second_size(llrs[:period], share.parity, tried)
    else:
        size = _threshold_size(llrs[:period], share.parity)
    _quantize(llrs, size, work.sent)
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


@routine
def _sampled_size(llrs: Array, rank: int, sample: Array) -> float:
    """`_ranked_size`, from runs of eight LLRs that are spread over the codeword."""
    if len(llrs) <= _SAMPLE:
        return _ranked_size(llrs, rank)
    for i in range(0, _SAMPLE, 8):
        lanes.store(sample, i, _load_eight(llrs, i * (len(llrs) - 8) // (_SAMPLE - 8)))
    return _ranked_size(sample, rank * _SAMPLE // len(llrs))


@routine
def _second_size(llrs: Array, rank: int, tried: float) -> float:
    """A size that may decode where `tried` did not, or that again.

    Where nearly as many bits are faint as there are checks, the faint ones must be heard too.
    """
    size = 2 * _ranked_size(llrs, rank // 2) if tried else _ranked_size(llrs, rank)
    return size if 0 < 3 * size < tried or not tried else tried


@routine
def _threshold_size(llrs: Array, rank: int) -> float:
    """The size that makes an LLR of 1 a byte of 6, if the LLRs are near their code's threshold."""
    ranked_llr = 4 - 2.25 * rank / len(llrs)  # fits BPSK at rates from 1/5 to 8/9
    return _ranked_size(llrs, rank) * _RANKED_BYTE / (6 * ranked_llr)


@routine
def _ranked_size(llrs: Array, rank: int) -> float:
    """Roughly the size that `rank` of the LLRs lie below, or 0 if more than that say nothing."""
    low, high, exponent, tries = _LEAST_EXPONENT, _TOP_EXPONENT, 1, 0
    while low <= high:
        edge = np.float32(math.ldexp(1.0, exponent))
        below = below_next = np.int32(0)
        for i in range(len(llrs)):  # NaN counts as the least
            below = np.int32(below + (not abs(llrs[i]) >= edge))
            below_next = np.int32(below_next + (not abs(llrs[i]) >= edge + edge))
        if below <= rank < below_next:
            return float(edge * (1 + (rank + 0.5 - below) / (below_next - below)))
        low, high = (low, exponent - 1) if rank < below else (exponent + 1, high)
        tries += 1
        exponent = min(max(exponent, low), high) if tries < 3 else (low + high) // 2
    return 0.0 if high < _LEAST_EXPONENT else 2.0**127


@routine
def _quantize(llrs: Array, size: float, out: Array) -> None:
    """Negate the LLRs too, so that a byte's sign bit is the bit. There are at least LANES."""
    scale = -_RANKED_BYTE / max(size, 2.0**-120)
    for i in range(0, len(llrs), LANES):
        start = min(i, len(llrs) - LANES)
        lanes.store(out, start, lanes.quantized(load(llrs, start), scale, _TOP_BYTE))
