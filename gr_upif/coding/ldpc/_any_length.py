import functools
from dataclasses import dataclass

from numpy.typing import ArrayLike

from gr_upif._types import Array
from gr_upif.coding._arrays import checked_bits, checked_llrs
from gr_upif.coding._code import Code
from gr_upif.coding.ldpc._ldpc import Ldpc, wifi_code
from gr_upif.coding.ldpc._matrix import WIFI_LENGTHS

# With a smaller share of its parity bits, a code does worse than a shorter one with more.
_ENOUGH_PARITY = 0.65


@dataclass(frozen=True)
class AnyLengthLdpc(Code):
    """802.11n's three codes of one rate. Each packet takes the one that fits it best."""

    rate: str

    @property
    def name(self) -> str:
        return f"ldpc-{self.rate}"

    @property
    def min_coded_length(self) -> int:
        return wifi_code(WIFI_LENGTHS[0], self.rate).min_coded_length

    def coded_length(self, length: int) -> int:
        top, bottom = map(int, self.rate.split("/"))
        return -(-length * bottom // top)

    def message_length(self, coded: int) -> int:
        top, bottom = map(int, self.rate.split("/"))
        return coded * top // bottom

    def encode(self, bits: Array) -> Array:
        return self.encode_packet(bits, self.coded_length(bits.shape[-1]))

    def decode(self, llrs: Array) -> Array:
        return self.decode_packet(llrs, self.message_length(llrs.shape[-1]))

    def encode_packet(self, bits: ArrayLike, coded: int) -> Array:
        messages = checked_bits(bits)
        return self._best(messages.shape[-1], coded).encode_packet(messages, coded)

    def decode_packet(self, llrs: ArrayLike, length: int) -> Array:
        return self.decode_and_check(llrs, length)[0]

    def decode_and_check(self, llrs: ArrayLike, length: int) -> tuple[Array, Array]:
        given = checked_llrs(llrs)
        return self._best(length, given.shape[-1]).decode_and_check(given, length)

    def _best(self, length: int, coded: int) -> Ldpc:
        self._check_room(length, coded)
        return wifi_code(_best_length(self.rate, length, coded), self.rate)


@functools.lru_cache(1024)
def _best_length(rate: str, length: int, coded: int) -> int:
    """The longest code that keeps enough parity bits, or else the one that keeps most."""

    def merit(size: int) -> tuple[float, int]:
        message = AnyLengthLdpc(rate).message_length(size)
        kept = (coded - length) / (-(-length // message) * (size - message))
        return min(kept, _ENOUGH_PARITY), size

    return max(WIFI_LENGTHS, key=merit)
