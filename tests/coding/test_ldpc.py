import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gr_upif as upif
from gr_upif import coding, phy
from gr_upif._functions import Fingerprint
from gr_upif.phy.coded_modulation import Interleaved, binary_code
from tests.coding.matrices import expanded, gallager, obeys, rank, raptor_like, sum_product
from tests.support import gaussian, run_python

TABLES = (Path(coding.__file__).parent / "ldpc" / "802.11n.txt").read_text(encoding="ascii")


def messages(count, length, seed=0):
    return np.random.default_rng(seed).integers(0, 2, (count, length), dtype=np.uint8)


def bpsk(words, rate, eb_n0_db):
    variance = 1 / (2 * rate * 10 ** (eb_n0_db / 10))
    noise = np.random.default_rng(1).standard_normal(words.shape, np.float32) * variance**0.5
    return (2 * words.astype(np.float32) - 1 + noise) * (2 / variance)


def frame_error_rate(decoded, bits):
    return (decoded != bits).any(axis=-1).mean()


@pytest.mark.parametrize(("length", "rate"), [*itertools.product((648, 1296, 1944), coding.RATES)])
def test_codewords_begin_with_their_message_and_obey_the_standards_matrix(length, rate):
    table = TABLES.split(f"[{length} {rate}]")[1].split("[")[0]
    matrix = expanded(np.array(table.split(), int).reshape(-1, 24), length // 24)
    code, bits = coding.Ldpc(length, rate), messages(6, length - len(matrix)).reshape(2, 3, -1)
    words = code.encode(bits)
    assert words.dtype == np.uint8 and (words[..., : code.k] == bits).all() and obeys(matrix, words)
    assert (code.decode(bpsk(words, code.k / code.n, 5)) == bits).all()


# AFF3CT's published sum-product decoder for the first two, and floating-point min-sum scaled by
# 0.8 for the others: each layered, with 20 iterations. We get 0.15 dB more.
@pytest.mark.parametrize(
    ("length", "rate", "eb_n0_db", "reference"),
    [
        (648, "5/6", 3.5, 7.5e-2),
        (648, "5/6", 4.0, 5.5e-3),
        (1944, "1/2", 1.5, 1.9e-2),
        (1944, "3/4", 2.5, 1.2e-1),
        (1944, "3/4", 2.75, 1.6e-2),
    ],
)
def test_error_rates_are_near_those_of_other_decoders(length, rate, eb_n0_db, reference):
    code = coding.Ldpc(length, rate)
    bits = messages(int(80 / reference), code.k)
    decoded, valid = code.decode_and_check(
        bpsk(code.encode(bits), code.k / length, eb_n0_db + 0.15)
    )
    assert reference / 20 < frame_error_rate(decoded, bits) < reference
    assert frame_error_rate(decoded[valid], bits[valid]) < reference / 20
    assert 1 - valid.mean() < reference


@pytest.mark.parametrize(("qam", "es_n0_db"), [(4, 5.5), (64, 16), (1024, 25.5)])
@pytest.mark.parametrize("more_db", [0, 20, 60])
def test_max_log_llrs_of_fading_qam_decode_from_near_capacity_upwards(qam, es_n0_db, more_db):
    rng, link = np.random.default_rng(0), upif.Link(1, 1, qam, length=1)
    packet = Interleaved(binary_code("ldpc-1/2"), 1944 * link.bits)
    bits, variance = messages(4, packet.bits), 10 ** (-(es_n0_db + more_db) / 10)
    symbols = upif.Pipeline(upif.QamMapper(link)).run(packet.encode(bits).reshape(-1, link.bits))
    gains = gaussian(rng, len(symbols.items), 1, 1)
    received = gains * symbols.items[:, None] + variance**0.5 * gaussian(rng, *gains.shape)
    llrs = phy.soft_bits(received, gains, qam, variance).reshape(4, -1)
    assert (packet.decode(llrs) == bits).all()


@pytest.mark.parametrize("faint", [0.3, 0.4, 0.47, 0.5, 0.6])
def test_a_stream_far_weaker_than_the_other_is_still_heard(faint):
    code = coding.Ldpc(1944, "1/2")
    bits = messages(20, code.k)
    words, is_faint = code.encode(bits), np.random.default_rng(2).random(1944) < faint
    llrs = np.where(is_faint, bpsk(words, 1, 3), 1e4 * (2.0 * words - 1))
    assert (code.decode(llrs) == bits).all()


@pytest.mark.parametrize("scale", [1e-200, 1e-20, 1e20, 1e200])
def test_the_scale_of_the_llrs_does_not_matter(scale):
    code, bits = coding.Ldpc(648, "2/3"), messages(20, 432)
    llrs = bpsk(code.encode(bits), 2 / 3, 4).astype(float) * scale
    assert (code.decode(llrs) == bits).all()
    assert (code.decode(np.sign(llrs).astype(np.int8) * (abs(llrs) > scale)) == bits).mean() > 0.99


@pytest.mark.parametrize("wild", [np.nan, 0, np.inf, 3e38])
def test_a_wild_packet_spoils_no_other(wild):
    code, bits = coding.Ldpc(648, "1/2"), messages(3, 900)
    llrs = bpsk(code.encode_packet(bits, 1800), 1 / 2, 4)
    llrs[1], llrs[2, ::50] = wild, np.nan
    decoded, valid = code.decode_and_check(llrs, 900)
    assert (decoded[::2] == bits[::2]).all() and valid.tolist() == [True, False, True]


def test_nothing_heard_is_not_a_valid_codeword():
    assert not coding.Ldpc().decode_and_check(np.zeros(1944))[1]


@settings(deadline=None, max_examples=60)
@given(st.sampled_from(coding.RATES), st.integers(1, 9000), st.sampled_from([0, 1, 7, 900, 5000]))
def test_any_packet_fills_any_room(rate, length, spare):
    code, bits = binary_code(f"ldpc-{rate}"), messages(2, length)
    coded = code.coded_length(length) + spare
    sent = code.encode_packet(bits, coded)
    assert sent.shape == (2, coded) and code.message_length(coded) >= length
    assert (code.decode_packet(2.0 * sent - 1, length) == bits).all()


@pytest.mark.parametrize("coded", [700, 1400, 2000, 2700, 4000])
def test_a_packet_just_past_whole_codewords_still_codes_well(coded):
    code, bits = binary_code("ldpc-1/2"), messages(200, coded // 2)
    llrs = bpsk(code.encode_packet(bits, coded), 1 / 2, 2.6)
    assert frame_error_rate(code.decode_packet(llrs, coded // 2), bits) < 0.02


def test_repetition_adds_up():
    code, bits = coding.Ldpc(648, "1/2"), messages(100, 324)
    llrs = bpsk(code.encode_packet(bits, 2000), 324 / 2000, 3)
    assert frame_error_rate(code.decode_packet(llrs, 324), bits) < 0.02


@settings(deadline=None, max_examples=60)
@given(st.integers(1, 5), st.integers(1, 5), st.sampled_from([1, 2, 7, 32, 33, 100]), st.randoms())
def test_any_quasi_cyclic_matrix_gives_its_whole_code(rows, more, lifting, random):
    rng = np.random.default_rng(random.getrandbits(32))
    prototype = rng.integers(-lifting, lifting, (rows, rows + more)).clip(-1)
    prototype[0, 0] = 0
    matrix, code = expanded(prototype, lifting), coding.Ldpc.from_matrix(prototype, lifting)
    bits = messages(3, code.k)
    words = code.encode(bits)
    assert code.k == code.n - rank(matrix) and obeys(matrix, words)
    assert (words[:, code.message_places] == bits).all()
    if rank(matrix[:, code.k :]) == code.n - code.k:
        assert (words[:, : code.k] == bits).all()
    decoded, valid = code.decode_and_check(2.0 * words - 1)
    assert (decoded == bits).all() and valid.all()
    assert (coding.Ldpc.from_matrix(sparse.csc_matrix(matrix)).encode(bits) == words).all()


@pytest.mark.parametrize("lifting", [5, 32, 33, 81, 96, 97, 200])
def test_blocks_of_any_size_decode_exactly_as_single_checks_do(lifting):
    pattern = np.array([[1, 1, 1, 1, 1, 0, 0], [1, 1, 0, 1, 1, 1, 0], [1, 0, 1, 1, 0, 1, 1]])
    prototype = np.where(pattern, np.random.default_rng(0).integers(0, lifting, (3, 7)), -1)
    in_blocks = coding.Ldpc.from_matrix(prototype, lifting, iterations=4)
    singly = coding.Ldpc.from_matrix(expanded(prototype, lifting) - 1.0, 1, iterations=4)
    bits = messages(20, singly.k)
    llrs = bpsk(in_blocks.encode(bits), 4 / 7, 3)
    decoded = in_blocks.decode(llrs)
    for code in in_blocks, singly:  # min* rounds as the order of a check's bits has it
        code._min_star = None
    assert all(map(np.array_equal, in_blocks.decode_and_check(llrs), singly.decode_and_check(llrs)))
    assert 0 < (decoded != bits).mean() < ((llrs[:, : singly.k] > 0) != bits).mean() / 2


def test_a_punctured_code_of_low_rate_is_within_0_2_db_of_sum_product():
    prototype = raptor_like()
    code = coding.Ldpc.from_matrix(prototype, 32, punctured=(0, 1))
    bits = messages(600, code.k)
    ours = frame_error_rate(code.decode(bpsk(code.encode(bits), 1 / 5, 0.4 + 0.2)), bits)
    llrs = np.hstack([np.zeros((600, 64)), bpsk(code.encode(bits), 1 / 5, 0.4)])
    theirs = frame_error_rate(sum_product(prototype, 32, llrs)[:, : code.k], bits)
    assert code.n == 5 * code.k and ours < theirs < 0.1


def test_an_unstructured_code_with_redundant_checks_corrects_errors():
    code = coding.Ldpc.from_matrix(matrix := gallager(504))
    bits = messages(100, code.k)
    words = code.encode(bits)
    assert code.k == 254 and obeys(matrix, words)
    assert frame_error_rate(code.decode(bpsk(words, 0.5, 3.5)), bits) < 0.03
    packets = code.encode_packet(bits[:, :230], 470)
    assert frame_error_rate(code.decode_packet(bpsk(packets, 0.5, 4), 230), bits[:, :230]) < 0.03


def test_there_is_no_early_error_floor():
    code, bits = coding.Ldpc(1944, "1/2"), messages(100, 972)
    llrs = bpsk(np.tile(code.encode(bits), (100, 1, 1)), 1 / 2, 2.2)
    assert (~code.decode_and_check(llrs)[1]).sum() <= 1


@pytest.mark.parametrize("code", [coding.Ldpc(648, "3/4"), coding.Ldpc.from_matrix(gallager(96))])
def test_threads_batches_and_copies_agree(code):
    llrs = bpsk(code.encode(messages(400, code.k)), code.k / code.n, 2.5)
    with ThreadPoolExecutor(4) as pool:
        one_by_one = np.array(list(pool.map(code.decode, llrs)))
    assert (one_by_one == pickle.loads(pickle.dumps(code)).decode(llrs)).all()
    assert code.decode(llrs[:0]).shape == (0, code.k)


def test_a_fingerprint_tells_codes_apart():
    codes = coding.Ldpc(), coding.Ldpc(), coding.Ldpc(rate="2/3"), coding.Ldpc(iterations=5)
    assert len({Fingerprint(code).digest for code in codes}) == 3


def test_without_numba_the_same_bits_come_out():
    program = """
import numpy as np
from gr_upif import coding
code, rng = coding.Ldpc(648, "3/4", iterations=3), np.random.default_rng(0)
words = code.encode_packet(rng.integers(0, 2, (2, 400)), 540)
print([a.tolist() for a in code.decode_and_check(words + rng.normal(-0.5, 0.3, words.shape), 400)])
"""
    plain = run_python("import sys; sys.modules['numba'] = None" + program)
    assert plain.stderr == "" and plain.stdout == run_python(program).stdout


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: upif.FecEncoder(upif.Link(), "ldpc-1/2"), "too short for ldpc-1/2.* at least 11"),
        (lambda: coding.Ldpc(1000), "648, 1296, 1944"),
        (lambda: coding.Ldpc(648, 0.5), "1/2, 2/3, 3/4, 5/6"),
        (lambda: coding.Ldpc(iterations=10**6), "iterations"),
        (lambda: coding.Ldpc().encode(np.zeros(5)), r"\(\.\.\., 972\).*encode_packet"),
        (lambda: coding.Ldpc().decode(np.zeros(5)), r"\(\.\.\., 1944\)"),
        (lambda: coding.Ldpc().decode(np.zeros(1944, np.uint8)), "signed"),
        (lambda: coding.Ldpc().encode_packet(np.zeros(100), 199), "needs 200 coded bits"),
        (lambda: coding.Ldpc.from_matrix([[0, 3, -1]]), "needs its lifting"),
        (lambda: coding.Ldpc.from_matrix([[0, 5, -1]], 5), "column 2 has the shift 5"),
        (lambda: coding.Ldpc.from_matrix([[0, 1], [1]]), "rows of one length"),
        (lambda: coding.Ldpc.from_matrix(np.zeros((2, 4))), "0 ones"),
        (lambda: coding.Ldpc.from_matrix(np.eye(6, 3)), "transposed"),
        (lambda: coding.Ldpc.from_matrix([[0, 1, 2]], 30_000), "above the limit"),
        (lambda: coding.Ldpc.from_matrix([[0, 0, 0], [0, 1, 2]], 9000), "back-substitution"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
