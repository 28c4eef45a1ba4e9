"""Channels among other variables, and inside cells and structs, in each format."""

import struct
from random import Random

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gr_upif._settings import Link
from gr_upif.channel_files import read_channels
from tests.channel_files.savers import MATLAB_SAVERS, save_octave, save_v6, save_v7, save_v73

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SQUARE, TALL = Link(tx=2, rx=2), Link(tx=2, rx=3)
every_format = pytest.mark.parametrize("save", MATLAB_SAVERS)
H = np.random.default_rng(1).normal(size=(5, 3, 2, 2)) @ [1, 1j]
PAGES = H.transpose(1, 2, 0)
WORKSPACES = {
    "beside settings": {"fc": 2.4e9, "H": PAGES, "note": "lab", "f": np.ones((1, 99))},
    "a struct": {"run": {"name": "lab", "inner": {"H": PAGES}, "fc": 2.4e9}},
    "cells": {"c": list(H)},
    "cells, some left empty": {"c": [*H[:2], np.empty((0, 0)), *H[2:], np.empty((0, 0))]},
    "cells of unequal length": {"c": [PAGES[..., :4], H[4]]},
    "cells in cells": {"c": [list(H[:2]), list(H[2:])]},
    "an array of structs": {"log": tuple({"rssi": 3.0, "csi": h} for h in H)},
    "structs in cells": {"trace": [{"csi": h, "perm": np.ones((1, 3))} for h in H]},
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("workspaces") / "h.mat"


@every_format
@pytest.mark.parametrize("workspace", WORKSPACES)
def test_the_channels_are_found_unasked(path, save, workspace):
    save(path, **WORKSPACES[workspace])
    assert_array_equal(read_channels(path, TALL), H)


@every_format
def test_a_variable_is_named_as_in_matlab(path, save):
    save(path, runs=tuple({"up": h, "down": 2 * h} for h in H), c=[H[0], {"H": PAGES}])
    with pytest.raises(ValueError, match=r"several variables.*'c.H', 'runs.down', 'runs.up', 'c'"):
        read_channels(path, TALL)
    expected = {"runs.up": H, "runs(:).down": 2 * H, "runs(2).up": H[1:2], "c{1}": H[:1]}
    for variable, channels in {**expected, "c{2}": H, "c{2}.H": H}.items():
        assert_array_equal(read_channels(path, TALL, variable=variable), channels)
    for variable in ("runs(0).up", "runs(6).up", "runs.left", "c{1}.H", "c{1,2}"):
        with pytest.raises(ValueError, match=r"has no variable.*'(runs.up|c.H)'"):
            read_channels(path, TALL, variable=variable)


@every_format
def test_named_axes_describe_one_cell_even_where_matlab_dropped_the_last(path, save):
    save(path, trace=[{"csi": H[:4].T}, {"csi": H[4].T}])
    assert_array_equal(read_channels(path, TALL, axes="tx,rx,n"), H)


@every_format
def test_the_cell_at_fault_is_named(path, save):
    save(path, c=[H[0], H[1, :2], H[2]])
    with pytest.raises(ValueError, match=r"'c\{2\}': .* does not fit"):
        read_channels(path, TALL)
    save(path, c=[H[0], H[1] * np.nan])
    with pytest.raises(ValueError, match=r"'c\{2\}': holds NaN .* \(0, 0\) of array 1"):
        read_channels(path, TALL)


def test_a_small_matrix_is_not_taken_because_the_link_is_wrong(path):
    save_v7(path, H=np.ones((4, 4, 9)) * 1j, correlation=np.eye(2))
    with pytest.raises(ValueError, match="several variables"):
        read_channels(path, SQUARE)


def test_matlabs_strings_and_objects_are_passed_over(path):
    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    # An object has no shape, and its insides are in a last variable without a name.
    names = b"".join(element(1, name) for name in (b"label", b"MCOS", b"string"))
    string = element(6, struct.pack("<II", 17, 0)) + names + element(14, b"")
    insides = element(6, struct.pack("<II", 9, 0)) + element(5, struct.pack("<ii", 3, 2))
    insides += element(1, b"") + element(2, bytes(6))
    save_v7(path, H=H[0])
    path.write_bytes(path.read_bytes() + element(14, string) + element(14, insides))
    assert_array_equal(read_channels(path, TALL), H[:1])
    with pytest.raises(ValueError, match=r"no variable 'label\.coeff' of numbers"):
        read_channels(path, TALL, variable="label.coeff")


def test_a_sparse_matrix_names_its_remedy(path):
    save_v7(path, H=scipy.sparse.csc_matrix(H[0]))
    with pytest.raises(ValueError, match=r"sparse.*as a plain array"):
        read_channels(path, TALL)


OCTAVE = """# Created by Octave 7.3.0, Mon Dec 21 18:25:19 2026 UTC
# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 3
# name: f
# type: function handle
@<anonymous>
@(x) x + r
# length: 1
# name: r
# type: double_range
# base, limit, increment
1 5 1


# name: note
# type: string
# elements: 1
# length: 13
two
# name: x


# name: H
# type: float complex matrix
# ndims: 3
 2 2 1
 (1,6)
 (2,5.5)
 (3,5)
 (4,-4.5)


# name: counts
# type: global int8 matrix
# ndims: 2
 2 2
  1
  3
  2
  4


# name: D
# type: complex diagonal matrix
# rows: 2
# columns: 2
(0,1)
(2,0)
"""


@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_text_as_octave_writes_it(path, newline, encoding):
    path.write_bytes(OCTAVE.replace("\n", newline).encode(encoding))
    expected = {"s.H": [[1 + 6j, 3 + 5j], [2 + 5.5j, 4 - 4.5j]], "counts": [[1, 2], [3, 4]]}
    for variable, matrix in {**expected, "D": [[1j, 0], [0, 2]]}.items():
        read = read_channels(path, SQUARE, variable=variable, axes="first", columns="real")
        assert_array_equal(read, [matrix])


def test_octaves_matrices_may_stand_one_under_another(path):
    save_octave(path, H=H.reshape(-1, 2))
    assert_array_equal(read_channels(path, TALL), H)
    path.write_text("\n".join(path.read_text().split("\n")[:11]))
    with pytest.raises(ValueError, match="is truncated"):
        read_channels(path, TALL)


def test_endless_cells_are_refused_before_they_are_read(path):
    save_v6(path, c=[H[0]] * 7)
    few, many = struct.pack("<2i", 1, 7), struct.pack("<2i", 1, 2**20 + 1)
    path.write_bytes(path.read_bytes().replace(few, many))
    with pytest.raises(ValueError, match="limit of 1,048,576"):
        read_channels(path, TALL)
    save_v73(path, c=[H[0]])
    with pytest.importorskip("h5py").File(path, "r+") as file:
        file["c"][0, 0] = file["c"].ref
    with pytest.raises(ValueError, match="limit of 32 levels"):
        read_channels(path, TALL)


@every_format
@given(st.sampled_from(list(WORKSPACES)), st.data())
def test_a_file_that_is_cut_gives_all_the_channels_or_a_refusal(path, save, workspace, data):
    save(path, **WORKSPACES[workspace])
    whole = path.read_bytes()
    path.write_bytes(whole[: data.draw(st.integers(0, len(whole)))])
    try:
        assert_array_equal(read_channels(path, TALL), H)
    except ValueError as refusal:
        assert str(refusal).startswith(f"{path}: ")


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.sampled_from(list(WORKSPACES)), st.integers(0, 2**32).map(Random))
def test_changed_bytes_give_finite_matrices_or_a_plain_refusal(path, workspace, random):
    save_octave(path, **WORKSPACES[workspace])
    data = bytearray(path.read_bytes())
    for _ in range(random.randint(1, 4)):
        data[random.randrange(len(data))] = random.choice([*b"\0\1\2\x0e\x7f\xff 9-#\n"])
    path.write_bytes(data)
    try:
        channels = read_channels(path, TALL)
    except ValueError as refusal:
        assert str(refusal).startswith(f"{path}: ")
        assert str(refusal).isprintable() and "\\x" not in str(refusal)
    else:
        assert channels.shape[1:] == (3, 2) and np.isfinite(channels).all()


@pytest.mark.parametrize("save", [save_v7, save_v73])
def test_a_sound_file_comes_back_from_its_own_process(isolated, path, save):
    save(path, **WORKSPACES["structs in cells"])
    assert_array_equal(read_channels(path, TALL), H)


def test_a_size_that_would_fill_the_memory_is_refused(isolated, path):
    save_v6(path, run={"c": [H[0]] * 7})
    few, many = struct.pack("<2i", 1, 7), struct.pack("<2i", 1, 2**29)
    path.write_bytes(path.read_bytes().replace(few, many))
    with pytest.raises(ValueError, match="too much memory"):
        read_channels(path, TALL)
