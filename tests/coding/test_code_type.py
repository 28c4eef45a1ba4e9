"""A user's own code, in plain NumPy."""

import itertools

import numpy as np
import pytest

import gr_upif as upif
from gr_upif import coding, phy
from gr_upif.blocks import bits_to_symbols, samples_to_bits
from gr_upif.experiments import sweep
from gr_upif.phy.coded_modulation import Interleaved, binary_code
from gr_upif.phy.detection import RECEIVERS


class Repetition(coding.Code):
    def coded_length(self, length):
        return 3 * length

    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, llrs):
        return llrs.reshape(len(llrs), 3, -1).sum(axis=1) > 0


class Hamming(coding.Code):
    messages = np.array(list(itertools.product((0, 1), repeat=4)))
    words = np.hstack([messages, messages @ [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]] % 2])

    def coded_length(self, length):
        return 7 * -(-length // 4)

    def encode(self, bits):
        return self.words[bits.reshape(len(bits), -1, 4) @ [8, 4, 2, 1]].reshape(len(bits), -1)

    def decode(self, llrs):
        best = (llrs.reshape(len(llrs), -1, 7) @ self.words.T).argmax(axis=2)
        return self.messages[best].reshape(len(llrs), -1)


@pytest.mark.parametrize("code", [Repetition(), Hamming(), binary_code("conv-2/3")])
@pytest.mark.parametrize(("coded", "length"), [(100, None), (101, None), (100, 9), (64, 1)])
def test_any_packet_fills_its_room_and_survives_a_wrong_bit(code, coded, length):
    packet = Interleaved(code, coded, length)
    bits = np.random.default_rng(0).integers(0, 2, (coded, packet.bits))
    sent = packet.encode(bits)
    assert sent.shape == (coded, coded) and sent.dtype == np.uint8
    assert (packet.decode(2.0 * (sent ^ np.eye(coded, dtype=np.uint8)) - 1) == bits).all()


def test_the_longest_message_follows_from_the_coded_length():
    assert [Hamming().message_length(coded) for coded in (0, 6, 7, 13, 14)] == [0, 0, 4, 4, 8]


def test_spare_room_repeats_the_codeword_and_the_decoder_uses_it():
    sent = Hamming().encode_packet([1, 0, 1], 15)
    assert (sent[:7] == sent[7:14]).all()
    assert Hamming().decode_packet((2.0 * sent - 1) * (np.arange(15) > 6), 3).tolist() == [1, 0, 1]


def test_a_users_code_runs_along_a_link():
    link, code = upif.Link(2, 2, 16, length=10), Repetition()
    bits = np.random.default_rng(0).integers(0, 2, (50, phy.message_bits(link, code)))
    channel = upif.ChannelState(link, seed=0), upif.UnitaryPrecoder(link), upif.SvdChannel(link)
    chain = *bits_to_symbols(link, code), *channel, upif.Awgn(link, 30, seed=0)
    out = upif.Pipeline(*chain, *samples_to_bits(link, code, "soft")).run(bits)
    assert bits.shape == (50, 26) and (out.items == bits).all()


@pytest.mark.parametrize(
    ("decode", "cause"),
    [
        (lambda _, llrs: llrs > 0, r"Faulty.decode returned shape \(1, 6\)"),
        (lambda _, llrs: llrs[:, :2], "Faulty.decode must return bits"),
        (lambda _, llrs: 1 / 0, "Faulty.decode raised ZeroDivisionError"),
    ],
)
def test_a_faulty_code_is_named(decode, cause):
    with pytest.raises(ValueError, match=cause):
        type("Faulty", (Repetition,), {"decode": decode})().decode_packet(-np.ones(6), 2)


def test_what_is_no_code_or_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"an instance of coding\.Code"):
        phy.message_bits(upif.Link(), Repetition)
    with pytest.raises(ValueError, match="needs 30 coded bits"):
        Interleaved(Repetition(), 29, 10)
    with pytest.raises(ValueError, match="not decoded from LLRs"):
        binary_code("lattice-1/2")


@pytest.mark.parametrize("receiver", [name for name, entry in RECEIVERS.items() if entry.is_soft])
def test_ldpc_beats_the_convolutional_code_behind_every_soft_receiver(receiver):
    options = {"codewords": 300, "errors": 0, "seed": 1, "workers": 1}
    conv, ldpc = (
        sweep(upif.Link(length=243), 9, "type2", receiver, fec=fec, **options).points[0].cer
        for fec in ("conv-1/2", "ldpc-1/2")
    )
    assert 0 < ldpc < conv - 0.05


@pytest.mark.parametrize(("name", "verdict"), [("ldpc-1/2", False), ("conv-1/2", True)])
def test_a_code_with_checks_tells_a_packet_from_noise(name, verdict):
    code, rng = binary_code(name), np.random.default_rng(0)
    bits = rng.integers(0, 2, 300)
    llrs = [2.0 * code.encode_packet(bits, 648) - 1, rng.normal(size=648)]
    packets, valid = code.decode_and_check(llrs, 300)
    assert (packets[0] == bits).all() and valid.tolist() == [True, verdict]
