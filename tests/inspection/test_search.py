"""A capture saved in each form gives its frames by the command that `inspect` prints."""

import shlex
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import resample_poly

from gr_upif.cli import main
from gr_upif.inspection import _excerpt
from tests import captures
from tests.inspection.signals import carrier, received
from tests.support import gaussian, run_python

REAL = captures.FOLDER / "a_24mbps.dat"


@pytest.fixture
def capture(tmp_path, monkeypatch):
    """19 frames on one antenna: a commercial access point's, where they are at hand."""
    monkeypatch.chdir(tmp_path)
    if not REAL.exists():
        return received({"legacy_mbps": 24}, count=19, size=138)
    return (np.fromfile(REAL, "<i2") / np.float32(32768)).view(np.complex64)[:, None]


def stored(samples, dtype):
    parts, dtype = np.ascontiguousarray(samples, complex).view(float), np.dtype(dtype)
    if dtype.kind == "f":
        return parts.astype(dtype)
    return np.rint((parts + (dtype.kind == "u")) * 2 ** (8 * dtype.itemsize - 1)).astype(dtype)


def at_rate(samples, step, offset=0.0):
    """Resampled, and moved up by `offset` of the new rate."""
    ratio = Fraction(step).limit_denominator(1000)
    fast = resample_poly(np.pad(samples, ((100, 100), (0, 0))), *ratio.as_integer_ratio())
    fast = fast + 1e-3 * gaussian(np.random.default_rng(0), *fast.shape)
    return fast * carrier(offset * 20e6, len(fast))


def flags_that_decode(capsys, *words, frames=19):
    assert main(["inspect", *words]) == 0
    program, *command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert program == "gr-upif" and main([*command, "--quiet"]) == 0
    assert f" {frames} with a good FCS" in capsys.readouterr().out
    return " ".join(word for word in command[1:] if not Path(word).exists())


@pytest.mark.parametrize(
    ("dtype", "name"),
    [
        ("<f4", "complex64"),
        ("<i2", "int16"),
        ("i1", "int8"),
        ("u1", "uint8"),
        ("<f8", "complex128"),
        (">f4", "complex64-be"),
        (">i2", "int16-be"),
    ],
)
def test_each_format_under_a_name_that_says_nothing(capture, capsys, dtype, name):
    stored(capture, dtype).tofile("my capture")
    assert flags_that_decode(capsys, "my capture") == f"--format {name}"


def test_a_name_that_lies(capture, capsys):
    stored(capture, "u1").tofile("x.cs8")
    assert flags_that_decode(capsys, "x.cs8") == "--format uint8"


@pytest.mark.parametrize(
    ("step", "offset", "swap", "flags"),
    [
        (1, 0, False, ""),
        (1, 0, True, "--swap-iq"),
        (1, 0.05, False, "--tune 1e6"),
        (1.25, 0, False, "--rate 25e6"),
        (2, 0, False, "--rate 40e6"),
        (3.072, -15 / 61.44, False, "--rate 61.44e6 --tune -15e6"),
        (2.5, 0.2, True, "--rate 50e6 --tune 10e6 --swap-iq"),
    ],
)
def test_rates_tunings_and_swapped_parts(capture, capsys, step, offset, swap, flags):
    parts = stored(at_rate(capture, step, offset), "<i2")
    (parts[:, ::-1] if swap else parts).tofile("x.cs16")
    assert flags_that_decode(capsys, "x.cs16") == flags


def test_a_weak_channel_beside_a_stronger_signal(capture, capsys):
    wanted = at_rate(capture, 3, 0.25) / 10
    other = at_rate(gaussian(np.random.default_rng(1), len(capture) // 2, 1) / 10, 6, -0.2)
    stored(wanted + other[: len(wanted)], "<i2").tofile("x.cs16")
    assert flags_that_decode(capsys, "x.cs16") == "--rate 60e6 --tune 15e6"


@pytest.mark.parametrize(
    ("rate", "step", "flags"),
    [
        (25e6, 1.25, ""),
        (10e6, 1, "--bandwidth 10e6"),
        (20e6, 2, "--bandwidth 10e6"),
        (12.5e6, 2.5, "--bandwidth 5e6"),
        (48000, 1, "--rate 20e6"),
    ],
)
def test_wav_files_of_each_bandwidth(capture, capsys, rate, step, flags):
    wavfile.write("x.wav", int(rate), stored(at_rate(capture, step), "<i2"))
    assert flags_that_decode(capsys, "x.wav") == flags


@pytest.mark.gnuradio
def test_the_file_meta_sink(capture, capsys):
    capture.tofile("plain")
    run_python("""
        from gnuradio import blocks, gr
        graph, sink = gr.top_block(), blocks.file_meta_sink(8, "x", 20e6, max_segment_size=1000)
        graph.connect(blocks.file_source(8, "plain"), sink)
        graph.run()
        sink.close()
    """)
    assert flags_that_decode(capsys, "x") == ""


@pytest.mark.parametrize("gains", [[1, 0.7j], [1, 1], [1, -0.5, 0.8j, 0.6]])
def test_antennas_interleaved_in_one_file(capture, capsys, gains):
    samples = capture * gains + 1e-3 * gaussian(np.random.default_rng(0), len(capture), len(gains))
    stored(samples, "<i2").tofile("x.cs16")
    assert flags_that_decode(capsys, "x.cs16") == f"--antennas {len(gains)}"


@pytest.mark.parametrize("lead", [24, 5003])
def test_files_that_did_not_start_together(capture, capsys, lead):
    samples = received({"mcs": 11}, count=19)
    samples[:, 0].tofile("a.cf32")
    np.r_[np.resize(samples[:300, 1], lead), samples[:, 1]].tofile("b.cf32")
    flag, counts = flags_that_decode(capsys, "a.cf32", "b.cf32").split()
    assert flag == "--skip" and [*map(int, counts.split(","))] == pytest.approx([0, lead], abs=8)


def test_a_large_file_is_read_in_a_few_places_and_the_signal_is_found(capture, capsys, monkeypatch):
    monkeypatch.setattr(_excerpt, "MAX_SAMPLES", 1 << 16)
    with Path("x.cs16").open("wb") as file:
        file.seek(1 << 36)  # a hole, which takes no room
        file.write(stored(capture, "<i2").tobytes())
    assert main(["inspect", "x.cs16"]) == 0
    assert "19 good of 19" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["noise", "zeros", "one sample", "nans", "text", "spur"])
def test_a_file_with_no_frame_gets_a_page_and_no_command(tmp_path, capsys, kind):
    rng = np.random.default_rng(0)
    contents = {
        "noise": gaussian(rng, 20_000).tobytes(),
        "zeros": bytes(50_000),
        "one sample": b"ab",
        "nans": b"\xff" * 50_000,
        "text": Path(__file__).read_bytes(),
        "spur": stored(0.5 * carrier(3e6, 20_000), "<i2").tobytes(),
    }
    (path := tmp_path / "$x_$").write_bytes(contents[kind])
    draws = kind in ("one sample", "spur")
    assert main(["inspect", str(path), *["--out", str(tmp_path / "page.png")] * draws]) == 0
    assert capsys.readouterr().out.endswith("No setting that was tried gives a good frame.\n")
    assert (tmp_path / "page.png").exists() == draws


def test_the_page_has_each_panel(tmp_path):
    received({"mcs": 11}).tofile(path := tmp_path / "x.cf32")
    assert main(["inspect", str(path), "--antennas", "2", "--out", str(tmp_path / "p.svg")]) == 0
    page = (tmp_path / "p.svg").read_text("utf-8")
    for title in "Power", "Spectrum", "symbols, MCS 11", "by subcarrier", "by symbol", "s channel":
        assert title in page
