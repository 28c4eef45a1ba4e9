"""Generated text gets the right answer or a clear error, and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from gr_upif._settings import Link
from gr_upif.channel_files import read_channels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Those have tests of their own.
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
links = st.builds(Link, tx=st.integers(1, 3), rx=st.integers(1, 3))
parts = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9, 9).map(float)
PIECES = [*'0123456789.,;+-eij()[]"#%= \t\n\r\0', "nan", "re", "im", "1,5", "1+2j", "[["]
PIECES += ["h11", "h11,h12,notes\n", "0,1\n"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("generated") / "h.csv"


@st.composite
def saved_channels(draw):
    """A link, its channels, and their text in some style, one matrix under another."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    link = draw(links)
    shape = (draw(st.integers(1, 3)), link.rx, link.tx, 2)
    channels = draw(arrays(float, shape, elements=parts)).view(complex)[..., 0]
    separator, mark = pick(",.", " .", "\t.", ";.", ";,")
    form = pick("{}{}{}j", "{}{}{}i", "({}{}{}j)", '"{}{}{}i"', "{} {} {}i", None)
    if link.tx == 1 and form:
        mark = "."  # With no separator to go by, 0,5+1j is just as well two numbers.
    lines = [pick("", "Measured channels, run 7", "# 1, 2, 3")]
    if form is None:
        form = "{}" + separator + "{}{}"
        lines.append(separator.join(["re", "im"] * link.tx))
    for row in channels.reshape(-1, link.tx).tolist():
        cells = (form.format(h.real, "-" if h.imag < 0 else "+", abs(h.imag)) for h in row)
        lines.append(separator.join(cells).replace(".", mark))
    lines.insert(draw(st.integers(0, len(lines))), pick("", separator))
    return link, channels, pick("\n", "\r\n").join([*lines, ""])


@seeded
@given(saved_channels(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_every_style_is_read_exactly(path, saved, encoding):
    link, channels, text = saved
    path.write_bytes(text.encode(encoding))
    assert_array_equal(read_channels(path, link, axes="last"), channels)


@seeded
@given(saved_channels(), st.data())
def test_a_stray_letter_never_changes_the_answer(path, saved, data):
    link, channels, text = saved
    place = data.draw(st.integers(0, len(text)))
    path.write_bytes((text[:place] + "x" + text[place:]).encode())
    try:
        assert_array_equal(read_channels(path, link, axes="last"), channels)
    except ValueError as refusal:
        assert str(refusal).startswith(f"{path}: ")


@seeded
@given(st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode) | st.binary(), links)
def test_anything_gives_finite_matrices_or_a_refusal(path, data, link):
    path.write_bytes(data)
    try:
        channels = read_channels(path, link)
    except ValueError as refusal:
        assert str(refusal).startswith(f"{path}: ")
    else:
        assert channels.shape[1:] == (link.rx, link.tx)
        assert channels.size and np.isfinite(channels).all()
