"""A user's detector, precoder and reduction serve in the blocks, a sweep and the modem alike."""

import collections

import numpy as np
import pytest

import gr_upif as upif
from gr_upif import lattice, phy
from gr_upif.experiments import sweep
from gr_upif.modem import Modem
from tests.modem.links import Link

CALLS = collections.Counter()


def mine(received, channel, qam, noise_variance, integers):
    CALLS["with an A"] += bool((np.count_nonzero(integers, axis=2) > 1).any())
    return phy.soft_bits(received, channel, qam, noise_variance, method="if", integers=integers)


def turned(channels, streams, noise_variance):
    CALLS["precoder"] += 1
    return phy.precoding_matrix(channels, "type2", streams=streams) * 1j


def hkz(bases):
    CALLS["reduction"] += 1
    return lattice.reduce_basis(bases, "hkz")[1]


def carries_packets(**options):
    CALLS.clear()
    link = Link(ends=({"rate": (2, 64, "3/4")}, options), snr_db=30)
    link.run(12, (3, 0))
    link.settle()
    counts = link.ends[1].statistics
    is_whole = link.delivered[0] == link.accepted[0] and not counts.damaged_bursts
    return is_whole and link.ends[0].statistics.is_precoding


def test_one_detector_that_takes_a_serves_a_pipeline_a_sweep_and_the_modem():
    link = upif.Link(2, 2, 64, length=54)
    messages = np.random.default_rng(0).integers(0, 2, (50, phy.message_bits(link, "ldpc-3/4")))
    chain = upif.Pipeline(
        upif.FecEncoder(link, "ldpc-3/4"),
        upif.QamMapper(link),
        upif.ChannelState(link, seed=0),
        upif.UnitaryPrecoder(link, "type2", 35, receiver=mine),
        upif.SvdChannel(link),
        upif.Awgn(link, 35, seed=0),
        upif.FunctionReceiver(link, mine, soft=True),
        upif.FecDecoder(link, "ldpc-3/4"),
    )
    assert (chain.run(messages).items == messages).all()
    assert CALLS.pop("with an A")

    options = {"fec": "ldpc-3/4", "subcarriers": 52, "codewords": 40, "seed": 0, "workers": 1}
    own, ours = sweep(upif.Link(2, 2, 64), 18, "type2", [mine, "soft-if"], **options).points
    assert 0 < own.codeword_errors == ours.codeword_errors < 40
    assert CALLS.pop("with an A")

    assert carries_packets(receiver=mine)
    assert CALLS["with an A"]


def test_the_modem_takes_a_precoder_and_a_reduction_that_its_peer_does_not_know():
    assert carries_packets(precoder=turned, reduction=hkz)
    assert CALLS["precoder"] and CALLS["reduction"]


@pytest.mark.parametrize(("precoder", "receiver"), [("type1", "soft-if"), ("codebook-2", "soft")])
def test_the_modem_takes_other_built_in_schemes(precoder, receiver):
    assert carries_packets(precoder=precoder, receiver=receiver)


@pytest.mark.parametrize("options", [{"precoder": "golden"}, {"receiver": "per-user"}])
def test_the_modem_refuses_a_scheme_that_it_cannot_carry(options):
    with pytest.raises(ValueError, match=next(iter(options.values()))):
        Modem(**options)
