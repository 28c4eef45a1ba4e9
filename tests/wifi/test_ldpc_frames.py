"""LDPC frames, against another transmitter's and against the standard's steps done bit by bit."""

import hashlib
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_upif import coding, wifi
from gr_upif.wifi._modes import ldpc_layout
from tests import captures
from tests.wifi.frames import good, listen, noisy, packet, train

INDEPENDENT = captures.FOLDER.parent / "ldpc_frames.npz"
DATA_START = 720  # with one stream


def by_the_standard(bits, symbol_bits, name):
    """The coded bits of IEEE 802.11-2020, 19.3.11.7.5."""
    rate, payload = Fraction(name), len(bits)
    room = symbol_bits * math.ceil(payload / (symbol_bits * rate))
    count, length = math.ceil(payload / (1944 * rate)), 1944
    for most, few, short, spare in [(2592, 2, 1296, 2916), (1944, 1, 1944, math.inf),
                                    (1296, 1, 1296, 1464), (648, 1, 648, 912)]:  # fmt: skip
        if room <= most:
            count, length = few, short + 648 * ((room - payload) / (1 - rate) >= spare)
    code = coding.wifi_code(length, name)
    shorten, parity = count * code.k - payload, count * (length - code.k)
    cut = max(0, count * length - room - shorten)
    if (cut > parity / 10 and shorten < Fraction(6, 5) * cut * rate / (1 - rate)) or (
        cut > parity * Fraction(3, 10)
    ):
        room += symbol_bits
        cut = max(0, count * length - room - shorten)
    repeat, left, sent = max(0, room - parity - payload), list(bits), []
    for i in range(count):
        zeros, lost, again = (n // count + (i < n % count) for n in (shorten, cut, repeat))
        message, left = left[: code.k - zeros], left[code.k - zeros :]
        word = message + code.encode(message + [0] * zeros)[code.k : length - lost].tolist()
        sent += [word[n % len(word)] for n in range(len(word) + again)]
    return sent


@settings(deadline=None, max_examples=200)
@given(st.integers(1, 400) | st.integers(1, 2000), st.integers(0, 31))
def test_a_frames_codewords_are_the_standards(size, mcs):
    mode, bits = (
        wifi.checked_mode(mcs, None, False),
        np.unpackbits(np.resize(np.uint8([3, 90, 201]), size + 2)),
    )
    symbols, code = ldpc_layout(size, mode.coded_bits, mode.code_rate)
    expected = by_the_standard(bits.tolist(), mode.coded_bits, mode.code_rate)
    assert code.encode(bits).tolist() == expected and len(expected) == symbols * mode.coded_bits


@pytest.mark.skipif(not INDEPENDENT.exists(), reason="libcrafter's frames are not at hand")
@pytest.mark.parametrize("number", range(40))
def test_another_transmitters_frames_decode_and_are_ours(number):
    with np.load(INDEPENDENT) as file:
        theirs, psdu = file[f"samples_{number}"] @ [1, 1j], file[f"psdu_{number}"].tobytes()
    (frame,) = wifi.receive(theirs.astype(np.complex64))
    assert (frame.psdu, frame.fcs_ok, frame.ldpc) == (psdu, True, True)
    settings = {"short_guard": frame.short_guard, "scrambler_seed": frame.scrambler_seed}
    ours = wifi.transmit(psdu, frame.mcs, ldpc=True, **settings)[:, 0]
    theirs = theirs[frame.start : frame.end]
    # It windows each symbol's first sample, and scales its legacy fields as if they were HT.
    for part, symbol in (
        (slice(320, 560), 80),
        (slice(DATA_START, None), 80 - 8 * frame.short_guard),
    ):
        a, b = (samples[part].reshape(-1, symbol)[:, 1:] for samples in (ours, theirs))
        assert abs(a - b * np.linalg.norm(a) / np.linalg.norm(b)).max() < 2e-3


def test_our_frames_are_still_those_that_were_confirmed():
    """The digest is from code that passed the test above, so it stands in where that skips."""
    digest = hashlib.sha256()
    for mcs in range(8):
        for size in (14, 34, 60, 64, 100, 164, 254):
            data = wifi.transmit(bytes(range(size)), mcs, ldpc=True)[DATA_START:].reshape(-1, 80)
            values = np.fft.fft(data[:, 16:]).astype(np.complex64).view(np.float32)
            digest.update(values.round().astype(np.int8).tobytes())
    assert digest.hexdigest()[:16] == "862ff697126b8272"


@pytest.mark.parametrize("mcs", range(0, 32, 3))
def test_frames_of_both_codes_share_a_stream(mcs):
    psdus = [packet(size) for size in (5, 97, 300, 1500, 4000)]
    frames = [wifi.transmit(p, mcs, short_guard=mcs % 2, ldpc=n != 2) for n, p in enumerate(psdus)]
    found, skipped = listen(noisy(train(frames, 40)[0], 35))
    assert good(found) == psdus and not skipped
    assert [frame.ldpc for frame in found] == [True, True, False, True, True]


def test_ldpc_decodes_where_the_convolutional_code_fails():
    psdus = [packet(1000, seed) for seed in range(20)]
    counts = [
        len(
            good(
                wifi.receive(
                    noisy(train([wifi.transmit(p, 4, ldpc=ldpc) for p in psdus], 80)[0], 10.5)
                )
            )
        )
        for ldpc in (False, True)
    ]
    assert counts[0] < 10 and counts[1] >= 19


def test_the_longest_frame_is_sent_and_one_byte_more_refused():
    most = wifi.checked_mode(0, ldpc=True).max_bytes
    assert good(wifi.receive(wifi.transmit(packet(most), 0, ldpc=True))) == [packet(most)]
    with pytest.raises(ValueError, match=f"{most:,}|{most}"):
        wifi.transmit(packet(most + 1), 0, ldpc=True)
    with pytest.raises(ValueError, match="legacy frame has no LDPC"):
        wifi.transmit(packet(50), legacy_mbps=6, ldpc=True)
