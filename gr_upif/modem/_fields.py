"""Unsigned fields of any width, packed most significant bit first."""

from collections.abc import Iterable, Sequence


class Malformed(ValueError):
    """What was received is not in the format. The message names the cause."""


def size_of(widths: Sequence[int]) -> int:
    """In whole bytes."""
    return (sum(widths) + 7) // 8


def pack(values: Iterable[int], widths: Sequence[int]) -> bytes:
    """Each value modulo 2**width, and then zeros up to a whole byte.

    >>> pack([1, 2, 19], [1, 3, 4]).hex()
    'a3'
    """
    number = 0
    for value, width in zip(values, widths, strict=True):
        number = number << width | value & (1 << width) - 1
    return (number << -sum(widths) % 8).to_bytes(size_of(widths), "big")


def unpack(data: bytes, widths: Sequence[int]) -> list[int]:
    """The fields that start `data`."""
    size = size_of(widths)
    if len(data) < size:
        raise Malformed("too short")
    number, left, values = int.from_bytes(data[:size], "big"), 8 * size, []
    for width in widths:
        left -= width
        values.append(number >> left & (1 << width) - 1)
    return values
