"""The convolutional code: its generators, its puncturing, its lengths and its encoder."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel, routine
from gr_upif._settings import one_of, switch, whole_number
from gr_upif._types import Array
from gr_upif.coding._code import checked_bits

# The highest of a generator's seven bits taps the newest input.
GENERATORS = (0o133, 0o171)
TAIL = 6
# Which outputs are sent, of the two that each step of the encoder gives.
_KEPT = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
RATES = tuple(_KEPT)
# The kernels work on this many steps at a time, which is whole periods of every pattern.
TILE = 240


def coded_length(length: int, rate: str = "1/2") -> int:
    """How many bits `encode` makes of a message of `length` bits and its tail.

    >>> coded_length(18), coded_length(18, "3/4")
    (48, 32)
    """
    return _outputs(whole_number("length", length, 0) + TAIL, rate)


def message_length(coded: int, rate: str = "1/2") -> int:
    """The longest message that fits, with its tail, into `coded` bits.

    >>> message_length(48), message_length(32, "3/4")
    (18, 18)
    """
    least = coded_length(0, rate)
    if whole_number("coded", coded, 0) < least:
        raise ValueError(f"at rate {rate} the tail alone takes {least} bits, but there are {coded}")
    return int(coded) * TILE // len(kept_outputs(rate)) - TAIL


def encode(bits: ArrayLike, rate: str = "1/2", *, tail: bool = True) -> Array:
    """Encode each message of `bits` (..., length), giving uint8 (..., coded bits).

    Six zeros follow each message and return the encoder to its first state. `tail=False` leaves
    them out, for bits that hold their tail already, as a padded Wi-Fi frame does.

    >>> encode([1]).tolist()
    [1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1]
    """
    messages = checked_bits(bits)
    *batch, length = messages.shape
    count, coded = math.prod(batch), _outputs(length + TAIL * switch("tail", tail), rate)
    codewords = np.empty((count, coded), np.uint8)
    _encode(messages.reshape(count, length), kept_outputs(rate), codewords)
    return codewords.reshape(*batch, coded)


@functools.cache
def kept_outputs(rate: str) -> Array:
    """Which of a tile's 2·TILE outputs are sent, in order."""
    kept = np.resize([flag == "1" for flag in _KEPT[rate]], 2 * TILE)
    return np.flatnonzero(kept).astype(np.uint16)


def _outputs(steps: int, rate: str) -> int:
    one_of("rate", rate, RATES)
    return -(-steps * len(kept_outputs(rate)) // TILE)


@kernel
def _encode(messages: Array, kept: Array, codewords: Array) -> None:
    window, outputs = np.empty(TAIL + TILE, np.uint8), np.empty(2 * TILE, np.uint8)
    for k in range(len(messages)):
        window[:] = 0
        for tile in range(-(-codewords.shape[1] // len(kept))):
            _slide(window, messages[k, tile * TILE : (tile + 1) * TILE])
            for t in range(TILE):
                both = window[t + 6] ^ window[t + 4] ^ window[t + 3] ^ window[t]
                outputs[2 * t], outputs[2 * t + 1] = both ^ window[t + 1], both ^ window[t + 5]
            sent = codewords[k, tile * len(kept) : (tile + 1) * len(kept)]
            for i in range(len(sent)):
                sent[i] = outputs[kept[i]]


@routine
def _slide(window: Array, bits: Array) -> None:
    """Keep the window's last six bits as its first, and follow them with `bits` and zeros."""
    for t in range(TAIL):
        window[t] = window[TILE + t]
    for t in range(TILE):
        window[TAIL + t] = 0
    for t in range(len(bits)):
        window[TAIL + t] = bits[t]
