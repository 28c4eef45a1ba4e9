"""What a binary code says of itself, and its bits and LLRs in the forms that the kernels take."""

import abc
import bisect
import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._functions import checked_call
from gr_upif._settings import whole_number
from gr_upif._types import Array


class Code(abc.ABC):
    """A binary code. A subclass writes three methods, and then serves wherever `fec=` is taken.

    The other methods fit a packet of any size into a given count of coded bits.

    >>> class Repetition(Code):
    ...     def coded_length(self, length):
    ...         return 3 * length
    ...     def encode(self, bits):
    ...         return np.tile(bits, 3)
    ...     def decode(self, llrs):
    ...         return llrs.reshape(len(llrs), 3, -1).sum(axis=1) > 0
    >>> Repetition().message_length(7), Repetition().encode_packet([1, 0], 7).tolist()
    (2, [1, 0, 1, 0, 1, 0, 0])
    """

    @property
    def name(self) -> str:
        """What tables, plots and results files call it."""
        return type(self).__name__

    @property
    def min_coded_length(self) -> int:
        """The fewest coded bits in which the code is of any use. A shorter link is refused."""
        return self.coded_length(1)

    @abc.abstractmethod
    def coded_length(self, length: int) -> int:
        """The coded bits that a message of `length` bits needs. A block code rounds up."""

    @abc.abstractmethod
    def encode(self, bits: Array) -> Array:
        """Messages (count, length) to codewords (count, coded bits), one bit a number."""

    @abc.abstractmethod
    def decode(self, llrs: Array) -> Array:
        """LLRs (count, coded bits), each log P(1)/P(0), to messages (count, length)."""

    def message_length(self, coded: int) -> int:
        """The longest message that fits into `coded` bits, or 0."""
        lengths = range(1, whole_number("coded", coded, 0) + 1)
        return bisect.bisect_right(lengths, coded, key=self.coded_length)

    def encode_packet(self, bits: ArrayLike, coded: int) -> Array:
        """Encode each packet of `bits` (..., length) into exactly `coded` bits, as uint8.

        Where a longer message would have fitted, the codeword repeats. Other spare bits are zero.
        """
        messages = checked_bits(bits)
        *batch, length = messages.shape
        count, (padded, needed, used) = math.prod(batch), self._sizes(length, coded)
        rows = _widened(messages.reshape(count, length), padded)
        words = self._call("encode", rows, count=count, coded_bits=needed)
        if used > needed:
            words = np.tile(words, -(-used // needed))[:, :used]
        return _widened(words, int(coded)).reshape(*batch, int(coded))

    def decode_packet(self, llrs: ArrayLike, length: int) -> Array:
        """Undo `encode_packet`: LLRs (..., coded) to packets (..., length), as uint8."""
        given = checked_llrs(llrs)
        *batch, coded = given.shape
        count, (padded, needed, used) = math.prod(batch), self._sizes(length, coded)
        rows = given.reshape(count, coded)[:, :used]
        if used > needed:
            copies = -(-used // needed)
            with np.errstate(all="ignore"):
                rows = _widened(rows, copies * needed).reshape(count, copies, needed).sum(axis=1)
        messages = self._call("decode", rows, count=count, length=padded)
        return messages[:, : int(length)].reshape(*batch, int(length))

    def decode_and_check(self, llrs: ArrayLike, length: int) -> tuple[Array, Array]:
        """As `decode_packet`, and whether each packet's checks hold. Without checks, all do."""
        packets = self.decode_packet(llrs, length)
        return packets, np.ones(packets.shape[:-1], bool)

    def _sizes(self, length: int, coded: int) -> tuple[int, int, int]:
        """The message's bits with a block code's padding, its codeword's, and those in use."""
        needed = self._check_room(length, coded)
        return self.message_length(needed), needed, self.coded_length(self.message_length(coded))

    def _check_room(self, length: int, coded: int) -> int:
        needed = self.coded_length(whole_number("length", length, 1))
        if needed > whole_number("coded", coded, 0):
            raise ValueError(f"{self.name} needs {needed} coded bits for {length}, not {coded}")
        return needed

    def _call(self, method: str, rows: Array, **shape: int) -> Array:
        role = f"{self.name}.{method}"
        result = checked_call(role, getattr(self, method), (rows,), **shape)
        try:
            return checked_bits(result)
        except ValueError:
            raise ValueError(f"{role} must return bits, each 0 or 1") from None


def _widened(rows: Array, width: int) -> Array:
    """The rows, followed by zeros up to that width."""
    if rows.shape[1] == width:
        return rows
    wide = np.zeros((len(rows), width), rows.dtype)
    wide[:, : rows.shape[1]] = rows
    return wide


def checked_bits(bits: ArrayLike) -> Array:
    given = np.asarray(bits)
    if given.ndim == 0 or given.dtype.kind not in "biuf":
        raise ValueError("bits must be an array of 0s and 1s; np.unpackbits makes one of bytes")
    unsigned = given.dtype.kind in "bu"
    if given.max(initial=0) > 1 if unsigned else ((given != 0) & (given != 1)).any():
        raise ValueError("bits must be 0 or 1; np.unpackbits makes bits of bytes")
    return plain_array(given, np.uint8)


def plain_array(array: Array, dtype: type[np.generic]) -> Array:
    """The array in the one form that the kernels are compiled for. np.require is slow to say so."""
    return (
        array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")
    )


def checked_llrs(llrs: ArrayLike, name: str = "llrs") -> Array:
    given = np.asarray(llrs)
    if given.ndim == 0 or given.dtype.kind not in "if":
        raise ValueError(f"{name} must be an array of signed real numbers; of bits, 2.0 * bits - 1")
    return given


def single_precision(rows: Array) -> Array:
    """LLRs (count, coded bits) as float32, each row at a scale of its own."""
    if rows.dtype.kind == "f" and rows.itemsize > 4:  # bring each row into float32's range
        sizes = np.abs(rows)
        largest = sizes.max(axis=1, keepdims=True, initial=0, where=sizes < np.finfo(float).max)
        with np.errstate(over="ignore", under="ignore"):
            rows = np.ldexp(rows, 90 - np.frexp(largest)[1]).astype(np.float32)
    return plain_array(rows, np.float32)
