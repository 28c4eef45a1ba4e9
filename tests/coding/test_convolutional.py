import itertools

import numpy as np
import pytest

from gr_upif import coding
from gr_upif._accel import kernel
from gr_upif.coding._viterbi import trace_back
from tests.support import run_python

KEPT = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
every_rate = pytest.mark.parametrize("rate", coding.RATES)


def by_convolution(bits, rate):
    taps = [[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]]
    both = np.stack([np.convolve(bits, g) % 2 for g in taps], axis=1).ravel()
    return both[np.resize([c == "1" for c in KEPT[rate]], len(both))]


def noisy(rate, shape, sigma, seed=0):
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, shape, np.uint8)
    sent = 2.0 * coding.encode(bits, rate) - 1
    return bits, sent + sigma * rng.standard_normal(sent.shape)


@every_rate
def test_the_encoder_is_a_punctured_convolution(rate):
    for length in [*range(1, 12), 233, 234, 235, 240, 241, 1000]:
        bits = np.random.default_rng(length).integers(0, 2, length)
        expected = by_convolution(bits, rate)
        assert coding.encode(bits, rate).tolist() == expected.tolist()
        assert coding.coded_length(length, rate) == len(expected)
        padded = coding.encode([*bits, *[0] * 6, 1, 1, 0], rate, tail=False)
        assert padded[: len(expected)].tolist() == expected.tolist()


@every_rate
def test_the_message_length_is_the_longest_that_fits(rate):
    for coded in range(12, 600):
        length = coding.message_length(coded, rate)
        assert coding.coded_length(length, rate) <= coded < coding.coded_length(length + 1, rate)


@every_rate
@pytest.mark.parametrize("length", [1, 4, 11])
def test_decoding_is_maximum_likelihood(rate, length):
    messages = np.array(list(itertools.product([0, 1], repeat=length)))
    codewords = np.array([by_convolution(message, rate) for message in messages])
    llrs = np.random.default_rng(1).standard_normal((300, codewords.shape[1]))
    # Whole LLRs are exact as integers, and those of a wide range are decoded in floats.
    wide = llrs * 1e4 ** (np.arange(codewords.shape[1]) % 2)
    for given in ((100 * llrs).round(), wide):
        scores = given @ codewords.T
        chosen = coding.decode(given, rate) @ 2 ** np.arange(length)[::-1]
        assert (scores[np.arange(300), chosen] == scores.max(axis=1)).all()


@pytest.mark.parametrize("hard", [False, True])
def test_integers_find_as_good_a_path_as_floats_even_in_pure_noise(hard):
    llrs = np.random.default_rng(2).integers(-1023, 1024, (20, 6000)).astype(np.float32)
    llrs = np.sign(llrs) * 1023 if hard else llrs
    certain = np.hstack([np.full((20, 12), -np.inf), llrs])  # six more zeros, so floats
    paths = coding.decode(llrs), coding.decode(certain)[:, 6:]
    first, second = ((coding.encode(path) * llrs.astype(int)).sum(axis=1) for path in paths)
    assert (first == second).all()


@every_rate
def test_the_longest_frame_decodes_and_its_padding_is_ignored(rate):
    bits, llrs = noisy(rate, 16 + 8 * 65535, 0.3)
    padded = np.concatenate([llrs, np.full(77, 1e30)]).astype(np.float32)
    assert (coding.decode(padded, rate, len(bits)) == bits).all()


@pytest.mark.parametrize(
    ("kind", "power"), [("f4", -120), ("f4", 0), ("f4", 125), ("f8", -1000), ("f8", 1000)]
)
def test_the_scale_does_not_matter(kind, power):
    bits, llrs = noisy("1/2", (4, 2000), 0.9)
    expected = coding.decode(llrs)
    assert (expected != bits).any()
    assert (coding.decode(np.ldexp(llrs, power).astype(kind)) == expected).all()


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_nan_says_nothing_and_infinity_is_certain(kind):
    bits, llrs = noisy("1/2", (20, 1000), 0.8)
    llrs = llrs.astype(kind)
    erased = np.arange(llrs.shape[1]) % 7 == 0
    assert (coding.decode(np.where(erased, np.nan, llrs)) == coding.decode(llrs * ~erased)).all()
    certain = np.where(coding.encode(bits), np.inf, -np.inf).astype(kind)
    llrs[:, ::3] = certain[:, ::3]
    certain[:, ::50] *= -1  # contradictions
    for given in (llrs, certain, np.nan_to_num(llrs), np.nan_to_num(certain)):
        assert (coding.decode(given) == bits).all()
    assert not coding.decode(np.full(100, np.nan, kind)).any()


def test_a_weak_stretch_of_a_frame_keeps_its_precision():
    bits, llrs = noisy("1/2", 6000, 0.5)
    llrs[4000:8000] *= 1e-4
    assert (coding.decode(llrs.astype(np.float32)) == bits).all()


def test_any_layout_and_an_empty_batch_decode():
    bits, llrs = noisy("2/3", (3, 2, 40), 0.1)
    assert (coding.decode(np.asfortranarray(20 * llrs, np.int8), "2/3") == bits).all()
    assert coding.decode(llrs[:0], "2/3").shape == (0, 2, 40)
    assert coding.decode(2.0 * coding.encode([]) - 1).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coding.encode([0, 2]), "0 or 1"),
        (lambda: coding.encode([0.5]), "0 or 1"),
        (lambda: coding.encode(b"text"), "unpackbits"),
        (lambda: coding.encode([1], 0.5), "1/2, 2/3, 3/4, 5/6"),
        (lambda: coding.decode(np.ones(11)), "tail alone takes 12"),
        (lambda: coding.decode(np.ones(20), length=5), "take 22 LLRs"),
        (lambda: coding.decode(np.ones(20, np.uint8)), "signed"),
        (lambda: coding.decode(np.ones(20, complex)), "real"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_without_numba_the_results_are_the_same():
    program = """
import numpy as np
from gr_upif import coding
llrs = np.random.default_rng(0).standard_normal(700).astype(np.float32)
llrs = np.stack([llrs, llrs])
llrs[:, 5], llrs[1, [50, 500]] = np.nan, (np.inf, -np.inf)
for rate in coding.RATES:
    print(coding.encode(coding.decode(llrs, rate), rate).tolist())
"""
    plain = run_python("import sys; sys.modules['numba'] = None" + program)
    assert (plain.stdout, plain.stderr) == (run_python(program).stdout, "")


@kernel
def traced(choices, message):
    trace_back(choices, message)


def test_paths_that_never_meet_are_traced_back_exactly():
    flips = np.random.default_rng(0).integers(0, 2, 1007)
    choices = np.uint64([0xAAAAAAAAAAAAAAAA, 0x5555555555555555])[flips]  # each a permutation
    state, expected, message = 0, [], np.empty(1001, np.uint8)
    for choice in choices[:5:-1].tolist():
        expected.append(choice >> state & 1)
        state = state >> 1 | expected[-1] << 5
    traced(choices, message)
    assert message.tolist() == expected[::-1]
