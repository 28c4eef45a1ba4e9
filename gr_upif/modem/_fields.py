"""Named unsigned fields of up to 64 bits, packed most significant bit first."""

from types import SimpleNamespace

import bitstruct.c


class Malformed(ValueError):
    """What was received is not in the format. The message names the cause."""


class Fields:
    """Each keyword names a field and gives its bits. Zeros fill the last byte.

    >>> fields = Fields(flag=1, kind=3, count=4)
    >>> fields.pack(flag=True, kind=2, count=19).hex(), fields.unpack(b"\\xa3").count
    ('a3', 3)
    """

    def __init__(self, **bits: int) -> None:
        self.size = (sum(bits.values()) + 7) // 8
        self._bits = bits
        self._format = bitstruct.c.compile("".join(f"u{n}" for n in bits.values()), list(bits))

    def pack(self, **values: int) -> bytes:
        """Counters wrap, so each value is taken modulo 2**bits."""
        wrapped = {name: int(values[name]) % (1 << bits) for name, bits in self._bits.items()}
        return bytes(self._format.pack(wrapped))

    def unpack(self, data: bytes) -> SimpleNamespace:
        """The fields that start `data`."""
        if len(data) < self.size:
            raise Malformed("too short")
        return SimpleNamespace(**self._format.unpack(data))
