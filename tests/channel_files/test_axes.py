"""Named axes, and the warnings for what may be misread."""

import itertools
import re
import warnings

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gr_upif._settings import Link
from gr_upif.channel_files import read_channels

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SQUARE, TALL = Link(tx=2, rx=2), Link(tx=2, rx=3)
links = st.builds(Link, tx=st.integers(1, 3), rx=st.integers(1, 3))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("axes") / "h.npy"

    def read(array, link=SQUARE, **options):
        np.save(path, array)
        return read_channels(path, link, **options)

    return read


def gaussian(*shape):
    return np.random.default_rng(2).normal(size=(*shape, 2)) @ [1, 1j]


def test_antennas_in_the_middle_are_offered_their_names(read):
    truth = gaussian(4, 3, 2, 2)
    with pytest.raises(ValueError, match="--axes n,rx,tx,n") as refusal:
        read(np.moveaxis(truth, 1, 3))
    assert "check the antennas" not in str(refusal.value)
    assert_array_equal(read(np.moveaxis(truth, 1, 3), axes="n,rx,tx,n"), truth.reshape(-1, 2, 2))


def test_as_many_tones_as_antennas_are_refused_until_the_axes_are_named(read):
    truth = gaussian(6, 4, 4, 4)
    array, link = np.moveaxis(truth, 1, 3), Link(4, 4)
    with pytest.raises(ValueError, match=r"more than one way.*--axes last.*--axes n,rx,tx,n"):
        read(array, link)
    assert_array_equal(read(array, link, axes="last"), array.reshape(-1, 4, 4))
    assert_array_equal(read(array, link, axes="n, rx, tx, n"), truth.reshape(-1, 4, 4))


def test_parts_on_an_axis_are_offered_their_names(read):
    small, large = gaussian(12, 2, 2), gaussian(12, 4, 4)
    with pytest.raises(ValueError, match="--axes n,ri,rx,tx"):
        read(np.stack([small.real, small.imag], 1))
    parts = np.stack([large.real, large.imag], 1)
    with pytest.raises(ValueError, match=r"more than one way.*--axes n,ri,rx,tx"):
        read(parts, Link(4, 4))
    assert_array_equal(read(parts, Link(4, 4), axes="n,ri,rx,tx"), large)


@pytest.mark.parametrize("dtype", [float, complex])
def test_channels_without_an_imaginary_part_are_doubted_unless_said_to_be_real(read, dtype):
    decibels = 20 * np.log10(np.abs(gaussian(12, 2, 2))).astype(dtype)
    with pytest.warns(UserWarning, match=r"no imaginary part.*--columns real"):
        assert_array_equal(read(decibels), decibels)
    assert_array_equal(read(decibels, columns="real"), decibels)


def test_zero_matrices_and_dead_antennas_are_counted(read):
    padded = gaussian(12, 3, 2)
    padded[:3] = padded[5, 2] = padded[7, 0, 0] = 0
    with pytest.warns(UserWarning, match="3 zero matrices and 1 with a dead antenna"):
        assert_array_equal(read(padded, TALL), padded)
    padded[6, :, 1] = 0
    with pytest.warns(UserWarning, match="and 2 with a dead antenna"):
        read(padded, TALL, normalize=True)


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((5, 3, 2), {"axes": "n,rx,tx,n"}, "does not fit .*; it fits with .*n,rx,tx"),
        ((5, 3, 2), {"axes": "n,tx,rx"}, "does not fit .*; it fits with .*n,rx,tx"),
        ((5, 3, 2), {"axes": "n,rx,n"}, "does not fit .*; it fits with .*n,rx,tx"),
        ((5, 3, 2, 2), {"axes": "n,rx,tx,ri"}, "no axis is ri"),
        ((5, 3, 2), {"axes": "n,rx,rx"}, "rx and tx once"),
        ((5, 3, 2), {"axes": "users,rx,tx"}, "n for every other axis"),
        ((5, 3, 2), {"axes": 1}, "axes must be"),
    ],
)
def test_names_that_do_not_fit_are_refused_with_the_cause(read, shape, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(gaussian(*shape), TALL, **options)


@pytest.mark.parametrize(
    ("axes", "width"),
    [("n,rx,tx,ri", 4), ("n,tx,rx,ri", 12), ("rx,n,tx,ri", 20), ("ri,n,rx,tx", 2)],
)
def test_names_give_the_order_of_a_tables_numbers(tmp_path, channels, axes, width):
    parts = np.stack([channels.real, channels.imag], -1)
    order = [["n", "rx", "tx", "ri"].index(name) for name in axes.split(",")]
    np.savetxt(tmp_path / "h.txt", parts.transpose(order).reshape(-1, width))
    assert_array_equal(read_channels(tmp_path / "h.txt", TALL, axes=axes), channels)


@given(links, st.lists(st.integers(1, 3), max_size=4), st.booleans(), st.data())
def test_any_order_of_axes_is_read_as_indexing_reads_it(read, link, counts, has_parts, data):
    sides = [("rx", link.rx), ("tx", link.tx), *[("ri", 2)] * has_parts]
    names, shape = zip(*data.draw(st.permutations(sides + [("n", n) for n in counts])), strict=True)
    array = gaussian(*shape).real if has_parts else gaussian(*shape)

    def entry(others, **place):
        others = iter(others)
        return array[tuple(next(others) if name == "n" else place[name] for name in names)]

    result = read(array, link, axes=",".join(names))
    places = list(np.ndindex(*(n for name, n in zip(names, shape, strict=True) if name == "n")))
    assert len(result) == len(places)
    for (k, others), rx, tx in itertools.product(enumerate(places), range(link.rx), range(link.tx)):
        real, imaginary = (entry(others, rx=rx, tx=tx, ri=ri) for ri in (0, 1))
        assert result[k, rx, tx] == (real + 1j * imaginary if has_parts else real)


@given(
    links,
    st.lists(st.integers(1, 4), max_size=5),
    st.booleans(),
    st.sampled_from([None, "first", "last"])
    | st.lists(st.sampled_from(["n", "rx", "tx", "ri"]), min_size=1, unique=True).map(",".join),
    st.sampled_from([None, "real", "pairs", "halves"]),
)
@example(Link(tx=2, rx=1), [1, 4], True, "tx", "pairs")
def test_any_shape_is_read_whole_or_refused_and_every_offer_works(
    read, link, shape, is_real, axes, columns
):
    array = gaussian(*shape).real if is_real else gaussian(*shape)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result, said = read(array, link, axes=axes, columns=columns), ""
        except ValueError as refusal:
            assert "h.npy: " in str(refusal)
            said = str(refusal).partition("fits with")[2]
        else:
            assert np.isclose(np.sum(np.abs(result) ** 2), np.sum(np.abs(array) ** 2))
        said += "".join(str(warning.message) for warning in caught)
        for names in re.findall(r"--axes (\w+,[\w,]+)", said):
            assert read(array, link, axes=names).shape[1:] == (link.rx, link.tx)
