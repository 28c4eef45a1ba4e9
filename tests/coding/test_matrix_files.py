from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_upif.coding import Ldpc
from tests.coding.matrices import alist, expanded, obeys

PROTOTYPE = np.array([[3, 0, 4, 1, 0, -1], [1, -1, 2, 0, 0, 0], [2, 4, -1, 1, -1, 0]])
MATRIX = expanded(PROTOTYPE, 5)
TABLE = "".join(" ".join(map(str, row)) + "\n" for row in PROTOTYPE)
ALIST = alist(MATRIX)
GNU_RADIOS = sorted(Path("/usr/share/gnuradio/fec/ldpc").glob("n_0[13]*gap*.alist"))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("codes") / "code.txt"

    def read(text, lifting=None):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return Ldpc.from_file(path, lifting)

    return read


@pytest.mark.parametrize(
    ("text", "lifting"),
    [
        (ALIST, None),
        (alist(MATRIX, padded=False), None),
        (alist(MATRIX.T), None),
        (("# mine\n\n" + ALIST).replace("\n", " \r\n").encode("utf-16"), None),
        (TABLE, 5),
        ("6 3 5\n\n" + TABLE, None),
        ("6 3 5\n\n" + TABLE + "\n1 1 1 1 1 1", 5),
        ("sep=;\n" + TABLE.replace(" ", ";").replace("-1", "−"), 5),
        ("% lifting 5\n[" + TABLE.replace(" ", ", ").replace("\n", ";\n") + "]", 5),
        ("\n".join("\t".join(f"{s:e}" for s in row) for row in PROTOTYPE), 5),
    ],
    ids=range(10),
)
def test_each_form_of_file_gives_the_same_code(read, text, lifting):
    words = read(text, lifting).encode(np.eye(15))
    assert (words[:, :15] == np.eye(15)).all() and obeys(MATRIX, words)


@pytest.mark.parametrize("sent", ["1 1 1 1 1 0", "0 1 1 1 1 1"])
def test_the_last_line_of_a_qc_file_punctures_columns(read, sent):
    code, bits = read(f"6 3 8\n\n{TABLE}\n{sent}\n"), np.eye(24)
    whole = Ldpc.from_matrix(PROTOTYPE, 8).encode(bits)
    words = code.encode(bits)
    assert (code.n, code.k) == (40, 24) and obeys(expanded(PROTOTYPE, 8), whole)
    assert (words == whole[:, np.repeat(sent.split(), 8) == "1"]).all()
    assert (code.decode(2.0 * words - 1) == bits).all()
    packet = np.arange(30) % 3 // 2
    llrs = 2.0 * code.encode_packet(packet, 100) - 1
    llrs[:20] = np.nan  # their repeats are heard
    decoded, valid = code.decode_and_check(llrs, 30)
    assert code.coded_length(30) == 80 and (decoded == packet).all() and valid


def test_the_blocks_of_a_quasi_cyclic_alist_are_found(read):
    assert read(alist(expanded(PROTOTYPE, 40)))._layers.columns.lifting == 40


def test_gnu_radios_own_files_give_codes_that_correct_an_error():
    if not GNU_RADIOS:
        pytest.skip("GNU Radio's alist files are not at hand")
    for path in GNU_RADIOS:
        code = Ldpc.from_file(path)
        assert f"n_{code.n:04}_k_{code.k:04}" in path.name
        llrs = (2.0 * code.encode(np.ones(code.k)) - 1) * (1 - 1.5 * np.eye(code.n))
        assert code.decode(llrs).all()


def with_line(number, text):
    lines = ALIST.split("\n")
    return "\n".join([*lines[:number], text, *lines[number + 1 :]])


@pytest.mark.parametrize(
    ("text", "lifting", "cause"),
    [
        ("# nothing\n", None, "no numbers"),
        (bytes(range(256)), None, "binary"),
        (TABLE, None, "give its lifting"),
        (TABLE, 4, "row 1, column 3 has the shift 4"),
        (TABLE.replace("2 4", "2 x"), 5, "line 3 has 'x'"),
        (TABLE.replace("2 4", "2 0.5"), 5, "line 3 has '0.5'"),
        (TABLE.replace("2 4", "2"), 5, "line 3 has 5 numbers"),
        (TABLE.replace(" ", ",").replace("-1", ""), 5, "line 2 has an empty cell"),
        ("#REF!" + TABLE[1:], 5, "line 1 has '#REF!'"),
        (TABLE, 20_000, "above the limit"),
        (ALIST, 5, "an alist takes no lifting"),
        ("6 3 5\n" + TABLE, 7, "lifting of 5"),
        ("6 4 5\n" + TABLE, None, "4 rows of 6"),
        ("6 3 5\n" + TABLE + "0 1 0 0 1 1", None, "gives back the punctured column 0"),
        ("900000000 450000000\n3 6\n", None, "above the limit"),
        (ALIST[:40], None, "cut short"),
        (ALIST[:-30], None, "cut short"),
        (with_line(4, "3 10 99"), None, "outside"),
        (with_line(4, "3 3 14"), None, "twice"),
        (with_line(4, "1 2 4"), None, "different matrices"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 35 else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(read, text, lifting, cause):
    with pytest.raises(ValueError, match=rf"code\.txt: .*{cause}"):
        read(text, lifting)


WORDS = st.sampled_from(["", "\n", "0", "1", "-1", "2", "3", "4", "31", "-7", "1e9", "nan", "é"])


@settings(deadline=None)
@given(
    st.sampled_from(
        [(ALIST, None), (TABLE, 5), (TABLE, 40), (TABLE, 100), (f"6 3 5\n{TABLE}0 1 1 1 1 1", None)]
    ),
    st.lists(st.tuples(st.integers(0, 400), WORDS), max_size=4),
    st.integers(1, 700),
    st.integers(0, 900),
)
def test_a_damaged_file_gives_a_working_code_or_an_error(read, sample, edits, length, spare):
    words = sample[0].replace("\n", " \n ").split(" ")
    for place, word in edits:
        words[place % len(words)] = word
    try:
        code = read(" ".join(words), sample[1])
    except ValueError as error:
        assert "code.txt: " in str(error)
        return
    bits = np.random.default_rng(length).integers(0, 2, (3, length))
    llrs = 2.0 * code.encode_packet(bits, code.coded_length(length) + spare) - 1
    llrs[1] = np.random.default_rng(0).standard_normal(llrs.shape[1])
    assert (code.decode_packet(llrs, length)[::2] == bits[::2]).all()
