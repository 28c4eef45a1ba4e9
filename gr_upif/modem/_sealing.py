"""Sealing a burst with AES-GCM, and which key seals or opens it.

Each subframe is sealed alone, so that one error still loses only one. The header and the control
field stay readable, under one tag. CRCs lie outside, and tell damage from a wrong key.
"""

import functools
import secrets
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from gr_upif.modem._fields import (
    OVERHEAD,
    Control,
    Header,
    Protection,
    Subframe,
    aggregate,
    pack_control,
    pack_header,
    salt_of,
    with_crc,
)

KEY_SIZE = 32

_PROCESS_KEY = secrets.token_bytes(KEY_SIZE)
_CONTROL_FLAGS = 0xFF  # which no subframe has


class Sealed(NamedTuple):
    header: Header  # with its sizes
    control: bytes
    body: bytes


class Keyring:
    """Seals and opens bursts, as a modem's `key` and `session` arguments ask.

    A simulation seals with a key that everybody knows, so only other simulations take its bursts.
    """

    def __init__(self, key: Any, is_simulated: bool = False) -> None:
        if key is False:
            self.protection, self._key = Protection.OPEN, b""
        elif is_simulated:
            if key is not None:
                raise ValueError(
                    "session= cannot go with a key: a run that repeats also repeats its nonces,"
                    " which would give the packets away"
                )
            self.protection, self._key = Protection.SIMULATED, bytes(KEY_SIZE)
        else:
            self.protection = Protection.KEYED
            self._key = _PROCESS_KEY if key is None else _checked(key)

    def seal(self, header: Header, control: Control, subframes: list[Subframe]) -> Sealed:
        link, packed = control.link, pack_control(control._replace(protection=self.protection))
        cipher = _cipher(self._key, link.session, link.peer) if self._key else None
        hidden = _encrypted(cipher, link.burst, subframes) if cipher else subframes
        body = aggregate(hidden, salt_of(link))
        size = len(with_crc(packed)) + self.protection.tag_size
        header = header._replace(control_size=size, body_size=len(body))
        if cipher:
            packed += cipher.encrypt(_nonce(link.burst), b"", pack_header(header) + packed)
        return Sealed(header, with_crc(packed), body)

    def unseal(
        self, header: Header, control: Control, subframes: list[Subframe]
    ) -> list[Subframe] | None:
        """None if any tag fails. The CRCs held, so that is no accident, and all the burst goes."""
        if control.protection is not self.protection:
            return None
        if self.protection is Protection.OPEN:
            return subframes
        session, peer, burst = control.link[:3]
        decrypt = _cipher(self._key, session, peer).decrypt
        try:
            decrypt(_nonce(burst), control.tag, pack_header(header) + control.packed)
            return [
                Subframe(flags, offset, decrypt(_nonce(burst, at, flags, offset), data, None), at)
                for flags, offset, data, at in subframes
            ]
        except InvalidTag:
            return None

    def mismatch(self, theirs: Protection) -> str:
        """What to tell the user of a burst that `unseal` refused."""
        if theirs is Protection.OPEN:
            return "The keys differ: this end has a key, and the other is open."
        if self.protection is Protection.OPEN:
            return "The keys differ: this end is open, and the other has a key."
        if theirs is not self.protection:
            return "The keys differ: in a simulation without a key, both ends need session=."
        return "The keys differ: both ends need a copy of the same key."


def _encrypted(cipher: AESGCM, burst: int, subframes: list[Subframe]) -> Iterator[Subframe]:
    place = 0
    for flags, offset, data, _ in subframes:
        sealed = cipher.encrypt(_nonce(burst, place, flags, offset), data, None)
        yield Subframe(flags, offset, sealed)
        place += len(sealed) + OVERHEAD


def _checked(key: Any) -> bytes:
    """The message never shows the key."""
    if not isinstance(key, bytes | bytearray | memoryview):
        kind = type(key).__name__
        raise ValueError(f"key must be {KEY_SIZE} bytes, or False for an open link, not {kind}")
    if len(data := bytes(key)) != KEY_SIZE:
        raise ValueError(f"key must have {KEY_SIZE} bytes, not {len(data)}")
    return data


def _nonce(burst: int, place: int = 0, flags: int = _CONTROL_FLAGS, offset: int = 0) -> bytes:
    """A run never repeats a burst's number, and no two subframes of a burst share a place."""
    return (burst << 48 | place << 24 | flags << 16 | offset).to_bytes(12, "big")


@functools.lru_cache(64)
def _cipher(key: bytes, session: int, peer: int) -> AESGCM:
    """The transmitter comes first, so the two directions differ."""
    salt = struct.pack(">QQ", session, peer)
    return AESGCM(HKDF(SHA256(), KEY_SIZE, salt, b"gr-upif modem").derive(key))
