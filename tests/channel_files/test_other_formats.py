"""Raw samples, and the files that are not read."""

import gzip
import io
import pickle
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gr_upif._settings import Link
from gr_upif.channel_files import read_channels

TALL = Link(tx=2, rx=3)


@pytest.fixture
def read(tmp_path):
    def read(data, name="h.dat", **options):
        (tmp_path / name).write_bytes(data)
        return read_channels(tmp_path / name, TALL, **options)

    return read


def archive(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as file:
        file.writestr(name, "")
    return data.getvalue()


@pytest.mark.parametrize("raw", ["complex64", "complex128"])
def test_a_file_sinks_samples_are_read_by_rows_or_as_told(read, channels, raw):
    channels = channels.astype(raw)
    assert_array_equal(read(channels.tobytes(), raw=raw), channels)
    assert_array_equal(read(channels.swapaxes(1, 2).tobytes(), raw=raw, axes="first"), channels)
    assert_array_equal(read(channels.T.tobytes(), raw=raw, axes="tx,rx,n"), channels)


@pytest.mark.parametrize("count", [1, 2, 12, 1000])
@pytest.mark.parametrize("name", ["h.dat", "h.csv", "h.npy"])
def test_samples_without_the_option_are_offered_it_in_plain_words(read, count, name):
    for seed in range(20):
        numbers = np.random.default_rng(seed).normal(size=12 * count).astype("f4")
        for samples in (numbers, (9 * numbers).round()):
            with pytest.raises(ValueError, match="--raw complex64") as refusal:
                read(samples.tobytes(), name)
            assert str(refusal.value).isascii() and "\\" not in str(refusal.value)


def test_raw_is_refused_where_it_cannot_be_right(read, tmp_path, channels):
    with pytest.raises(ValueError, match="is truncated"):
        read(channels.tobytes()[:-8], raw="complex128")
    with pytest.raises(ValueError, match="is a text file; leave out raw"):
        read(b"1,2\n" * 12, raw="complex64")
    np.save(tmp_path / "h.npy", channels)
    with pytest.raises(ValueError, match=r"is a \.npy file; leave out raw"):
        read_channels(tmp_path / "h.npy", TALL, raw="complex64")
    with (tmp_path / "big.dat").open("wb") as file:
        file.truncate(8 * (2**25 + 1))
    with pytest.raises(ValueError, match="past the limit"):
        read_channels(tmp_path / "big.dat", TALL, raw="complex64")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"Octave-1-L\0\1\0\0\0H", "no format that is read: .* with -v7"),
        (b"\x89HDF\r\n\x1a\n\0\0", "no format that is read"),
        (gzip.compress(b"1,2\n", mtime=0), "no format that is read"),
        (pickle.dumps(np.eye(2)), "no format that is read"),
        (archive("xl/workbook.xml"), "save a sheet as CSV"),
        (archive("h.mat"), "unpack it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_refused_with_a_remedy(read, data, cause):
    with pytest.raises(ValueError, match=cause):
        read(data, "h.mat")
