"""How a frame's scrambled bits become the coded bits of its symbols, under each of its codes."""

from typing import Protocol

import numpy as np

from gr_upif import coding
from gr_upif._types import Array
from gr_upif.wifi._ldpc import SERVICE_BITS, ldpc_layout

_TAIL_BITS = 6  # the field of zeros that follows the PSDU, unscrambled


class Rate(Protocol):
    @property
    def code_rate(self) -> str: ...

    @property
    def coded_bits(self) -> int: ...

    @property
    def data_bits(self) -> int: ...


class FrameCode(Protocol):
    overhead: int  # the bits that join the PSDU's
    is_interleaved: bool
    # Whether a failed decoding, encoded again, is still right but for a few stretches.
    fails_locally: bool

    def symbols_for(self, rate: Rate, size: int) -> int: ...

    def encode(self, rate: Rate, bits: Array, size: int) -> Array:
        """From the service field and the PSDU, and scrambled padding up to whole symbols."""

    def decode(self, rate: Rate, llrs: Array, size: int, kept: int) -> Array:
        """The service field and `kept` bytes of each frame. One cut short lacks its last LLRs."""


class _Bcc:
    """The convolutional code."""

    overhead, is_interleaved, fails_locally = SERVICE_BITS + _TAIL_BITS, True, True

    def symbols_for(self, rate: Rate, size: int) -> int:
        return -(-(self.overhead + 8 * size) // rate.data_bits)

    def encode(self, rate: Rate, bits: Array, size: int) -> Array:
        bits[SERVICE_BITS + 8 * size :][:_TAIL_BITS] = 0
        return coding.encode(bits, rate.code_rate, tail=False)

    def decode(self, rate: Rate, llrs: Array, size: int, kept: int) -> Array:
        return coding.decoded(llrs, rate.code_rate, SERVICE_BITS + 8 * kept)


class _Ldpc:
    overhead, is_interleaved, fails_locally = SERVICE_BITS, False, False

    def symbols_for(self, rate: Rate, size: int) -> int:
        return ldpc_layout(size, rate.coded_bits, rate.code_rate).symbols

    def encode(self, rate: Rate, bits: Array, size: int) -> Array:
        packet = ldpc_layout(size, rate.coded_bits, rate.code_rate).packet
        return packet.encode(bits[: SERVICE_BITS + 8 * size])

    def decode(self, rate: Rate, llrs: Array, size: int, kept: int) -> Array:
        symbols, packet = ldpc_layout(size, rate.coded_bits, rate.code_rate)
        if missing := symbols * rate.coded_bits - llrs.shape[1]:
            llrs = np.pad(llrs, ((0, 0), (0, missing)))
        return packet.decode(llrs)[0][:, : SERVICE_BITS + 8 * kept]


BCC: FrameCode = _Bcc()
LDPC: FrameCode = _Ldpc()
