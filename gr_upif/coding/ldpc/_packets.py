"""How a packet lies in its codewords: shortened, punctured or repeated, as in IEEE 802.11n.

Each of the three amounts is shared out evenly, and the first codewords take the remainder. A
codeword sends its message bits, then its parity bits, and then these again as far as it repeats.
"""

from typing import NamedTuple

import numpy as np

from gr_upif._accel import routine
from gr_upif._types import Array


class Fit(NamedTuple):
    """A packet's codewords, and the bits that they lose or gain in all.

    Attributes:
        runs: Rows of (start, count) in a codeword: of its message bits and then of its parity
            bits, with those to shorten or puncture first at the end of each.
        message_runs: How many of the runs are the message's.
    """

    codewords: int
    message_bits: int  # of one whole codeword, as are the parity bits
    parity_bits: int
    shortened: int
    punctured: int
    repeated: int
    runs: Array
    message_runs: int


def runs_of(places: Array) -> Array:
    """The places as rows of (start, count)."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    return np.column_stack((places[starts], np.diff(starts, append=len(places))))


def spread_order(parity: Array, lifting: int) -> Array:
    """Parity bits in an order whose end is spread evenly over the block columns.

    Most codes chain their parity bits. Puncturing every other link only merges pairs of checks,
    where cutting off the end of the chain would lose those checks altogether.
    """
    blocks = (parity - parity[0]) // lifting
    mirrored = sum((blocks >> bit & 1) << (16 - bit) for bit in range(17))
    return parity[np.argsort(mirrored, kind="stable")]


class Share(NamedTuple):
    """One codeword's part of a packet."""

    message_start: int
    message: int
    parity: int  # the bits that are not punctured
    sent_start: int
    sent: int


@routine
def share_of(fit: Fit, codeword: int) -> Share:
    message_start, kept_start, sent_start = _before(fit, codeword)
    message_end, kept_end, sent_end = _before(fit, codeword + 1)
    message, parity = message_end - message_start, kept_end - kept_start
    return Share(message_start, message, parity, sent_start, sent_end - sent_start)


@routine
def _before(fit: Fit, count: int) -> tuple[int, int, int]:
    """The message bits, the parity bits kept and all bits sent, in the first `count` codewords."""
    message = count * fit.message_bits - _borne(fit.shortened, count, fit.codewords)
    parity = count * fit.parity_bits - _borne(fit.punctured, count, fit.codewords)
    return message, parity, message + parity + _borne(fit.repeated, count, fit.codewords)


@routine
def _borne(amount: int, count: int, codewords: int) -> int:
    return count * (amount // codewords) + min(count, amount % codewords)


@routine
def place(fit: Fit, sent: Array, message: int, parity: int, shortened: int, word: Array) -> None:
    """Lay out a codeword from the bytes that it sends, with zeros for the punctured ones."""
    done = 0
    for run in range(len(fit.runs)):
        is_message = run < fit.message_runs
        target = word[fit.runs[run, 0] : fit.runs[run, 0] + fit.runs[run, 1]]
        count = min(len(target), (message if is_message else message + parity) - done)
        copy(sent[done : done + count], target)
        rest = target[count:]
        for i in range(len(rest)):
            rest[i] = shortened if is_message else 0
        done += count


@routine
def take(fit: Fit, word: Array, message: int, parity: int, sent: Array) -> None:
    """Undo `place`."""
    done = 0
    for run in range(len(fit.runs) if parity else fit.message_runs):
        left = (message if run < fit.message_runs else message + parity) - done
        source = word[fit.runs[run, 0] : fit.runs[run, 0] + min(fit.runs[run, 1], left)]
        copy(source, sent[done:])
        done += len(source)


@routine
def copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
