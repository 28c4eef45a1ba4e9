"""Version 1 of the burst: as the manual gives it, and as release 0.3 recorded it."""

import binascii
import zlib
from pathlib import Path

import numpy as np

from gr_upif import ofdm
from gr_upif.modem import BurstFormat, Listener, Modem, Rate
from gr_upif.modem._aggregate import FEEDBACK, FIRST, LAST, Subframe, aggregate
from gr_upif.modem._control import Control, LinkControl, Offer, Request, parse_control
from gr_upif.modem._feedback import parse_feedback
from gr_upif.modem._header import Header, pack_header

RECORDING = Path(__file__).parents[1] / "fixtures" / "0.3" / "modem.ci16"  # two antennas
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


def recorded():
    parts = np.fromfile(RECORDING, "<i2").astype(np.float32) / FULL_SCALE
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


def test_the_recording_still_decodes():
    received = recorded() @ np.array([[1, 0.3j], [0.2, -1]], np.complex64)
    assert Modem(key=False).receive(received) == [TEXT * 2]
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
