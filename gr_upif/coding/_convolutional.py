"""The K = 7 (133, 171) convolutional code at 802.11's rates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel
from gr_upif._settings import one_of, switch, whole_number
from gr_upif._types import Array
from gr_upif.coding._code import Code, checked_bits, checked_llrs, single_precision
from gr_upif.coding._viterbi import TAIL, TILE, price_places, viterbi

# Which outputs are sent, of the two that each step of the encoder gives.
_PATTERNS = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
RATES = tuple(_PATTERNS)
_KEPT = {  # the same for a tile, by number
    rate: np.flatnonzero(np.resize([flag == "1" for flag in pattern], 2 * TILE)).astype(np.uint16)
    for rate, pattern in _PATTERNS.items()
}
_PRICE_PLACES = {rate: price_places(kept) for rate, kept in _KEPT.items()}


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
    return int(coded) * TILE // len(_KEPT[rate]) - TAIL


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
    _encode(messages.reshape(count, length), _KEPT[rate], codewords)
    return codewords.reshape(*batch, coded)


@kernel
def _encode(messages: Array, kept: Array, codewords: Array) -> None:
    window, outputs = np.empty(TAIL + TILE, np.uint8), np.empty(2 * TILE, np.uint8)
    for k in range(len(messages)):
        for tile in range(-(-codewords.shape[1] // len(kept))):
            earlier = TAIL if tile else 0  # inputs that are still in the register
            bits = messages[k, tile * TILE - earlier : (tile + 1) * TILE]
            window[:], inputs = 0, window[TAIL - earlier :]
            for t in range(len(bits)):
                inputs[t] = bits[t]
            for t in range(TILE):
                both = window[t + 6] ^ window[t + 4] ^ window[t + 3] ^ window[t]
                outputs[2 * t], outputs[2 * t + 1] = both ^ window[t + 1], both ^ window[t + 5]
            sent = codewords[k, tile * len(kept) : (tile + 1) * len(kept)]
            for i in range(len(sent)):
                sent[i] = outputs[kept[i]]


def decode(ratios: ArrayLike, rate: str = "1/2", length: int | None = None) -> Array:
    """The likeliest message for each codeword of `ratios` (..., coded bits): uint8 (..., length).

    `ratios` are LLRs, log P(1)/P(0), at any scale. Zero and NaN say nothing, and ±inf is
    certain. The message has `length` bits, by default as many as fit. The tail follows it, and
    any LLRs after it, such as a Wi-Fi frame's padding, are ignored. LLRs may be rounded, by at
    most a thousandth of their codeword's largest, where that leaves the small ones their say.
    """
    given = checked_llrs(ratios, "ratios")
    *batch, coded = given.shape
    length = message_length(coded, rate) if length is None else length
    needed, length = coded_length(length, rate), int(length)
    if needed > coded:
        raise ValueError(f"{length} bits at rate {rate} take {needed} LLRs, not {coded}")
    rows = single_precision(given.reshape(math.prod(batch), coded))
    return decoded(rows, rate, length).reshape(*batch, length)


def decoded(llrs: Array, rate: str, length: int) -> Array:
    """`decode` with no checks, for contiguous float32 rows that are long enough."""
    messages, coded = np.empty((len(llrs), length), np.uint8), _outputs(length + TAIL, rate)
    viterbi(llrs, llrs.view(np.int32), coded, len(_KEPT[rate]), _PRICE_PLACES[rate], messages)
    return messages


def _outputs(steps: int, rate: str) -> int:
    one_of("rate", rate, RATES)
    return -(-steps * len(_KEPT[rate]) // TILE)


@dataclass(frozen=True)
class Convolutional(Code):
    """The (133, 171) code at one rate. A packet is one codeword, with its tail."""

    rate: str = "1/2"

    def __post_init__(self) -> None:
        one_of("rate", self.rate, RATES)

    @property
    def name(self) -> str:
        return f"conv-{self.rate}"

    def coded_length(self, length: int) -> int:
        return coded_length(length, self.rate)

    def message_length(self, coded: int) -> int:
        return message_length(max(coded, self.coded_length(0)), self.rate)

    def encode(self, bits: Array) -> Array:
        return encode(bits, self.rate)

    def decode(self, llrs: Array) -> Array:
        return decode(llrs, self.rate)
