"""Recordings, against the `sigmf` package's own reader and writer, and NumPy."""

import json
import os
import tarfile
import threading

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from gr_upif.recordings import RecordingWriter, Settings, Timeline
from tests.recordings.reading import BLOTS, SAMPLES, WHOLE, damaged, opens_or_says_why, read


def write(name, sample_format=None):
    writer = RecordingWriter(name, 3, sample_format)
    writer.write(np.split(SAMPLES, [0, 1, 400]), 20e6, "a test")
    return writer


def timeline(name):
    return Timeline(Settings([name]).open().sources[0], 20e6)


def by_hand(folder, data, captures=(), **fields):
    fields = {"datatype": "cf32_le", "num_channels": 3, "sample_rate": 20e6, **fields}
    metadata = {"global": {f"core:{k}": v for k, v in fields.items()}, "captures": captures}
    (folder / "r.sigmf-meta").write_text(json.dumps(metadata))
    (folder / "r.sigmf-data").write_bytes(data)
    return folder / "r"


@pytest.mark.parametrize("sample_format", ["complex64", "int16", "int8"])
def test_sigmf_reads_and_validates_what_we_write(tmp_path, sample_format):
    write(tmp_path / "take.2", sample_format)
    theirs = sigmf.sigmffile.fromfile(tmp_path / "take.2.sigmf-meta")
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    for name in "take.2", "take.2.sigmf-meta", "take.2.sigmf-data":
        assert np.array_equal(read(tmp_path / name), SAMPLES)


def test_sigmf_reads_our_collection(tmp_path):
    write(path := tmp_path / "all.sigmf-collection")
    theirs = sigmf.sigmffile.fromfile(path)
    theirs.verify_stream_hashes()
    columns = [theirs.get_SigMFFile(stream_index=n).read_samples() for n in range(3)]
    assert np.array_equal(np.transpose(columns), SAMPLES)
    assert np.array_equal(read(path), SAMPLES)


def test_archives_are_read_in_place(tmp_path):
    write(tmp_path / "one", "int16")
    sigmf.sigmffile.fromfile(tmp_path / "one.sigmf-meta").archive(str(tmp_path / "packed.sigmf"))
    with tarfile.open(tmp_path / "many.sigmf", "w") as archive:
        for path in write(tmp_path / "all.sigmf-collection").files:
            archive.add(path, f"all/{path.name}")
    for name in "packed.sigmf", "many.sigmf":
        assert np.array_equal(read(tmp_path / name), SAMPLES)


@pytest.mark.parametrize(
    ("datatype", "stored"),
    [
        ("cf64_be", (WHOLE / 128).astype(">f8")),
        ("ci32_le", (WHOLE << 24).astype("<i4")),
        ("ci16_be", (WHOLE << 8).astype(">i2")),
        ("cu16_le", ((WHOLE + 128) << 8).astype("<u2")),
        ("cu8", (WHOLE + 128).astype("u1")),
    ],
)
def test_every_kind_of_sample_is_scaled_alike(tmp_path, datatype, stored):
    assert np.array_equal(read(by_hand(tmp_path, stored.tobytes(), datatype=datatype)), SAMPLES)


def test_headers_and_trailers_are_stepped_over(tmp_path):
    data = b"head" + SAMPLES.tobytes() + b"end"
    (tmp_path / "other.bin").write_bytes(data)
    captures = [
        {
            "core:header_bytes": 4,
            "core:frequency": 5.18e9,
            "core:datetime": "2001-09-09T01:46:40.5Z",
        },
        {"core:sample_start": 10},
    ]
    name = by_hand(tmp_path, b"", captures, dataset="../../other.bin", trailing_bytes=3)
    assert np.array_equal(read(name), SAMPLES)
    assert timeline(name).at(0) == (10**18 + 5 * 10**8, 5.18e9)


def test_headers_between_the_samples_are_refused(tmp_path):
    captures = [{"core:sample_start": start, "core:header_bytes": 24} for start in (0, 20)]
    with pytest.raises(ValueError, match="core:header_bytes between its samples"):
        read(by_hand(tmp_path, SAMPLES.tobytes(), captures))


@pytest.mark.parametrize(
    "text",
    [
        "2001-09-09T07:16:40.25+05:30",
        "2001-09-09T02:46:40.25+0100",
        "2001-09-08T22:46:40,250-03",
        "2001-09-09 01:46:40.250000000000Z",
        "2001-09-09t01:46:40.25z",
        "20010909T014640.25",
        "2001-09-09T01:46:40.25+00:00Z",
    ],
)
def test_each_spelling_of_a_time_is_the_same_instant(tmp_path, text):
    name = by_hand(tmp_path, SAMPLES.tobytes(), [{"core:datetime": text}])
    assert timeline(name).at(0)[0] == 10**18 + 25 * 10**7


def test_a_time_that_cannot_be_read_is_remarked_on(tmp_path):
    name = by_hand(tmp_path, SAMPLES.tobytes(), [{"core:datetime": "09/09/2001"}])
    assert "'09/09/2001' is no date" in Settings([name]).open().remarks[0]


@pytest.mark.parametrize("offset", [0, 10**6])
def test_time_goes_on_through_undated_captures_and_lost_samples(tmp_path, offset):
    captures = [
        {"core:sample_start": offset, "core:datetime": "1970-01-01T00:00:01Z"},
        {"core:sample_start": offset + 10, "core:global_index": offset + 30, "core:frequency": 5},
    ]
    line = timeline(by_hand(tmp_path, SAMPLES.tobytes(), captures, offset=offset))
    assert [line.at(9), line.at(11)] == [(10**9 + 9 * 50, None), (10**9 + 31 * 50, 5)]


def test_recordings_of_one_name_in_an_archive_are_never_taken_for_one(tmp_path):
    files = write(tmp_path / "rec").files
    with tarfile.open(path := tmp_path / "two.sigmf", "w") as archive:
        for name in (f"ch{n}/{file.name}" for n in (0, 1) for file in files):
            archive.add(tmp_path / name[4:], name)
    with pytest.raises(ValueError, match="holds 2 recordings and no collection"):
        read(path)
    streams = {"core:streams": [{"name": "ch0/rec"}, {"name": "ch1/rec"}]}
    (path := tmp_path / "c.sigmf-collection").write_text(json.dumps({"collection": streams}))
    with pytest.raises(ValueError, match="each named apart"):
        read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_by_an_editor_reads_the_same(tmp_path, encoding):
    meta = by_hand(tmp_path, SAMPLES.tobytes(), sample_rate="25e6").with_suffix(".sigmf-meta")
    meta.write_text(meta.read_text(), encoding)
    assert np.array_equal(read(meta), SAMPLES) and Settings([meta]).open().rate == 25e6


@pytest.mark.parametrize(("suffix", "dtype", "scale"), [("cs16", "<i2", 256), ("cs8", "i1", 1)])
def test_raw_files_hold_an_antenna_each(tmp_path, suffix, dtype, scale):
    names = write(tmp_path / f"raw.{suffix}").names
    assert np.array_equal(
        np.fromfile(tmp_path / f"raw-2.{suffix}", dtype), scale * WHOLE[:, 2].ravel()
    )
    assert np.array_equal(read(*names), SAMPLES)


def test_uneven_and_cut_files_are_read_with_a_remark(tmp_path):
    names = write(tmp_path / "raw.cf32").names
    os.truncate(names[1], 500 * 8 + 3)
    assert np.array_equal(read(*names), SAMPLES[:500])
    cut, uneven = Settings(names).open().remarks
    assert "ends within a sample" in cut and "from 500 to 1,000" in uneven


def test_a_pipe_is_read_to_its_end(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[SAMPLES[:, 0].tobytes()]).start()
    assert np.array_equal(read(pipe, sample_format="complex64"), SAMPLES[:, :1])


def test_integers_clip_and_do_not_wrap(tmp_path):
    writer = RecordingWriter(tmp_path / "loud.cs8", 1)
    writer.write([np.array([[1 - 3j], [np.inf + 0.5j]])], 20e6, "")
    assert np.fromfile(writer.names[0], "i1").tolist() == [127, -128, 127, 64]
    assert writer.clipped == 3


def test_an_interrupted_writer_leaves_nothing(tmp_path):
    def chunks():
        yield SAMPLES
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        RecordingWriter(tmp_path / "all.sigmf-collection", 3).write(chunks(), 20e6, "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"datatype": "rf32_le"}, "must be complex"),
        ({"datatype": "\x1b[2J"}, r"not '\\x1b"),
        ({"num_channels": 9}, "from 1 to 8"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"trailing_bytes": 10**6}, "do not fit"),
        ({"dataset": "gone.bin"}, "gone.bin', which is not beside it"),
    ],
)
def test_bad_metadata_is_named(tmp_path, fields, message):
    with pytest.raises(ValueError, match=f"r.sigmf-meta: .*{message}"):
        read(by_hand(tmp_path, SAMPLES.tobytes(), **fields))


def test_a_format_or_rate_is_never_guessed(tmp_path):
    (tmp_path / "capture.dat").write_bytes(bytes(80))
    with pytest.raises(ValueError, match="Give --format"):
        read(tmp_path / "capture.dat")
    (remark,) = Settings([by_hand(tmp_path, SAMPLES.tobytes())], rate=25e6).open().remarks
    assert "says 20,000,000 samples a second, but --rate 25,000,000" in remark
    with pytest.raises(ValueError, match=r"different rates: .* 20,000,000 but .* 25,000,000"):
        read(*write(tmp_path / "ours").names, by_hand(tmp_path, bytes(24), sample_rate=25e6))


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 20) | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("name"), inner),
    max_leaves=4,
)
GLOBALS = "datatype", "num_channels", "sample_rate", "dataset", "offset", "trailing_bytes"
KEYS = "sample_start", "header_bytes", "frequency", "datetime", "global_index"
CAPTURES = [f"core:{key}" for key in KEYS]


@given(
    st.dictionaries(st.sampled_from(GLOBALS), JSON, max_size=2),
    JSON | st.lists(st.dictionaries(st.sampled_from(CAPTURES), JSON), max_size=3),
    JSON,
)
def test_any_metadata_opens_or_says_why(tmp_path_factory, fields, captures, streams):
    folder = tmp_path_factory.mktemp("fuzz")
    opens_or_says_why(by_hand(folder, SAMPLES[:9].tobytes(), captures, **fields), 216)
    collection = folder / "c.sigmf-collection"
    collection.write_text(json.dumps({"collection": {"core:streams": streams}}))
    opens_or_says_why(collection, 8 * 216)


@given(st.booleans(), BLOTS, st.floats(0, 2))
def test_damaged_files_open_or_say_why(tmp_path_factory, is_archive, blots, kept):
    folder = tmp_path_factory.mktemp("fuzz")
    path = by_hand(folder, SAMPLES[:9].tobytes()).with_suffix(".sigmf-meta")
    if is_archive:
        with tarfile.open(path := folder / "packed.sigmf", "w") as archive:
            for name in "r.sigmf-meta", "r.sigmf-data":
                archive.add(folder / name, name)
    data = damaged(path.read_bytes().rstrip(b"\0"), blots)
    path.write_bytes((data + bytes(1024 * is_archive))[: int(kept * len(data))])
    opens_or_says_why(path, 216)
