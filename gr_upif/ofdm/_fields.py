"""Named unsigned fields of up to 64 bits, packed most significant bit first."""

from collections.abc import Sequence
from typing import Any

import bitstruct.c


class Malformed(ValueError):
    """What was received is not in the format. The message names the cause."""


class Fields:
    """Each keyword names a field, and gives its bits or the values that it is an index into.

    An index takes as few bits as it can. Zeros fill the last byte.

    >>> fields = Fields(kind="abcde", count=4)
    >>> fields.pack(kind="c", count=19).hex(), fields.unpack(b"\\x46")
    ('46', {'kind': 'c', 'count': 3})
    """

    def __init__(self, **fields: int | Sequence[Any]) -> None:
        self._tables = {name: each for name, each in fields.items() if not isinstance(each, int)}
        self._bits = {
            name: each if isinstance(each, int) else (len(each) - 1).bit_length()
            for name, each in fields.items()
        }
        self.size = (sum(self._bits.values()) + 7) // 8
        self._format = bitstruct.c.compile("".join(f"u{n}" for n in self._bits.values()), [*fields])

    def pack(self, **values: Any) -> bytes:
        """Counters wrap, so each value is taken modulo 2**bits."""
        values |= {name: table.index(values[name]) for name, table in self._tables.items()}
        wrapped = {name: int(values[name]) % (1 << bits) for name, bits in self._bits.items()}
        return bytes(self._format.pack(wrapped))

    def unpack(self, data: bytes) -> dict[str, Any]:
        """The fields that start `data`. None in a table is a code that has no meaning."""
        if len(data) < self.size:
            raise Malformed("too short")
        values: dict[str, Any] = self._format.unpack(data)
        for name, table in self._tables.items():
            if values[name] >= len(table) or table[values[name]] is None:
                raise Malformed(f"unknown {name}")
            values[name] = table[values[name]]
        return values
