import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_upif as upif
from gr_upif import coding, phy
from gr_upif.blocks import bits_to_symbols, samples_to_bits
from tests.support import gaussian, run_python, values_of


def messages(link, fec, count, seed=0):
    shape = count, phy.message_bits(link, fec)
    return np.random.default_rng(seed).integers(0, 2, shape, np.uint8)


def faded(link, fec, es_n0_db, precoder="type2", coherence=1):
    return [
        *bits_to_symbols(link, fec),
        upif.ChannelState(link, coherence, seed=1),
        upif.UnitaryPrecoder(link, precoder, es_n0_db),
        upif.SvdChannel(link),
        upif.Awgn(link, es_n0_db, seed=1),
    ]


def levels_of(symbols, qam):
    """(..., length, 2·streams), from the constellation's own formula."""
    values = symbols.view(np.float32) * np.sqrt((qam - 1) / 6) + (np.sqrt(qam) - 1) / 2
    assert np.allclose(values, values.round(), atol=1e-4)
    return values.round().astype(int)


@pytest.mark.parametrize("rate", coding.RATES)
def test_the_lowest_bits_of_any_integer_combination_are_a_codeword(rate):
    link = upif.Link(3, 3, 64, length=49)
    bits = messages(link, f"lattice-{rate}", 20)
    levels = levels_of(phy.encode_lattice(bits, link, rate), 64)
    assert (levels.min(), levels.max()) == (0, 7)
    factors = np.array([3, -2, 1, 0, -5, 7])
    inputs = bits.reshape(20, 6, -1)[:, :, : coding.message_length(49, rate)]
    codewords = coding.encode(factors @ inputs % 2, rate)
    assert (levels @ factors % 2 == np.pad(codewords, [(0, 0), (0, 49 - len(codewords.T))])).all()


@given(
    streams=st.integers(1, 8),
    spare=st.integers(0, 2),
    qam=st.sampled_from([4, 16, 64, 256, 1024, 4096]),
    length=st.integers(14, 60),
    rate=st.sampled_from(coding.RATES),
    form=st.sampled_from(["real", "complex", "mixes I and Q"]),
    condition=st.floats(1, 1000),
    power=st.integers(-12, 12),
    successive=st.booleans(),
    seed=st.integers(0, 2**32 - 1),
)
def test_a_noiseless_link_returns_its_input_for_any_full_rank_channel(
    streams, spare, qam, length, rate, form, condition, power, successive, seed
):
    rng, link = np.random.default_rng(seed), upif.Link(streams, streams + spare, qam, length=length)
    size = 2 if form == "mixes I and Q" else 1
    drawn = gaussian(rng, 2, size * link.rx, size * streams).astype(complex)
    u, _, vh = np.linalg.svd(drawn if form == "complex" else drawn.real, full_matrices=False)
    channel = u * np.geomspace(1, 1 / condition, size * streams) @ vh * 10.0**power
    bits = messages(link, f"lattice-{rate}", 2, seed)
    sent = phy.encode_lattice(bits, link, rate).astype(complex)
    received = (sent.view(float) if size == 2 else sent) @ channel.swapaxes(1, 2)
    received = received.view(complex) if size == 2 else received
    decoded = phy.decode_lattice(received, channel, qam, 0, rate, successive=successive)
    assert (decoded == bits).all()


def test_one_stream_decodes_to_the_nearest_codeword():
    link, rng = upif.Link(1, 1, 16, length=14), np.random.default_rng(0)
    halves = (np.arange(2**15)[:, None] >> np.arange(15) & 1).astype(np.uint8)
    book = phy.encode_lattice(np.hstack([halves, halves]), link)[:, :, 0].real
    received = rng.uniform(-1.4, 1.4, (40, 14))
    nearest = (2 * received @ book.T - (book**2).sum(axis=1)).argmax(axis=1)
    decoded = phy.decode_lattice(received[:, :, None], np.ones((40, 1, 1)), 16, 0)
    assert (decoded[:, :15] == halves[nearest]).all()


@pytest.mark.parametrize("precoder", ["none", "svd", "type1", "type2", "type2-iq", "xcode"])
@pytest.mark.parametrize(("fec", "receiver"), [("lattice-2/3", "if"), ("conv-5/6", "soft-mmse")])
def test_any_precoder_works_behind_the_estimator(precoder, fec, receiver):
    link = upif.Link(2, 3, 16, length=41, pilots=8)
    estimator = upif.ChannelEstimator(link, mixes_iq=precoder == "type2-iq")
    meter, bits = upif.ErrorRate(link, fec=fec), messages(link, fec, 50)
    back = samples_to_bits(link, fec, receiver)
    upif.Pipeline(*faded(link, fec, 40, precoder), estimator, *back, meter).run(bits)
    assert (meter.codewords, meter.bit_errors) == (50, 0)


def test_the_meter_counts_information_bits():
    link, fec = upif.Link(2, 2, 64, length=41), "conv-3/4"
    meter, bits = upif.ErrorRate(link, fec=fec), messages(link, fec, 200)
    chain = [*faded(link, fec, 18), *samples_to_bits(link, fec, "soft-mmse")]
    wrong = upif.Pipeline(*chain).run(bits).items != bits
    upif.Pipeline(*faded(link, fec, 18), *samples_to_bits(link, fec, "soft-mmse"), meter).run(bits)
    groups = np.add.reduceat(wrong, np.arange(0, bits.shape[1], 6), axis=1) > 0
    assert wrong.any() and (meter.ber, meter.ser) == pytest.approx((wrong.mean(), groups.mean()))


@pytest.mark.parametrize("successive", [False, True])
def test_the_block_is_the_function_however_the_stream_is_cut(successive):
    link = upif.Link(3, 3, 16, length=100)
    bits = messages(link, "lattice-1/2", 300)
    out = upif.Pipeline(*faded(link, "lattice-1/2", 11, coherence=3)).run(bits)
    channels = values_of(out.tags, "effective_channel").repeat(3, axis=0)
    received = out.items.reshape(300, 100, 3)
    expected = phy.decode_lattice(received, channels, 16, 10**-1.1, successive=successive)
    assert 0.05 < (expected != bits).any(axis=1).mean() < 0.95
    for chunk in (7, 300):
        receiver = upif.Pipeline(upif.LatticeReceiver(link, successive=successive))
        decoded = receiver.run(out.items, out.tags, chunk)
        assert (decoded.items == expected).all()
    snr = 1 / phy.layer_noise(channels[::3], 10**-1.1, successive=successive)
    assert np.allclose(values_of(decoded.tags, "effective_snr"), snr, rtol=1e-4)


@pytest.mark.parametrize("wild", [np.nan, np.inf, 3e38])
@pytest.mark.parametrize(
    ("fec", "receiver"), [("lattice-1/2", "successive-if"), ("conv-1/2", "soft")]
)
def test_a_wild_sample_spoils_only_its_own_codeword(wild, fec, receiver):
    link = upif.Link(2, 2, 16, length=40)
    bits = messages(link, fec, 6)
    out = upif.Pipeline(*faded(link, fec, 40, coherence=6)).run(bits)
    out.items[2, 9], out.items[4] = wild, wild
    decoded = upif.Pipeline(*samples_to_bits(link, fec, receiver)).run(out.items, out.tags).items
    assert decoded.max() == 1 and (decoded == bits)[[0, 1, 3, 5]].all()
    assert (decoded != bits)[2].sum() <= 4  # at most the uncoded bits of that channel use


def test_a_dead_channel_gives_bits_and_no_crash():
    decoded = phy.decode_lattice(np.ones((2, 20, 2)), [np.zeros((2, 2)), np.ones((2, 2))], 16, 0)
    assert decoded.shape == (2, 96) and decoded.max() <= 1


LINK = upif.Link(length=20)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: upif.LatticeEncoder(upif.Link()), "at least 14"),
        (lambda: upif.LatticeReceiver(upif.Link(length=8), "5/6"), "at least 9"),
        (lambda: upif.FecEncoder(upif.Link(1, 1, 4), "conv-1/2"), "at least 7"),
        (lambda: upif.LatticeEncoder(upif.Link(qam=2, length=20)), "square QAM"),
        (lambda: upif.FecDecoder(LINK, "conv-7/8"), "conv-1/2, conv-2/3, conv-3/4, conv-5/6"),
        (lambda: phy.message_bits(LINK, "turbo"), "lattice-1/2"),
        (lambda: phy.encode_lattice([0, 1], LINK), "takes 96 bits"),
        (lambda: phy.decode_lattice(np.ones((20, 3)), np.eye(2), 16, 0), "shape"),
        (lambda: upif.Pipeline(upif.LatticeEncoder(LINK)).run([2] * 96), "item 0: bits must"),
        (lambda: samples_to_bits(LINK, "lattice-1/2", "ml"), "one of if, successive-if, zf, mmse$"),
        (lambda: samples_to_bits(LINK, "conv-1/2", "if"), "one of soft, soft-fast, soft-mmse"),
        (lambda: samples_to_bits(LINK, None, "soft"), "conv-3/4"),
    ],
)
def test_what_cannot_work_is_refused_with_what_would(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_without_numba_the_results_are_the_same():
    program = """
import numpy as np
from gr_upif import Link, phy
rng = np.random.default_rng(0)
sent = phy.encode_lattice(rng.integers(0, 2, (2, 240)), Link(2, 2, 64, length=25), "2/3")
channel = rng.standard_normal((2, 2, 4)).view(complex)
received = sent @ channel.swapaxes(1, 2) + 0.1 * rng.standard_normal((2, 25, 4)).view(complex)
received[1, 3] = np.nan
print(phy.decode_lattice(received, channel, 64, 0.02, "2/3").tolist())
"""
    plain = run_python("import sys; sys.modules['numba'] = None" + program)
    assert (plain.stdout, plain.stderr) == (run_python(program).stdout, "")
