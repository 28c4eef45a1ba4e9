"""Raw, WAV and File Meta Sink files, as NumPy, SciPy and GNU Radio write them, and the tuner."""

import os
import struct
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from gr_upif.cli._radio_flags import FORMATS as FLAG_CHOICES
from gr_upif.recordings import FORMATS, Settings, Timeline, Tuner
from tests.recordings.reading import BLOTS, SAMPLES, WHOLE, damaged, opens_or_says_why, read
from tests.support import run_python

# GNU Radio 3.10.5's File Meta Sink wrote SAMPLES[:9, 0] to it, in segments of 4.
SEGMENTS = Path(__file__).parents[1] / "data" / "file_meta_sink.dat"
STORED = {
    "complex64": (WHOLE / 128).astype("<f4"),
    "int16": (WHOLE << 8).astype("<i2"),
    "int8": WHOLE.astype("i1"),
    "uint8": (WHOLE + 128).astype("u1"),
    "complex128": (WHOLE / 128).astype("<f8"),
    "complex64-be": (WHOLE / 128).astype(">f4"),
    "int16-be": (WHOLE << 8).astype(">i2"),
}


def wav(path, stored=STORED["int16"]):
    wavfile.write(path, 25_000_000, stored.reshape(len(stored), -1))
    return path.read_bytes()


@pytest.mark.parametrize("name", FLAG_CHOICES)
def test_each_raw_format_with_antennas_interleaved(tmp_path, name):
    STORED[name].tofile(tmp_path / "raw")
    assert np.array_equal(read(tmp_path / "raw", sample_format=name, antennas=3), SAMPLES)
    assert tuple(FORMATS) == FLAG_CHOICES


def test_each_file_skips_its_own_count(tmp_path):
    SAMPLES[:, 0].tofile(file := tmp_path / "file.cf32")
    os.mkfifo(pipe := tmp_path / "pipe.cf32")
    threading.Thread(target=pipe.write_bytes, args=[SAMPLES[:, 1].tobytes()]).start()
    wanted = np.stack([SAMPLES[400:, 0], SAMPLES[7:607, 1]], axis=1)
    assert np.array_equal(read(file, pipe, skip=[400, 7]), wanted)


def test_pipes_are_read_in_whatever_order_one_program_fills_them(tmp_path):
    names, long = [tmp_path / "a.cf32", tmp_path / "b.cf32"], np.tile(SAMPLES[:, :2], (300, 1))

    def write():
        with names[1].open("wb") as second, names[0].open("wb") as first:
            second.write(long[:, 1].tobytes())
            first.write(long[:, 0].tobytes())

    for name in names:
        os.mkfifo(name)
    threading.Thread(target=write, daemon=True).start()
    assert np.array_equal(read(*names), long)


@pytest.mark.parametrize("name", ["uint8", "int16", "complex64", "complex128"])
def test_wav_files_say_their_own_type_rate_and_antennas(tmp_path, name):
    wav(path := tmp_path / "any.name", STORED[name])
    assert np.array_equal(read(path), SAMPLES) and Settings([path]).open().rate == 25e6


@pytest.mark.parametrize("form", ["tagged", "killed", "streamed", "rf64", "extensible"])
def test_wav_files_as_recorders_leave_them(tmp_path, form):
    plain, data = wav(path := tmp_path / "r.wav"), STORED["int16"].tobytes()
    layout, odd = plain[12:36], b"auxi\3\0\0\0abc\0"
    if form == "extensible":
        layout = b"fmt \x28\0\0\0\xfe\xff" + layout[10:] + struct.pack("<HHIH", 22, 16, 0, 1)
        layout += bytes.fromhex("000000001000800000aa00389b71")  # the rest of PCM's GUID
    if form == "rf64":
        odd = b"auxi\4\0\0\0abcd"
    size = {"killed": 0, "streamed": 2**32 - 1, "rf64": 2**32 - 1}.get(form, len(data))
    long_sizes = struct.pack("<4sI3QI", b"ds64", 28, 0, len(data), 0, 0)
    start = b"RF64\0\0\0\0WAVE" + long_sizes if form == "rf64" else plain[:12]
    after = odd * 9 if form in ("tagged", "rf64") else b""
    path.write_bytes(start + layout + odd + struct.pack("<4sI", b"data", size) + data + after)
    assert np.array_equal(read(path), SAMPLES)


def test_a_wav_file_of_sound_is_refused(tmp_path):
    wav(path := tmp_path / "mono.wav", STORED["int16"][:, 0, 0])
    with pytest.raises(ValueError, match="a channel for I and one for Q"):
        read(path)


@pytest.mark.gnuradio
def test_what_the_file_meta_sink_writes(tmp_path):
    np.save(tmp_path / "sent.npy", SAMPLES)
    run_python(
        """
        import numpy as np, pmt
        from gnuradio import blocks, gr
        sent, graph, sinks = np.load("sent.npy"), gr.top_block(), []
        time = pmt.make_tuple(pmt.from_uint64(1000), pmt.from_double(0.25))
        tags = [
            gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))
            for offset, key, value in [
                (0, "rx_rate", pmt.from_double(25e6)), (0, "rx_freq", pmt.from_double(2412e6)),
                (600, "rx_time", time), (600, "rx_freq", pmt.from_double(5180e6)),
            ]
        ]
        shorts = (sent.view(np.float32) * 32768).astype(int).ravel().tolist()
        integers = blocks.vector_source_s(shorts, False, 6, tags)
        floats = lambda: blocks.vector_source_c(sent.ravel().tolist(), False, 3, tags)
        for name, source, size, kind, is_complex in [
            ("inline", floats(), 24, blocks.GR_FILE_FLOAT, True),
            ("detached", floats(), 24, blocks.GR_FILE_FLOAT, True),
            ("shorts", integers, 12, blocks.GR_FILE_SHORT, False),
        ]:
            sinks.append(blocks.file_meta_sink(
                size, name, 32e3, 1, kind, is_complex, 256, pmt.make_dict(), name == "detached"
            ))
            graph.connect(source, sinks[-1])
        graph.run()
        for sink in sinks:
            sink.close()
        """,
        cwd=tmp_path,
    )
    for name in "inline", "detached", "shorts":
        recording = Settings([tmp_path / name]).open()
        assert np.array_equal(read(tmp_path / name), SAMPLES) and recording.rate == 25e6
        timeline = Timeline(recording.sources[0], recording.rate)
        assert timeline.at(599) == (599 * 40, 2412e6)
        assert timeline.at(900) == (1000_250_000_000 + 300 * 40, 5180e6)


def test_a_killed_flowgraphs_last_segment_is_read(tmp_path):
    data = bytearray(SEGMENTS.read_bytes())
    at = data.rindex(b"bytes\x0b") + 6
    data[at : at + 8] = bytes(8)
    (path := tmp_path / "killed").write_bytes(data)
    assert np.array_equal(read(path), SAMPLES[:9, :1])


@given(st.booleans(), BLOTS, st.floats(0, 2))
def test_damaged_headers_open_or_say_why(tmp_path_factory, is_wav, blots, kept):
    path = tmp_path_factory.mktemp("fuzz") / "file"
    data = damaged(wav(path, STORED["int16"][:2]) if is_wav else SEGMENTS.read_bytes(), blots)
    path.write_bytes(data[: int(kept * len(data))])
    opens_or_says_why(path, len(data))


def test_the_tuner_brings_a_tone_to_its_place_however_the_stream_is_cut():
    tone = np.exp(2j * np.pi * 7.3e6 / 25e6 * np.arange(5000))[:, None]
    swapped = (tone.imag + 1j * tone.real).astype(np.complex64)
    chunks = Tuner(10e6, 6.3e6, swap_iq=True).tune(np.split(swapped, [1, 700, 701]), 25e6, 1)
    wanted = np.exp(2j * np.pi * 1e6 / 10e6 * np.arange(2000))
    assert abs(np.concatenate(list(chunks))[:, 0] - wanted)[30:-30].max() < 2e-3
