"""Both versions of the burst: as the manual gives them, and as releases recorded them."""

import binascii
import hmac
import zlib
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gr_upif import ofdm
from gr_upif.modem import BurstFormat, Listener, Modem, Rate
from gr_upif.modem._feedback import parse_feedback
from gr_upif.modem._fields import (
    FEEDBACK,
    FIRST,
    LAST,
    Control,
    Header,
    LinkControl,
    Offer,
    Protection,
    Request,
    Subframe,
    aggregate,
    pack_header,
    parse_control,
)
from gr_upif.modem._sealing import Keyring
from gr_upif.modem._waveform import modulate_burst

FIXTURES = Path(__file__).parents[1] / "fixtures"
FULL_SCALE = 8192


def from_bits(text):
    bits = text.replace(" ", "")
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


# Number 258, for two antennas and streams, in two groups, with entries of three bits.
MESSAGE = from_bits(
    "0000000100000010 01 01 00000010 0011"
    " 0100000 01010  001 000 111 000  001 000 000 000"
    " 1010101 11111  000 001 010 110  000 000 001 000"
)
LINK = LinkControl(0x01020304, 0x0A0B0C0D, 5, 6, 7, 8, True, False, 0b110, burst_bits=16)
REQUEST = Request(Rate(1, 16, "3/4"), Rate(2, 1024, "5/6"), 258, 64, 1 << 20)
CONTROL = Control(LINK, Offer(True, True, 2), REQUEST)
ONE_WAY = Control(LINK._replace(is_one_way=True, bitmap=0), Offer(True), Request())
TEXT = bytes(range(256))
BURSTS = [
    (
        Header(64, 16, 2, Rate(1, 4, "1/2"), 512, 0, 0, 0),
        ONE_WAY,
        [Subframe(FIRST | LAST, 0, TEXT * 2)],
    ),
    (
        Header(64, 8, 2, Rate(2, 64, "5/6"), 4, 258, 0, 0),
        CONTROL,
        [Subframe(FEEDBACK, 0, MESSAGE), Subframe(FIRST, 1, TEXT), Subframe(LAST, 3, TEXT)],
    ),
    (Header(256, 20, 2, Rate(2, 16, "2/3"), 32, 0, 0, 0), CONTROL, [Subframe(LAST, 9, TEXT)]),
]


KEY = bytes(range(32))
LINK_2 = LinkControl(0x1122334401020304, 0x556677880A0B0C0D, 0x10005, 6, 7, 8, True, False, 0b110)
CONTROL_2 = Control(
    LINK_2._replace(is_call=True),
    Offer(True, True, 2, fixes_prefix=True),
    REQUEST._replace(fft_size=512, cyclic_prefix=32, is_failing=True),
    Protection.KEYED,
)


def bursts_2():
    """The same bursts: open, keyed, and as from a simulation."""
    for (header, old, subframes), protection in zip(BURSTS, Protection, strict=True):
        link = LINK_2._replace(burst=LINK_2.burst + protection, is_one_way=old.link.is_one_way)
        keyring = (Keyring(False), Keyring(KEY), Keyring(None, True))[protection]
        yield keyring, header, CONTROL_2._replace(link=link, protection=protection), subframes


def modulated():
    feedback = {0: None, 258: parse_feedback(MESSAGE, 2)}
    return np.concatenate(
        [
            modulate_burst(Keyring.seal(*b), b[2].link.burst, feedback[b[1].feedback])
            for b in bursts_2()
        ]
    )


def recorded(release="0.3"):
    """On two antennas."""
    parts = np.fromfile(FIXTURES / release / "modem.ci16", "<i2").astype(np.float32) / FULL_SCALE
    return parts.view(np.complex64).reshape(-1, 2)


def test_the_fields_are_as_the_manual_gives_them():
    header = from_bits(
        "0001 001 0000010100 01 01 010 11 011 0000000100000010 00011101 000000001100000000 0"
    )
    packed = pack_header(Header(128, 20, 2, Rate(2, 64, "5/6"), 32, 258, 29, 768, 1))
    assert packed == header + binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
    control = bytes.fromhex("01020304 0a0b0c0d 0005 0006 000007 000008")
    control += from_bits("1 0 1 1 010 00 001 10 01 100 11 0000000100000010 100 10100 000 00000110")
    assert parse_control(control + zlib.crc32(control).to_bytes(4, "little"), 1)[:3] == CONTROL[:3]
    subframe = b"N" + from_bits("011 0000000000010") + b"\0\x09hi"
    crc = zlib.crc32(subframe, 77).to_bytes(4, "little")
    assert aggregate([Subframe(FIRST | LAST, 9, b"hi")], 77) == subframe + crc
    feedback = parse_feedback(MESSAGE, 2)
    assert feedback.integers.tolist() == [[[1, -1], [1, 0]], [[1j, 2 - 2j], [0, 1]]]
    cos, sin = np.cos(10 / 31 * np.pi / 2), np.sin(10 / 31 * np.pi / 2) * 1j
    rotation = [[0.850651, 0.525731], [0.525731, -0.850651]]
    assert np.allclose(feedback.precoders[0], np.array([[cos, sin], [sin, cos]]) @ rotation)


def test_a_keyed_burst_is_as_the_manual_gives_it():
    sealed = Keyring(KEY).seal(
        BURSTS[0][0], CONTROL_2, [Subframe(3, 9, b"hi"), Subframe(1, 10, b"there")]
    )
    sessions = bytes.fromhex("1122334401020304 556677880a0b0c0d")
    control = sessions + from_bits(
        f"{0x10005:044b} 01 {6:016b} {7:024b} {8:024b} 1 0 1 1 010 0 1 1"
        " 00 001 10 01 100 11 0000000100000010 100 10100 011 010 1 000 00000110"
    )
    extracted = hmac.digest(sessions, KEY, "sha256")  # RFC 5869, for one block
    cipher = AESGCM(hmac.digest(extracted, b"gr-upif modem\1", "sha256"))
    nonce = bytes.fromhex("000000010005 000000 ff 0000")
    control += cipher.encrypt(nonce, b"", pack_header(sealed.header) + control)
    assert sealed.control == control + zlib.crc32(control).to_bytes(4, "little")
    first = cipher.encrypt(bytes.fromhex("000000010005 000000 03 0009"), b"hi", None)
    second = cipher.encrypt(bytes.fromhex("000000010005 00001b 01 000a"), b"there", None)
    salt = 0x01020304 ^ 0x00050000
    assert sealed.body == aggregate([Subframe(3, 9, first), Subframe(1, 10, second)], salt)
    assert pack_header(sealed.header)[0] >> 4 == 2


def test_the_transmitter_still_makes_the_recording_of_version_2():
    assert abs(modulated() - recorded("0.4")).max() < 1 / FULL_SCALE


def test_the_recording_of_version_2_still_decodes():
    front_end = ofdm.FrontEnd(BurstFormat(20e6, {258: parse_feedback(MESSAGE, 2)}), 2)
    found = front_end.feed(recorded("0.4")) + front_end.flush()
    for burst, (keyring, header, control, subframes) in zip(found, bursts_2(), strict=True):
        assert burst.header._replace(control_size=0, body_size=0) == header
        assert burst.control[:4] == control[:4]
        opened = keyring.unseal(burst.header, burst.control, burst.subframes)
        assert [subframe._replace(place=0) for subframe in opened] == subframes


def test_the_recording_of_version_1_still_decodes():
    received = recorded() @ np.array([[1, 0.3j], [0.2, -1]], np.complex64)
    assert Modem(key=False).receive(np.tile(received, (2, 1))) == [TEXT * 2]
    assert Modem().receive(received) == []
    front_end = ofdm.FrontEnd(BurstFormat(20e6, {258: parse_feedback(MESSAGE, 2)}), 2)
    found = front_end.feed(received) + front_end.flush()
    for burst, (header, control, subframes) in zip(found, BURSTS, strict=True):
        assert burst.header._replace(control_size=0, body_size=0) == header._replace(version=1)
        assert burst.control[:3] == control[:3]
        assert [subframe._replace(place=0) for subframe in burst.subframes] == subframes


def test_a_listener_tells_what_it_can():
    front_end = ofdm.FrontEnd(BurstFormat(20e6), 2)
    bursts = front_end.feed(recorded()) + front_end.flush()
    assert [Listener().hear(burst).summary for burst in bursts] == [
        "session 01020304 burst 5: 521 bytes at 1×4-QAM 1/2, 1 fragments good, completes 1 packet",
        "session 01020304 burst 5: 552 bytes at 2×64-QAM 5/6, precoded by feedback 258",
        "session 01020304 burst 5: 265 bytes at 2×16-QAM 2/3, 1 fragments good",
    ]
