"""How an 802.11n frame's data lies in LDPC codewords (IEEE 802.11-2020, 19.3.11.7.5).

Such a frame has no tail, no padding and no interleaver. Its stream parser is the usual one.
"""

import functools
from fractions import Fraction
from typing import NamedTuple

from gr_upif import coding

SERVICE_BITS = 16


class LdpcLayout(NamedTuple):
    """A frame's OFDM symbols, and its code.

    `packet.encode` takes the scrambled service bits and PSDU, as uint8 (..., 16 + 8·size), to all
    the coded bits of those symbols. `packet.decode` takes their LLRs back to (bits, valid).
    """

    symbols: int
    packet: coding.LdpcPacket


@functools.lru_cache(1024)
def ldpc_layout(size: int, coded_bits: int, code_rate: str) -> LdpcLayout:
    """For a PSDU of `size` bytes, with `coded_bits` in an OFDM symbol over all streams."""
    payload, rate = SERVICE_BITS + 8 * size, Fraction(code_rate)
    symbols = -(-payload // (coded_bits * rate))
    count, length = _codewords(payload, symbols * coded_bits, rate)
    parity = count * length * (1 - rate)
    shortened = count * length * rate - payload
    punctured = parity + payload - symbols * coded_bits
    barely_shortened = 10 * shortened * (1 - rate) < 12 * punctured * rate
    if 10 * punctured > 3 * parity or (10 * punctured > parity and barely_shortened):
        symbols += 1
    code = coding.wifi_code(length, code_rate)
    return LdpcLayout(symbols, coding.LdpcPacket(code, payload, symbols * coded_bits, count))


def _codewords(payload: int, room: int, rate: Fraction) -> tuple[int, int]:
    """The count and the length."""
    spare = (room - payload) / (1 - rate)
    if room <= 648:
        return 1, 1296 if spare >= 912 else 648
    if room <= 1296:
        return 1, 1944 if spare >= 1464 else 1296
    if room <= 1944:
        return 1, 1944
    if room <= 2592:
        return 2, 1944 if spare >= 2916 else 1296
    return -(-payload // (1944 * rate)), 1944
