"""Whatever is received, with or without a sound CRC, gives a right answer or costs only time."""

import binascii
import contextlib
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_upif.modem import _sealing, _waveform
from gr_upif.modem._arq import ReceiveWindow
from gr_upif.modem._feedback import Scheme, pack_feedback, parse_feedback
from gr_upif.modem._fields import (
    FEEDBACK,
    HEADER_SIZE,
    Subframe,
    aggregate,
    pack_header,
    parse_control,
    parse_header,
    split,
)
from gr_upif.ofdm import Malformed
from tests.modem.links import Link
from tests.support import gaussian


def with_crc16(data):
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big")


def with_crc32(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def flipped(data, rng, count):
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    bits[rng.integers(len(bits), size=count)] ^= 1
    return np.packbits(bits).tobytes()


def some_feedback(antennas, streams, seed=0):
    channels = 30 * gaussian(np.random.default_rng(seed), 26, antennas, antennas)
    _, values, rows = np.linalg.svd(channels)
    return Scheme().design(7, values[:, :, None] * rows, streams), rows


@given(st.binary(min_size=HEADER_SIZE - 3, max_size=HEADER_SIZE - 3), st.integers(0, 255))
def test_a_header_is_refused_or_packs_to_the_same_bytes(rest, first):
    data = bytes([first]) + rest[:-1] + bytes([rest[-1] & 0xFE])
    try:
        assert pack_header(parse_header(with_crc16(data))) == with_crc16(data)
    except Malformed as error:
        assert first >> 4 in (1, 2) or str(error) == f"format version {first >> 4}"


@given(st.binary(max_size=60), st.sampled_from([1, 2]))
def test_any_control_field_parses_or_is_refused(data, version):
    with contextlib.suppress(Malformed):
        assert parse_control(with_crc32(data), version).request.lifetime > 0


@given(st.lists(st.binary(max_size=40), max_size=8), st.integers(0, 2**32), st.integers(0, 6))
def test_a_damaged_aggregate_gives_only_true_subframes(packets, seed, errors):
    subframes = [Subframe(n % 8, n, packet) for n, packet in enumerate([b"N" * 20, *packets])]
    found = split(flipped(aggregate(subframes, 5), np.random.default_rng(seed), errors), 5)
    found = [subframe._replace(place=0) for subframe in found]
    assert found == [subframe for subframe in subframes if subframe in found]
    assert len(found) >= len(subframes) - errors


@given(st.lists(st.tuples(st.integers(0, 2**24 - 1), st.integers(0, 3), st.integers(0, 2**16 - 1))))
def test_any_numbering_leaves_the_receive_window_bounded_and_working(bursts):
    window = ReceiveWindow()
    for oldest, flags, offset in bursts:
        fragments = [Subframe(flags, offset % limit, bytes(8000)) for limit in (3, 1100, 2**16)]
        assert all(len(packet) <= 9000 for packet in window.accept(oldest, fragments))
        assert window.bitmap.bit_length() <= 1024
    assert window.accept(window.expected, [Subframe(3, 0, b"sound")])[0] == b"sound"


@pytest.mark.parametrize(("antennas", "streams"), [(2, 1), (2, 2), (3, 2), (4, 1), (4, 4)])
def test_both_ends_hold_the_same_feedback_which_spans_the_strongest_directions(antennas, streams):
    sent, rows = some_feedback(antennas, streams)
    received = parse_feedback(pack_feedback(sent), antennas)
    assert np.array_equal(received.precoders, sent.precoders)
    assert np.array_equal(received.integers, sent.integers)
    grams = sent.precoders.conj().swapaxes(1, 2) @ sent.precoders
    assert abs(grams - np.eye(streams)).max() < 1e-5
    captured = np.linalg.norm(rows[:, :streams] @ sent.precoders, axis=2)
    assert captured.min() > 0.99


@pytest.mark.parametrize("precoder", ["type2", "svd"])
def test_the_rate_is_predicted_from_the_channel_that_the_feedback_makes(precoder):
    roots = np.array([[[24, 18j], [-0.6, 0.8j]]], np.complex64)
    scheme = Scheme(precoder=precoder)
    made = roots @ parse_feedback(pack_feedback(scheme.design(1, roots, 2)), 2).precoders
    assert np.allclose(
        *(np.linalg.norm(h, axis=1) for h in (scheme.precoded(roots, 2), made)), 0.05
    )


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(0, 2))
def test_damaged_feedback_is_refused_or_still_usable(seed, errors, cut):
    message = flipped(pack_feedback(some_feedback(2, 2)[0]), np.random.default_rng(seed), errors)
    with contextlib.suppress(Malformed):
        feedback = parse_feedback(message[: len(message) - cut], 2)
        assert np.allclose(abs(np.linalg.det(feedback.integers)), 1, atol=1e-3)
        assert np.allclose(np.linalg.norm(feedback.precoders, axis=1), 1, atol=1e-5)


@settings(max_examples=settings().max_examples // 10)
@given(st.integers(0, 2**32))
def test_on_an_open_link_garbage_in_headers_requests_and_feedback_costs_only_time(seed):
    rng, pack_control = np.random.default_rng(seed), _sealing.pack_control

    def header(fields):
        return with_crc16(flipped(pack_header(fields)[:-2], rng, rng.choice([0, 0, 1, 3])))

    def control(fields):
        data = pack_control(fields)  # whose bytes 31 to 35 are of the request
        return data[:31] + flipped(data[31:36], rng, rng.choice([0, 1, 20])) + data[36:]

    def body(subframes, salt):
        damaged = [
            s._replace(data=flipped(s.data, rng, rng.choice([1, 50]))) if s.flags == FEEDBACK else s
            for s in subframes
        ]
        return aggregate(damaged, salt)

    link = Link(seed=seed, ends=({"queue_size": 8, "key": False},) * 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_waveform, "pack_header", header)
        patch.setattr(_sealing, "pack_control", control)
        patch.setattr(_sealing, "aggregate", body)
        link.run(80, (0.7, 0.7))
    link.settle()
    assert link.delivered == link.accepted
