"""Two radios must agree, and recordings must open: version 1 of the burst, and version 2."""

import binascii
import json
from pathlib import Path

import numpy as np

import gr_upif as upif
from gr_upif import coding
from gr_upif.blocks._burst_format import LinkHeader, header_values

FIXTURES = Path(__file__).parents[1] / "fixtures"
PINNED = json.loads((FIXTURES / "0.2" / "over_the_air.json").read_text())
LINK = upif.Link(tx=2, rx=2, qam=16, length=2, pilots=3, sounding=2)
BITS = np.unpackbits(np.arange(104, dtype=np.uint8)).reshape(52, LINK.bits)


def recorded(name):
    """As int16 I and Q, with 1 at 2¹⁴."""
    pairs = np.fromfile(FIXTURES / name, "<i2").astype(np.float32) / 2**14
    return pairs.view(np.complex64).reshape(-1, 2)


def test_a_burst_is_sent_as_it_was_but_for_its_header():
    chain = upif.QamMapper(LINK), upif.UnitaryPrecoder(LINK, "none")
    samples = upif.Pipeline(*chain, upif.OfdmModulator(LINK, gap=0)).run(np.tile(BITS, (3, 1)))
    errors = abs(np.split(samples.items, 3)[2] - recorded("0.2/burst.ci16"))
    assert np.delete(errors, np.s_[320:560], axis=0).max() < 2**-14


def test_the_header_is_as_the_manual_gives_it():
    fields = "000000000000000100000010 000011 110100 1000000001 0000000111".replace(" ", "")
    data = int(fields, 2).to_bytes(7, "big")
    data += binascii.crc_hqx(data, 2).to_bytes(2, "big")
    values = header_values(LinkHeader(258, 3, 52, 513, 7)).ravel()[np.arange(156) * 43 % 156]
    assert np.packbits(coding.decode(values, "1/2", 72)).tobytes() == data


def test_the_third_burst_of_release_0_2_is_received_in_its_place():
    chain = upif.ChannelEstimator(LINK), upif.IfReceiver(LINK), upif.QamDemapper(LINK)
    out = upif.Pipeline(upif.OfdmDemodulator(LINK), *chain).run(recorded("0.2/burst.ci16"))
    assert np.array_equal(out.items[104:], BITS)


def test_codewords_that_release_0_3_kept_on_their_subcarriers_still_decode():
    link = upif.Link(tx=2, rx=2, qam=16, length=12, pilots=3, sounding=2, subcarriers=52)
    chain = upif.ChannelEstimator(link), upif.SoftReceiver(link), upif.FecDecoder(link, "ldpc-1/2")
    out = upif.Pipeline(upif.OfdmDemodulator(link), *chain).run(recorded("0.3/coded_bursts.ci16"))
    assert np.packbits(out.items).tolist() == [n % 256 for n in range(360)]
