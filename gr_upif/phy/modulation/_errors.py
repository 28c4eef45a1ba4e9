"""Counting codeword, symbol and bit errors."""

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array


def count_errors(sent: Array, decided: Array, bits_per_symbol: int) -> Array:
    """For each row of bits: whether it is wrong, its wrong symbols and its wrong bits."""
    counts = np.zeros((len(sent), 3), np.int32)
    _count(sent, decided, bits_per_symbol, counts)
    return counts


@kernel
def _count(sent: Array, decided: Array, bits_per_symbol: int, counts: Array) -> None:
    for k in range(len(sent)):
        bits = 0
        for b in range(sent.shape[1]):
            bits += int(sent[k, b] != decided[k, b])
        if bits:
            counts[k, 0], counts[k, 2] = 1, bits
            for start in range(0, sent.shape[1], bits_per_symbol):
                wrong = False
                for b in range(start, min(start + bits_per_symbol, sent.shape[1])):
                    wrong |= sent[k, b] != decided[k, b]
                counts[k, 1] += wrong


@kernel
def running_means(counts: Array, seen: int, history: Array, sums: Array, means: Array) -> None:
    """Mean counts over the last len(history) codewords, or over all if that is empty.

    `history` is a ring of past counts, and `sums` their total. `seen` codewords came before.
    """
    window = len(history)
    for k in range(len(counts)):
        for c in range(3):
            sums[c] += counts[k, c]
            if window:
                sums[c] -= history[(seen + k) % window, c]
                history[(seen + k) % window, c] = counts[k, c]
            means[c, k] = sums[c] / (min(seen + k + 1, window) if window else seen + k + 1)
