from dataclasses import dataclass

from gr_upif._settings import one_of
from gr_upif._types import Array
from gr_upif.coding._code import Code
from gr_upif.coding.convolutional._encoder import RATES, coded_length, encode, message_length
from gr_upif.coding.convolutional._viterbi import decode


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
