"""LDPC codes as a `Code`: one matrix, or the best of 802.11n's for each packet."""

import functools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._files import read_text
from gr_upif._settings import one_of, whole_number
from gr_upif._types import Array
from gr_upif.coding._code import Code, checked_bits, checked_llrs, single_precision
from gr_upif.coding._convolutional import RATES
from gr_upif.coding.ldpc._decoder import decode_packets
from gr_upif.coding.ldpc._encoder import encode_packets, plan_encoding
from gr_upif.coding.ldpc._layers import plan_decoding
from gr_upif.coding.ldpc._matrix import (
    MAX_FILE_BYTES,
    WIFI_LENGTHS,
    ParityChecks,
    from_binary,
    from_prototype,
    from_text,
    wifi_checks,
    with_punctured,
)
from gr_upif.coding.ldpc._packets import Fit, runs_of, spread_order

MAX_ITERATIONS = 1000
# A kernel is deaf to Ctrl-C, so it returns after this many messages: a fraction of a second.
_UPDATES_A_CALL = 1 << 30
# With a smaller share of its parity bits, a code does worse than a shorter one with more.
_ENOUGH_PARITY = 0.65


class Ldpc(Code):
    """An LDPC code: one of IEEE 802.11n's twelve, or your own by `from_matrix` or `from_file`.

    Any number of threads may share one.

    Args:
        length: The bits in a codeword: 648, 1296 or 1944.
        rate: "1/2", "2/3", "3/4" or "5/6".
        iterations: The decoder's limit. It stops as soon as the checks hold.

    Attributes:
        n, k: The bits that a codeword sends, and those of its message.
        message_places: The matrix's columns that hold the message: the first k, unless the others
            are dependent.

    >>> code = Ldpc(648, "3/4")
    >>> llrs = 2.0 * code.encode(np.ones(486, int)) - 1
    >>> llrs[:5] *= -0.5
    >>> bits, valid = code.decode_and_check(llrs)
    >>> int(bits.sum()), bool(valid)
    (486, True)
    """

    def __init__(self, length: int = 1944, rate: str = "1/2", *, iterations: int = 20) -> None:
        one_of("length", length, WIFI_LENGTHS)
        one_of("rate", rate, RATES)
        # On these codes min-sum is near enough to sum-product, and failures stay cheap.
        self._prepare(wifi_checks(int(length), rate), iterations, tries_min_star=False)

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        lifting: int | None = None,
        *,
        punctured: Iterable[int] = (),
        iterations: int = 20,
    ) -> "Ldpc":
        """The code of a parity-check matrix, which may have redundant rows.

        Args:
            matrix: 0s and 1s, as an array or a sparse matrix; or, with `lifting`, shifts.
            lifting: The size Z of a quasi-cyclic matrix's blocks. An entry s is then the Z×Z
                identity with its columns turned right by s, and −1 is all zeros.
            punctured: Columns of `matrix` whose bits are never sent, such as (0, 1) in 5G.

        >>> hamming = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
        >>> Ldpc.from_matrix(hamming).encode([1, 0, 1, 1]).tolist()
        [1, 0, 1, 1, 0, 1, 0]
        """
        checks = from_binary(matrix) if lifting is None else from_prototype(matrix, lifting)
        code = cls.__new__(cls)
        code._prepare(with_punctured(checks, punctured, int(lifting or 1)), iterations)
        return code

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], lifting: int | None = None, *, iterations: int = 20
    ) -> "Ldpc":
        """Read an alist, AFF3CT's .qc file or, with `lifting`, a table of shifts."""
        text, code = read_text(Path(path).expanduser(), MAX_FILE_BYTES), cls.__new__(cls)
        try:
            code._prepare(from_text(text, lifting), iterations)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return code

    def _prepare(self, checks: ParityChecks, iterations: int, tries_min_star: bool = True) -> None:
        self._iterations = whole_number("iterations", iterations, 0, MAX_ITERATIONS)
        self._defining_values = [checks, self._iterations, tries_min_star]
        self._min_star = tries_min_star or None
        self._steps, self.message_places = plan_encoding(checks)
        self._columns, self.k = checks.length, len(self.message_places)
        self.n = checks.length - len(checks.punctured)
        if not self.k:
            raise ValueError(
                f"the matrix's checks fix all {self.n} bits, which leaves no message; is it"
                " transposed?"
            )
        self._layers = plan_decoding(checks)
        updates = len(checks.rows) * checks.lifting * (self._iterations + 2)
        self._codewords_a_call = max(_UPDATES_A_CALL // updates, self._layers.group)
        parity = np.setdiff1d(np.arange(checks.length), self.message_places)
        places = np.argsort(np.concatenate((self.message_places, parity)))
        self._sent = np.delete(places, list(checks.punctured))
        self._is_plain = np.array_equal(self._sent, np.arange(checks.length))
        message = runs_of(self.message_places)
        self._message_runs = len(message)
        self._runs = np.vstack((message, runs_of(parity)))
        self._spread_runs = np.vstack((message, runs_of(spread_order(parity, checks.lifting))))

    @property
    def name(self) -> str:
        return f"ldpc-{self.n}-{self.k}"

    @property
    def min_coded_length(self) -> int:
        """An eighth of a codeword. In less, too few parity bits are left to correct anything."""
        return max(self.n // 8, self.coded_length(1))

    def __repr__(self) -> str:
        return f"<Ldpc: n={self.n}, k={self.k}>"

    def coded_length(self, length: int) -> int:
        """The coded bits of a packet of `length` bits at the code's rate.

        A code with punctured columns rounds up to whole codewords.
        """
        if self.n < self._columns:
            return -(-whole_number("length", length, 0) // self.k) * self.n
        return -(-whole_number("length", length, 0) * self.n // self.k)

    def message_length(self, coded: int) -> int:
        """The longest packet that fits into `coded` bits at the code's rate."""
        if self.n < self._columns:
            return whole_number("coded", coded, 0) // self.n * self.k
        return whole_number("coded", coded, 0) * self.k // self.n

    def encode(self, bits: ArrayLike) -> Array:
        """Messages (..., k) to codewords (..., n) of uint8."""
        messages = checked_bits(bits)
        self._check_width("bits", messages, self.k, "encode_packet")
        return self._codeword().encode(messages)

    def decode(self, llrs: ArrayLike) -> Array:
        """LLRs (..., n) to messages (..., k) of uint8.

        An LLR is log P(1)/P(0), at any scale. Zero and NaN say nothing, and ±inf is allowed.
        """
        return self.decode_and_check(llrs)[0]

    def decode_and_check(self, llrs: ArrayLike, length: int | None = None) -> tuple[Array, Array]:
        """The messages, and for each whether its parity checks hold.

        With `length`, the LLRs are those of packets from `encode_packet`.
        """
        given = checked_llrs(llrs)
        if length is not None:
            return self._packet(length, given.shape[-1]).decode(given)
        self._check_width("llrs", given, self.n, "decode_packet")
        return self._codeword().decode(given)

    def encode_packet(self, bits: ArrayLike, coded: int) -> Array:
        """Encode each packet of `bits` (..., length) into exactly `coded` bits, as uint8.

        It takes the fewest codewords that hold it, shortened and then punctured or repeated.
        """
        messages = checked_bits(bits)
        return self._packet(messages.shape[-1], coded).encode(messages)

    def decode_packet(self, llrs: ArrayLike, length: int) -> Array:
        """Undo `encode_packet`: LLRs (..., coded) to packets (..., length), as uint8."""
        return self.decode_and_check(llrs, whole_number("length", length, 1))[0]

    def _codeword(self) -> "LdpcPacket | _WholeCodewords":
        return (LdpcPacket if self._is_plain else _WholeCodewords)(self, self.k, self.n)

    def _packet(self, length: int, coded: int) -> "LdpcPacket | _WholeCodewords":
        self._check_room(length, coded)
        kind = _WholeCodewords if self.n < self._columns else LdpcPacket
        return kind(self, int(length), int(coded))

    def _check_width(self, name: str, array: Array, width: int, other: str) -> None:
        if array.shape[-1] != width:
            raise ValueError(
                f"{name} must have shape (..., {width}) for {self.name}, not {array.shape};"
                f" {other} takes any size"
            )


@functools.cache
def wifi_code(length: int, rate: str) -> Ldpc:
    return Ldpc(length, rate)


class LdpcPacket:
    """A message of `length` bits in `coded` bits, which are at least as many. Nothing is checked.

    Args:
        codewords: If given, they are punctured from their ends, as 802.11 requires.
    """

    def __init__(self, code: Ldpc, length: int, coded: int, codewords: int | None = None) -> None:
        self._code, self._length, self._coded = code, length, coded
        count, parity = codewords or -(-length // code.k), code._columns - code.k
        spare = coded - length - count * parity
        runs = code._spread_runs if spare < 0 and not codewords else code._runs
        amounts = count * code.k - length, max(-spare, 0), max(spare, 0)
        self._fit = Fit(count, code.k, parity, *amounts, runs, code._message_runs)

    def encode(self, messages: Array) -> Array:
        """Contiguous uint8 (..., length) to (..., coded)."""
        batch = messages.shape[:-1]
        packets = np.empty((math.prod(batch), self._coded), np.int8)
        rows = messages.reshape(len(packets), self._length).view(np.int8)
        encode_packets(self._code._steps, self._fit, rows, packets)
        return packets.view(np.uint8).reshape(*batch, self._coded)

    def decode(self, llrs: Array) -> tuple[Array, Array]:
        """LLRs (..., coded) to messages (..., length), and whether each one's checks hold."""
        code, batch = self._code, llrs.shape[:-1]
        rows = single_precision(llrs.reshape(math.prod(batch), self._coded))
        messages, valid = np.empty((len(rows), self._length), np.uint8), np.empty(len(rows), bool)
        step = max(code._codewords_a_call // self._fit.codewords, 1)
        for start in range(0, len(rows), step):
            some = (array[start : start + step] for array in (rows, messages, valid))
            decode_packets(code._layers, self._fit, code._iterations, code._min_star, *some)
        return messages.reshape(*batch, self._length), valid.reshape(batch)


class _WholeCodewords:
    """A packet as codewords in their matrix's order, less its punctured columns.

    Zeros fill the last message, and the codewords repeat as far as there is room.
    """

    def __init__(self, code: Ldpc, length: int, coded: int) -> None:
        count = -(-length // code.k)
        self._length, self._coded, self._padding = length, coded, count * code.k - length
        self._bits, self._parity = count * code._columns, code._columns - code.k
        self._unpunctured = LdpcPacket(code, count * code.k, self._bits)
        self._sent = (code._columns * np.arange(count)[:, np.newaxis] + code._sent).ravel()

    def encode(self, messages: Array) -> Array:
        zeros = np.zeros((*messages.shape[:-1], self._padding), np.uint8)
        words = self._unpunctured.encode(np.concatenate((messages, zeros), axis=-1))
        return words.take(np.resize(self._sent, self._coded), axis=-1)

    def decode(self, llrs: Array) -> tuple[Array, Array]:
        words = np.zeros((*llrs.shape[:-1], self._bits), np.result_type(llrs, np.float32))
        for start in range(0, self._coded, len(self._sent)):
            copy = llrs[..., start : start + len(self._sent)]
            with np.errstate(all="ignore"):
                words[..., self._sent[: copy.shape[-1]]] += np.where(np.isnan(copy), 0, copy)
        words[..., -self._parity - self._padding : -self._parity] = -np.inf
        messages, valid = self._unpunctured.decode(words)
        return messages[..., : self._length], valid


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
