"""Tables with more in them than the channels."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gr_upif._settings import Link
from gr_upif.channel_files import read_channels

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
H = np.array([[[1 + 2j, 3], [4j, 5]], [[6, 7j], [8, 9]]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("spreadsheets") / "h.csv"

    def read(text, tx=2, **options):
        path.write_bytes(text.encode())
        return read_channels(path, Link(tx=tx, rx=2), **options)

    return read


def test_pandas_numbers_the_columns_of_a_table_without_an_index(read):
    assert_array_equal(read("0,1\n(1+2j),(3+0j)\n4j,(5+0j)\n(6+0j),7j\n(8+0j),(9+0j)\n"), H)
    assert_array_equal(read("0\n(1+2j)\n4j\n", tx=1), H[:1, :, :1])
    with pytest.warns(UserWarning, match="took line 1 for the columns' numbers"):
        parts = read("0,1,2,3\n1.0,2.0,3.0,0.0\n0.0,4.0,5.0,0.0\n", columns="pairs")
    assert_array_equal(parts, H[:1])
    assert_array_equal(read("0,1\n1j,0\n"), [[[0, 1], [1j, 0]]])


@pytest.mark.parametrize(
    "text",
    [
        "h11,h12,h21,h22,packet,notes\n1+2j,3,4j,5,0,door open\n6,7j,8,9,1,\n",
        "h11,h12,h21,h22,snr,rssi\n1+2j,3,4j,5,20,-50\n6,7j,8,9,21,-51\n",
        "h11,h12,h21,h22,notes\n1+2j,3,4j,5,open, then shut\n6,7j,8,9\n",
        'h11,h12,h21,h22,notes\n1+2j,3,4j,5,"two\nlines, #2"\n# a pause\n6,7j,8,9,5" gap',
        "Lab 3\n\ntime;h11;h21;rssi1;rssi2;h12;h22\n12:00;1,0+2i;4i;1;2;3;5\n12:01;6;8;1;2;7i;9\n",
        "H(1,1),H(1,2),H(2,1),H(2,2),who\n1+2j,3,4j,5,A\n6,7j,8,9,B\n",
        "# rx1_tx1 rx1_tx2 rx2_tx1 rx2_tx2 note\n1+2j 3 4j 5 door open\n6 7j 8 9\n",
        "site,h11_re,h11_im,h12_re,h12_im,h21_re,h21_im,h22_re,h22_im,h11_mag\n"
        "A,1,2,3,0,0,4,5,0,2.2\nB,6,0,0,7,8,0,9,0,6\n",
        "```csv\nh11,h12,h21,h22,notes\n1+2j,3,4j,5,a\n6,7j,8,9,b\n```\n",
        "Each matrix is h11 h12 over h21 h22\n1+2j 3\n4j 5\n6 7j\n8 9\n",
    ],
)
def test_columns_that_the_header_does_not_name_as_entries_do_not_matter(read, text):
    assert_array_equal(read(text), H)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("6,8,9,1,fine", "line 3 has 5 columns"),
        ("6,5,7j,8,9,1,fine", "line 3 has 7 columns"),
        ("6,,8,9,1,fine", "line 3: column 2 is empty"),
        ("6,lost,8,9,1,fine", "line 3: 'lost' is not a number"),
        ('6,7j,8,9,1,"open', "line 3: .* quotation mark"),
    ],
)
def test_a_fault_among_the_entries_is_still_refused(read, row, cause):
    with pytest.raises(ValueError, match=cause):
        read(f"h11,h12,h21,h22,packet,notes\n1+2j,3,4j,5,0,open\n{row}\n")


@given(
    st.permutations(["h11", "h12", "h21", "h22", "packet", "notes", "snr 2"]),
    st.sampled_from(",;\t"),
    st.lists(st.text(" ,;\t\n\"'ab1.é", max_size=9), min_size=2, max_size=2),
)
def test_notes_in_any_column_change_nothing(read, names, separator, notes):
    text = io.StringIO()
    writer = csv.DictWriter(text, names, restval="7", delimiter=separator)
    writer.writeheader()
    for matrix, note in zip(H, notes, strict=True):
        entries = {f"h{r + 1}{t + 1}": entry for (r, t), entry in np.ndenumerate(matrix)}
        writer.writerow({**entries, "notes": note})
    assert_array_equal(read(text.getvalue()), H)


def test_an_empty_cell_is_named_by_its_column_in_the_file(read):
    with pytest.raises(ValueError, match="line 3: column 4 is empty"):
        read("packet,notes,h11,h12,h21,h22\n0,open,1+2j,3,4j,5\n1,shut,6,,8,9\n")
