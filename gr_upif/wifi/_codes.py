"""How a frame's scrambled bits become the coded bits of its symbols, under each of its codes."""

import functools
from fractions import Fraction
from typing import Protocol

import numpy as np

from gr_upif import coding
from gr_upif._types import Array

SERVICE_BITS = 16
_TAIL_BITS = 6  # the field of zeros that follows the PSDU, unscrambled


class Rate(Protocol):
    @property
    def code_rate(self) -> str: ...

    @property
    def coded_bits(self) -> int: ...

    @property
    def data_bits(self) -> int: ...


class _Bcc:
    """The convolutional code."""

    overhead = SERVICE_BITS + _TAIL_BITS  # the bits that join the PSDU's
    is_interleaved = True
    fails_locally = True  # a failed decoding, encoded again, is right but for a few stretches

    def symbols_for(self, rate: Rate, size: int) -> int:
        return -(-(self.overhead + 8 * size) // rate.data_bits)

    def encode(self, rate: Rate, bits: Array, size: int) -> Array:
        """From the service field and the PSDU, and scrambled padding up to whole symbols."""
        bits[SERVICE_BITS + 8 * size :][:_TAIL_BITS] = 0
        return coding.encode(bits, rate.code_rate, tail=False)

    def decode(self, rate: Rate, llrs: Array, size: int, kept: int) -> Array:
        """The service field and `kept` bytes of each frame. One cut short lacks its last LLRs."""
        return coding.decoded(llrs, rate.code_rate, SERVICE_BITS + 8 * kept)


class _Ldpc:
    """IEEE 802.11-2020, 19.3.11.7.5: no tail, no padding and no interleaver."""

    overhead, is_interleaved, fails_locally = SERVICE_BITS, False, False

    def symbols_for(self, rate: Rate, size: int) -> int:
        return ldpc_layout(size, rate.coded_bits, rate.code_rate)[0]

    def encode(self, rate: Rate, bits: Array, size: int) -> Array:
        _, packet = ldpc_layout(size, rate.coded_bits, rate.code_rate)
        return packet.encode(bits[: SERVICE_BITS + 8 * size])

    def decode(self, rate: Rate, llrs: Array, size: int, kept: int) -> Array:
        symbols, packet = ldpc_layout(size, rate.coded_bits, rate.code_rate)
        if missing := symbols * rate.coded_bits - llrs.shape[1]:
            llrs = np.pad(llrs, ((0, 0), (0, missing)))
        return packet.decode(llrs)[0][:, : SERVICE_BITS + 8 * kept]


FrameCode = _Bcc | _Ldpc
BCC, LDPC = _Bcc(), _Ldpc()


@functools.lru_cache(1024)
def ldpc_layout(size: int, coded_bits: int, code_rate: str) -> tuple[int, coding.LdpcPacket]:
    """The OFDM symbols and the code for a PSDU of `size` bytes, at `coded_bits` a symbol."""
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
    return symbols, coding.LdpcPacket(code, payload, symbols * coded_bits, count)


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
