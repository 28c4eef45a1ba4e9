import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gr_upif._settings import Link
from gr_upif.channel_files import read_channels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Those have tests of their own.
SQUARE, TALL = Link(tx=2, rx=2), Link(tx=2, rx=3)
H = [[[1.5 + 2j, -3 - 0.25j], [0.5j, 4]]]


@pytest.fixture
def read(tmp_path):
    def read(text, link=SQUARE, encoding="utf-8", **options):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return read_channels(tmp_path / "h.csv", link, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1.5+2j,-3-0.25j\n0.5j,4",
        "1.5+2i\t-3-.25i\n0+5e-1i\t4+0i\n",
        "  1.5000 + 2.0000i  -3.0000 - 0.2500i\n  0.0000 + 0.5000i   4.0000 + 0.0000i\n",
        "1.5 +2i, -3 -0.25i\n0.5*I, 4\n",
        " (1.5+2j)  (-3+-0.25j)\n (0+0.5j)  (4+0j)\n",
        "H = [1.5+2i, -3-0.25i; 0.5i, 4];",
        "H = [\n1.5+2i -3-0.25i; % first\n0.5i 4\n];\n",
        "[[1.5+2j, -3-0.25j], [0.5j, 4]]",
        "1.5+2j, −3−0.25j\n0.5j, 4\n",
        '"1.5+2i","-3-0.25i"\n"0.5i","4"\n',
        "1,5+2i;-3-0,25i\r\n;\r\n0,5i;4\r\n",
        "1,5+2i\t-3-0,25i\n0,5i\t4\n",
        "1,5+2,0e0i -3,0-2,5e-1i\n0,0+5,0e-1i 4,0+0,0e0i\n",
        "1,5+2,0i -3,0-0,25i\n0,0+0,5i 4,0+0,0i\n",
        '"1,5+2i","-3-0,25i"\n"0,5i",4\n',
        "sep=;\n1.5+2i;-3-0.25i;\n0.5i;4;\n",
        "Run 3, 2.4 GHz; room 12\n\ntx1,tx2\n1.5+2j,-3-0.25j\n,\n\n0.5j,4\n# end\n",
        "2x2 channel\n,1.5+2j,-3-0.25j,\n,0.5j,4,\n",
        ",0,1\n0,(1.5+2j),(-3-0.25j)\n1,0.5j,(4+0j)\n",
        "re,im,re,im\n1.5,2,-3,-0.25\n0,0.5,4,0\n",
        "re,im,re,im\n1.5,2,-3,-0.25\nre,im,re,im\n0,0.5,4,0\n",
        "re2,im2,re1,im1\nV,V,V,V\n-3,-0.25,1.5,2\n4,0,0,0.5\n",
        "Channels of run 7\nre im re im\n1.5 2 -3 -0.25\n0 0.5 4 0\n",
        "i,q,i,q\n1.5,2,-3,-0.25\n0,0.5,4,0\n",
        "# Re1 Re2 Im1 Im2\n1.5 -3 2 -0.25\n0 4 0.5 0\n",
        "Imag 1;Real 1;Imag 2;Real 2\n2;1,5;-0,25;-3\n0,5;0;0;4\n",
        "h11,h12,h21,h22\n1.5+2j,-3-0.25j,0.5j,4\n",
        "H(1,1),H(2,1),H(1,2),H(2,2)\n1.5+2j,0.5j,-3-0.25j,4\n",
        "tx0_rx0,tx0_rx1,tx1_rx0,tx1_rx1\n1.5+2j,0.5j,-3-0.25j,4\n",
        "packet,h11_r,h11_i,h12_r,h12_i,h21_r,h21_i,h22_r,h22_i\n7,1.5,2,-3,-.25,0,.5,4,0\n",
    ],
)
def test_text_as_people_save_it_gives_the_same_matrix(read, text):
    assert_array_equal(read(text), H)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_windows_encodings_are_read(read, encoding):
    assert_array_equal(read("Kanäle\r\n1,5+2i;-3-0,25i\r\n0,5i;4\r\n", encoding=encoding), H)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1.5,2,-3,-0.25\n0,0.5,4,0\n", {"columns": "pairs"}),
        ("1.5,-3,2,-0.25\n0,4,0.5,0\n", {"columns": "halves"}),
        ("1.5+2j,-3-0.25j,0.5j,4\n", {"axes": "last"}),
        ("1.5+2j,0.5j,-3-0.25j,4\n", {"axes": "first"}),
        ("re,im\n1.5,2\n0,0.5\n-3,-0.25\n4,0\n", {"axes": "first"}),
        ("1.5,2,-3,-0.25,0,0.5,4,0\n", {"axes": "last", "columns": "pairs"}),
    ],
)
def test_an_ambiguous_table_names_the_options_that_settle_it(read, text, options):
    with pytest.raises(ValueError, match="more than one way") as refusal:
        read(text)
    for name, value in options.items():
        assert f'{name}="{value}" (--{name} {value})' in str(refusal.value)
    assert_array_equal(read(text, **options), H)


def test_a_space_before_a_sign_separates_as_in_matlab(read):
    assert_array_equal(read("[1 -2i; i 3]"), [[[1, -2j], [1j, 3]]])
    assert_array_equal(read("1 i\n-i 1\n"), [[[1, 1j], [-1j, 1]]])
    assert_array_equal(read("[1,2;3,4]"), [[[1, 2], [3, 4]]])


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
def test_savetxt_is_read_exactly(tmp_path, channels, delimiter):
    np.savetxt(tmp_path / "h.txt", channels.reshape(-1, 2), delimiter=delimiter, header="Run 1")
    assert_array_equal(read_channels(tmp_path / "h.txt", TALL), channels)


@pytest.mark.parametrize("show", [str, repr, lambda array: str(array.tolist())])
def test_a_printed_array_is_read_even_if_wrapped(read, channels, show):
    with np.printoptions(linewidth=30):
        assert_allclose(read(show(channels), TALL), channels, atol=1e-8)


def test_matrices_side_by_side_as_matlab_writes_three_axes(read, channels):
    rows = (",".join(f"{h.real:.15g}{h.imag:+.15g}i" for h in row) for row in np.hstack(channels))
    assert_allclose(read("\n".join(rows), TALL), channels, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no line that holds only numbers"),
        ("[]", "no numbers"),
        ("h11,h12,h21,h22,snr\n1j,,3,4,20\n", "names as an entry is empty"),
        (",0,1\n0\n", "no numbers"),
        ("1,2\n3,NaN\n", "line 2: 'NaN' is not a number"),
        ("NaN,NaN\n1,2\n3,4\n", "line 1: .* neither"),
        ("1,2\n3,1e999\n", "line 2 holds infinity"),
        ("1,2\n3\n", "line 2: column 2 is empty"),
        ("1,2\n,4\n", "line 2: column 1 is empty"),
        ("1,2\n3,4x\n", "line 2: '4x' is not a number"),
        ("1,2\n3,1_0\n", "not a number"),
        ("1,2\n#N/A,#N/A\n3,4\n", "line 2: '#N/A'"),
        ("NA,NA\n1,2\n3,4\n", "line 1: .* neither"),
        ("about 1,2\n1,2\n3,4\n", "line 1: .* neither"),
        ("1,(2.5)\n3,4\n", "not a number"),
        ("1,2,good\n3,4,bad\n", "columns of text"),
        ("x1.5,x2.5\n1,2\n3,4\n", "line 1: .* neither"),
        ("1,oops\n1,2\n3,4\n", "line 1: .* neither"),
        ("1+2k,3+4k\n1,2\n3,4\n", "line 1: .* neither"),
        ("1.0e-03 *\n1 2\n3 4\n", "line 1"),
        ("Real\n1,2\n3,4\nImaginary\n5,6\n7,8\n", "line 4"),
        ("1,5 2,5\n3,5 4,5\n", "decimal commas"),
        ("1.234,5;2\n3;4\n", "thousands"),
        ('"1,234",2\n3,4\n', "thousands"),
        ("1 234,5;2\n3;4\n", "not a number"),
        ("[[1, 2], [3, 4]", "truncated"),
        ("[[1, 2], ..., [3, 4]]", "not a number"),
        ("1+1j,2+2j\n3+3j,4.2", "truncated"),
        ("1.000e-03 2.000e-03\n3.000e-03 4.000e-0", "truncated"),
        ("1j,2\n3,4\n5,6\n", r"shape \(3, 2\) does not fit"),
        ("1j,2\n3,4\n5,6\n\n" * 4, "blocks of 3 lines"),
        ("mag,phase,mag,phase\n1,2,3,4\n5,6,7,8\n", "magnitudes and phases"),
        ("rx,tx,re,im\n1,1,3,4\n1,2,7,8\n", "does not pair"),
        ("h11,h12,h13,h14\n1j,2,3,4\n", "does not fit"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=rf"h\.csv: .*{cause}"):
        read(text)


def test_names_that_repeat_leave_the_columns_in_their_order(read):
    text = "tx1,tx2,tx1,tx2\n1j,2,5,6\n3,4,7,8\n"
    assert_array_equal(read(text, axes="rx,n,tx"), [[[1j, 2], [3, 4]], [[5, 6], [7, 8]]])


def test_a_header_and_an_option_must_agree(read):
    text = "re,im,re,im\n1.5,2,-3,-0.25\n0,0.5,4,0\n"
    assert_array_equal(read(text, columns="pairs"), H)
    with pytest.raises(ValueError, match="contradicts"):
        read(text, columns="halves")


def test_text_past_the_limits_is_refused(tmp_path, read):
    with pytest.raises(ValueError, match="limit of 1,048,576 lines"):
        read("1,2\n" * (2**20 + 1))
    with (tmp_path / "h.csv").open("wb") as file:
        file.truncate(2**25 + 1)
    with pytest.raises(ValueError, match="limit of 33,554,432 bytes"):
        read_channels(tmp_path / "h.csv", SQUARE)
