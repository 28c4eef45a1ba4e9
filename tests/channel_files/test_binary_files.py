import io
import struct
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from gr_upif._settings import Link
from gr_upif.channel_files import read_channels
from tests.channel_files.savers import save_v73

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Those have tests of their own.
SQUARE, TALL = Link(tx=2, rx=2), Link(tx=2, rx=3)
MEASURED = Path(__file__).parents[3] / "shared/channels/intel_3x2.npy"


SAVERS = {
    "h.npy": lambda path, h: np.save(path, h),
    "h.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "v6.mat": lambda path, **variables: scipy.io.savemat(path, variables),
    "v7.mat": lambda path, **variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
}


@pytest.fixture
def save(tmp_path):
    def save(h, name="h.npy", **others):
        SAVERS[name](tmp_path / name, **others, h=h)
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", SAVERS)
def test_the_matrix_axes_are_found_first_or_last(save, channels, name):
    for array in (channels, channels.transpose(1, 2, 0)):
        result = read_channels(save(array, name), TALL)
        assert_array_equal(result, channels)
        assert result.dtype == np.complex128 and result.flags.c_contiguous
    assert_array_equal(read_channels(save(channels[0].real, name), TALL), channels[:1].real)


def test_the_axis_next_to_the_matrix_runs_fastest(save):
    array = np.arange(120).reshape(4, 5, 3, 2) * 1j
    expected = [array[packet, tone] for packet in range(4) for tone in range(5)]
    assert_array_equal(read_channels(save(array), TALL), expected)
    assert_array_equal(read_channels(save(array.transpose(2, 3, 1, 0)), TALL), expected)


def test_ambiguous_axes_are_settled_by_the_option(save):
    array = np.arange(8).reshape(2, 2, 2) * 1j
    with pytest.raises(ValueError, match=r"--axes last.*--axes first"):
        read_channels(save(array), SQUARE)
    assert_array_equal(read_channels(save(array), SQUARE, axes="last"), array)
    assert_array_equal(read_channels(save(array), SQUARE, axes="first")[1], array[:, :, 1])


def test_an_option_that_does_not_fit_is_not_ignored(save, channels):
    with pytest.raises(ValueError, match=r"only with other options.*--axes last"):
        read_channels(save(channels), TALL, axes="first")
    with pytest.raises(ValueError, match="leave out variable"):
        read_channels(save(channels), TALL, variable="h")
    with pytest.raises(ValueError, match="axes must be one of first, last"):
        read_channels(save(channels), TALL, axes="middle")


def test_parts_on_a_last_axis_are_not_taken_for_real_matrices(save):
    parts = np.arange(40.0).reshape(5, 2, 2, 2)
    with pytest.raises(ValueError, match="--columns pairs"):
        read_channels(save(parts), SQUARE)
    assert_array_equal(read_channels(save(parts), SQUARE, columns="pairs"), parts @ [1, 1j])


def test_the_axis_of_a_single_antenna_may_be_missing(save, channels):
    for array in (channels[:, :, 0], channels[:, :, 0].T):
        assert_array_equal(read_channels(save(array), Link(tx=1, rx=3)), channels[:, :, :1])
    assert_array_equal(read_channels(save(channels[:, 0, 0]), Link(1, 1)), channels[:, :1, :1])


@pytest.mark.parametrize("name", list(SAVERS)[1:])
def test_one_of_several_variables_must_be_chosen(save, channels, name):
    path = save(channels, name, g=2 * channels)
    with pytest.raises(ValueError, match=r"several variables.*'g', 'h'.*--variable"):
        read_channels(path, TALL)
    with pytest.raises(ValueError, match="no variable 'x'"):
        read_channels(path, TALL, variable="x")
    assert_array_equal(read_channels(path, TALL, variable="h"), channels)


def test_old_and_ascii_mat_files_are_read(tmp_path, channels):
    scipy.io.savemat(tmp_path / "v4.mat", {"h": channels[0]}, format="4")
    assert_array_equal(read_channels(tmp_path / "v4.mat", TALL), channels[:1])
    np.savetxt(tmp_path / "ascii.mat", channels[0].real)
    assert_array_equal(read_channels(tmp_path / "ascii.mat", TALL), channels[:1].real)


def test_v73_without_h5py_names_the_remedy(save, channels, monkeypatch):
    path = save(channels, "v73.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"pip install 'h5py' numpy=="):
        read_channels(path, TALL)


@pytest.mark.parametrize(
    ("array", "name", "cause"),
    [
        (np.ones((5, 2, 3)), "h.npy", "--axes n,tx,rx"),
        (np.ones((6, 2), complex), "h.npy", r"shape \(6, 2\) does not fit"),
        (np.ones((0, 3, 2)), "h.npy", "no full array"),
        (np.array([[1, 2], [3, np.nan], [5, 6]]), "v7.mat", r"NaN or infinity at index \(1, 1\)"),
        (np.full((3, 2), "1"), "h.npz", "no full array of numbers"),
        ({"field": "words"}, "v7.mat", "no full array of numbers"),
    ],
)
def test_arrays_that_are_no_channels_are_refused(save, array, name, cause):
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        read_channels(save(array, name), TALL)


@pytest.mark.parametrize("name", ["h.npy", "h.npz"])
def test_nothing_is_unpickled(save, tmp_path, name):
    class Touches:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    with pytest.raises(ValueError, match="pickled"):
        read_channels(save(np.array([Touches()]), name), TALL)
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file_is_refused_wherever_it_ends(save, channels, name):
    path = save(channels, name)
    data = path.read_bytes()
    for length in [*range(0, len(data), 13), len(data) - 1]:
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=name):
            read_channels(path, TALL)


def test_a_wrong_type_code_in_a_mat_file_is_refused(isolated, save, channels):
    path = save(channels, "v6.mat")
    doubles = struct.pack("<II", 9, 8 * channels.size)
    path.write_bytes(path.read_bytes().replace(doubles, b"\xff" + doubles[1:]))
    with pytest.raises(ValueError, match="damaged"):
        read_channels(path, TALL)


def test_a_damaged_number_type_in_a_v73_file_is_refused(isolated, save, channels):
    path = save(channels, "v73.mat")
    exponent_bias = struct.pack("<BBBBI", 52, 11, 0, 52, 1023)
    path.write_bytes(path.read_bytes().replace(exponent_bias, exponent_bias[:4] + b"\xfe\3\0\0", 1))
    with pytest.raises(ValueError, match="damaged"):
        read_channels(path, TALL)


def test_size_is_refused_from_the_header_alone(tmp_path, save, channels):
    header = io.BytesIO()
    fields = {"descr": "<c16", "fortran_order": False, "shape": (2**25 + 1,)}
    np.lib.format.write_array_header_1_0(header, fields)
    (tmp_path / "big.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "big.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("h.npy", header.getvalue())
    small, large = struct.pack("<3i", 5, 3, 2), struct.pack("<3i", 10**9, 3, 2)
    (tmp_path / "big.mat").write_bytes(save(channels, "v6.mat").read_bytes().replace(small, large))
    with pytest.importorskip("h5py").File(save(channels, "v73.mat"), "r+") as file:
        del file["h"]
        file.create_dataset("h", (10**9, 2, 3), float, chunks=True)
    for name in ("big.npy", "big.npz", "big.mat", "v73.mat"):
        with pytest.raises(ValueError, match="past the limit of 33,554,432"):
            read_channels(tmp_path / name, TALL)


def test_a_mat_variable_may_not_unpack_to_more_than_its_shape(isolated, save, channels):
    path = save(channels, "v6.mat")
    data = path.read_bytes()
    packed = zlib.compress(data[128:] + bytes(10**6))
    path.write_bytes(data[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(ValueError, match="damaged"):
        read_channels(path, TALL)


def test_arrays_appended_to_one_npy_are_not_dropped(save, channels):
    path = save(channels)
    path.write_bytes(path.read_bytes() * 2)
    with pytest.raises(ValueError, match="after its first array"):
        read_channels(path, TALL)


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.mat"):
        read_channels(tmp_path / "absent.mat", TALL)


@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
def test_normalizing_scales_the_set_by_one_factor_in_any_unit(save, channels, unit):
    expected = channels / np.sqrt(np.mean(np.abs(channels) ** 2))
    assert_allclose(read_channels(save(channels * unit), TALL, normalize=True), expected, 1e-14)


def test_zeros_are_read_but_cannot_be_normalized(save):
    path = save(np.zeros((3, 2)))
    assert not read_channels(path, TALL).any()
    with pytest.raises(ValueError, match="only zeros"):
        read_channels(path, TALL, normalize=True)


@pytest.mark.skipif(not MEASURED.exists(), reason="needs the Intel 5300 capture")
def test_a_measured_capture_is_read():
    assert_array_equal(read_channels(MEASURED, TALL), np.load(MEASURED).reshape(16200, 3, 2))
