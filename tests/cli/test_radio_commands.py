"""`send`, `air` and `receive`, with tshark and SciPy as witnesses."""

import hashlib
import os
import pty
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample

from gr_upif import wifi
from gr_upif.cli import main
from tests import captures
from tests.cli.radio import (
    DATA,
    PROGRAM,
    needs_captures,
    needs_tshark,
    samples,
    save_frames,
    tshark,
)
from tests.support import run_python

FIXTURES = Path(__file__).parents[1] / "fixtures" / "0.2"


def test_a_file_crosses_rough_air_and_a_seed_repeats_it(run):
    run("send file --out sent")
    rough = "--rx 3 --snr 25 --cfo -200e3 --sfo 30 --dc -25 --evm -28"
    for name in "heard", "again":
        run(f"air sent {rough} --doppler 20 --seed 1 --out {name}")
    assert np.array_equal(samples("heard"), samples("again"))
    _, *rows, total, _ = run("receive heard --out copy").splitlines()
    assert Path("copy").read_bytes() == DATA and total.startswith("5 frames, 5 with a good FCS")
    assert [float(row.split()[-1]) for row in rows] == pytest.approx([-200] * 5, abs=2)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("--short-guard --gap 0 --out s.cs8", "s-0.cs8 s-1.cs8"),
        ("--mcs 19 --out s.cs16", "s.cs16"),
        ("--ldpc --out s", "s"),
        ("--legacy-mbps 24 --out s.cs16", "s.cs16"),
        ("--format int16 --bytes 4000 --out s.sigmf-collection", "s"),
    ],
)
def test_each_form_of_recording_carries_a_file(run, options, names):
    run(f"send file {options}")
    run(f"receive {names} --out copy")
    assert Path("copy").read_bytes() == DATA


def test_an_empty_file_is_a_file(run):
    Path("empty").touch()
    run("send empty --out sent")
    run("receive sent --out copy")
    assert Path("copy").read_bytes() == b""


def test_a_recording_from_version_0_2_still_opens(run):
    run("receive --out copy", FIXTURES / "sent.sigmf-meta")
    assert Path("copy").read_bytes() == b"".join(
        hashlib.sha256(b"%d" % n).digest() for n in range(8)
    )


@pytest.mark.parametrize("gap", [0, 20_000])
def test_the_noise_is_set_against_the_frames_and_not_the_silence(run, gap):
    run(f"send file --gap {gap} --out sent")
    run("air sent --channel cable --snr 17 --seed 1 --out heard")
    sent = samples("sent")
    ratio = np.mean(abs(sent[sent.any(axis=1)]) ** 2) / np.mean(abs(samples("heard") - sent) ** 2)
    assert 10 * np.log10(ratio) == pytest.approx(17, abs=0.1)


@pytest.mark.parametrize("gap", [0, 320])
def test_each_frame_of_a_noisy_recording_meets_a_new_channel_or_it_is_said(run, capsys, gap):
    run(f"send file --mcs 3 --gap {gap} --out sent")
    run("air sent --channel cable --snr 35 --seed 1 --out noisy")
    assert (
        main(
            [
                "air",
                "noisy",
                "--channel",
                "flat",
                "--renew",
                "--snr",
                "inf",
                "--seed",
                "1",
                "--out",
                "faded",
            ]
        )
        == 0
    )
    assert ("5 frames met only 1 channel" in capsys.readouterr().err) == (not gap)
    gains = [abs(frame.channel).mean() for frame in wifi.receive(samples("faded"))]
    assert (np.std(gains) > 0.1 * np.mean(gains)) == bool(gap)


def test_other_rates_are_resampled_or_refused_by_name(run):
    run("send file --mcs 4 --out sent.cf32")
    sent = samples("sent.cf32")
    resample(sent, len(sent) * 5 // 4).astype(np.complex64).tofile("fast.cf32")
    run("receive fast.cf32 --rate 25e6 --out copy")
    assert Path("copy").read_bytes() == DATA
    assert "10,000,000 samples a second is refused" in run("receive fast.cf32 --rate 1e7", status=1)


def test_a_lost_part_is_named_and_a_repeat_makes_it_good(run):
    Path("copy").write_text("old")
    for repeat in 1, 2:
        run(f"send file --mcs 3 --repeat {repeat} --out sent.cf32 --force")
        sent = samples("sent.cf32")
        sent[wifi.receive(sent)[2].start + 1000 :][:500] = np.nan
        sent.tofile("holed.cf32")
        message = run("receive holed.cf32 --out copy", status=int(repeat == 1))
        if repeat == 1:
            assert "lacks 1 of 5 parts" in message and message.endswith(": 2\n")
            assert Path("copy").read_text() == "old"
    assert Path("copy").read_bytes() == DATA


def test_no_byte_from_the_air_is_printed_or_names_a_file(run):
    text = b"\x1b[2J../stolen\n" * 5
    save_frames("heard.cf32", wifi.transmit(wifi.append_fcs(text), 3))
    output = run("receive heard.cf32") + run("receive heard.cf32 --out copy", status=1)
    assert "1 with a good FCS" in output and "\x1b" not in output and "stolen" not in output
    assert sorted(path.name for path in Path().iterdir()) == ["file", "heard.cf32"]


def test_saved_channels_are_those_of_the_air_and_feed_a_sweep(run):
    tones = wifi.HT_TONES[:, None, None]
    made = np.eye(3, 2) + np.array([0.3, -0.5j])[:, None, None, None] * np.exp(-0.2j * tones)
    np.save("made.npy", made)
    run("send file --out sent")
    run("air sent --channel made.npy --snr 45 --seed 1 --out heard")
    run("receive heard --save-channels sounded.npy")
    sounded = np.load("sounded.npy")
    assert sounded.shape == (5, 56, 3, 2)
    for frame, channel in enumerate(sounded):  # but for a gain, and a phase on each tone
        ours, true = (np.einsum("krs,kqt->krsqt", h, h.conj()) for h in (channel, made[frame % 2]))
        assert np.abs(ours / abs(ours).mean() - true / abs(true).mean()).max() < 0.15
    sweep = "sweep --tx 2 --rx 3 --es-n0 20 --codewords 64 --receiver mmse --workers 1"
    assert "2 tx, 3 rx" in run(f"{sweep} --channels sounded.npy")


def test_a_users_own_detector_is_called(run):
    Path("mine.py").write_text("def refuse(received, channel, qam, noise_variance): 1 / 0")
    run("send file --out sent")
    assert "ZeroDivisionError" in run("receive sent --receiver mine.py:refuse", status=1)
    assert "is an input" in run("receive sent --receiver mine.py:refuse --pcap mine.py", status=1)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("send sent.sigmf-data --out sent", "is an input"),
        ("air sent --out sent.sigmf-meta", "is an input"),
        ("receive sent --out sent.sigmf-data", "is an input"),
        ("receive sent --pcap sent.sigmf-meta", "is an input"),
        ("receive sent --pcap twice --out twice", "written twice"),
        ("receive absent", "no such file"),
        ("receive file", "Give --format"),
        ("receive sent --out /proc/copy", "/proc/copy"),
        ("receive sent --save-channels /proc/copy", "/proc/copy"),
        ("receive sent --tune 11e6", "half the sample rate"),
        ("receive sent --bandwidth 10", "is in Hz"),
        ("inspect sent --bandwidth 0", "is in Hz"),
        ("inspect sent --out sent.sigmf-data", "is an input"),
        ("receive sent --skip 1,2", "one for each file (1)"),
        ("receive sent --skip 1e9", "no samples after --skip"),
        ("receive file --format int8 --antennas 9", "from 1 to 8"),
        ("send file --out new.wav", "read but not written"),
        ("send file --mcs 32 --out new", "0 to 31"),
        ("send file --mcs 0 --bytes 5000 --out new", "--bytes at this rate"),
        ("air sent --doppler 1e6 --out new", "--doppler must be"),
        ("air sent --channel tdl-z --out new", "tdl-e, flat, cable or a file"),
        ("air sent --channel file --out new", "file: "),
    ],
)
def test_a_slip_is_named_and_changes_nothing(run, command, message):
    run("send file --out sent")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(command, status=1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_terminal_gets_a_bar_and_an_interruption_leaves_nothing(run, sign):
    run("send file --out sent")  # compiles
    before, (ours, theirs) = set(Path().iterdir()), pty.openpty()
    command = [*PROGRAM, "send", "file", "--repeat", "1e6", "--out", "long.cs8"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown, limit = b"", time.monotonic() + 120
        try:
            while b"5,000,000" not in shown and time.monotonic() < limit:
                shown += os.read(ours, 4096)
            process.send_signal(sign)
            process.wait(60)
        finally:
            process.kill()
    os.close(ours)
    assert process.returncode == 130 and set(Path().iterdir()) == before


def test_after_compile_no_command_meets_a_new_kernel(run):
    """Numba asks the cache once for each kernel and set of types, so this holds warm or cold."""
    run_python(
        """
        from gr_upif._accel._cache import KernelCache
        from gr_upif.cli import main
        assert main(["compile", "--antennas", "2"]) == 0
        asked, load = [], KernelCache.load_overload
        KernelCache.load_overload = lambda self, *a: asked.append(self._name) or load(self, *a)
        for command in (
            "send file --mcs 15 --short-guard --out sent",
            "air sent --snr 45 --doppler 5 --cfo 1e5 --sfo 9 --dc -30"
            " --evm -27 --seed 1 --out heard",
            "receive heard --pcap frames.pcap --save-channels channels.npy",
            "send file --legacy-mbps 6 --out sent.cs8",
            "air sent.cs8 --rx 2 --seed 1 --out heard",
            "receive heard --receiver successive-if",
            "receive sent.cs8 sent.cs8 --rate 25e6",
        ):
            assert main(command.split()) == 0 and not asked, (command, asked)
        """,
        timeout=900,
    )


def test_channels_past_the_limit_of_their_file_are_counted(run, monkeypatch):
    monkeypatch.setattr("gr_upif.cli._outputs.MAX_NUMBERS", 3 * 56 * 2 * 2)
    run("send file --out sent")
    assert "left out 2 frames past the limit" in run("receive sent --save-channels few.npy")
    assert np.load("few.npy").shape == (3, 56, 2, 2)


@needs_tshark
def test_tshark_reads_each_kind_of_packet(run):
    run("send file --mcs 2 --short-guard --bytes 3000 --out sent.cf32")
    good = wifi.receive(samples("sent.cf32"))[1].psdu
    bad = good[:-1] + bytes([good[-1] ^ 1])
    frames = wifi.transmit(good, 2, short_guard=True), wifi.transmit(bad, legacy_mbps=54)
    save_frames("mixed.cf32", *frames, wifi.transmit([good, bad], 5))
    run("receive mixed.cf32 --pcap out.pcap")
    fields = "wlan.fcs.status", "radiotap.mcs.index", "radiotap.mcs.gi", "radiotap.datarate"
    rows = tshark("out.pcap", *fields, "radiotap.ampdu.flags.last", "llc.type", "frame.time_epoch")
    rows = [[{"True": "1", "False": "0"}.get(cell, cell) for cell in row] for row in rows]
    assert [[*row[:3], round(float(row[3]), 1), row[4]] for row in rows] == [
        ["1", "2", "1", 21.7, ""],
        ["0", "", "", 54, ""],
        ["1", "5", "0", 52, "0"],
        ["0", "5", "0", 52, "1"],
    ]
    assert rows[0][5] == "0x88b5" and float(rows[0][6]) == pytest.approx(200 / 20e6, abs=3e-7)


@needs_tshark
@needs_captures
def test_every_listed_frame_of_a_real_access_point_reaches_tshark(run):
    wanted, joined = [], b""
    for path, frames in captures.listed().items():  # as one file, since tshark starts slowly
        wanted += [(start + len(joined) // 4, *rest) for start, *rest in frames]
        joined += path.read_bytes()
    Path("all.dat").write_bytes(joined)
    run("receive all.dat --format int16 --pcap out.pcap")
    fields = "frame.time_epoch", "frame.len", "radiotap.length", "wlan.fcs", "wlan.fcs.status"
    found = [
        (float(time) * 20e6, int(size) - int(header), int(fcs, 16).to_bytes(4, "little").hex())
        for time, size, header, fcs, status in tshark("out.pcap", *fields)
        if status == "1"
    ]
    assert len(wanted) == 310 and captures.missing(wanted, found) == []


@pytest.mark.parametrize("command", ["send file", "air sent"])
@pytest.mark.parametrize(
    ("name", "capture"),
    [("cap", "cap.sigmf-data"), ("x.cs16", "x-0.cs16"), ("c.sigmf-collection", "c-1.sigmf-data")],
)
def test_a_capture_is_replaced_only_by_force(run, command, name, capture):
    run("send file --out sent")
    Path(capture).write_bytes(b"precious")
    message = run(f"{command} --out {name}", status=1)
    assert capture in message and "--force" in message
    assert Path(capture).read_bytes() == b"precious"
    run(f"{command} --out {name} --force")
    assert samples(name).shape[1] == 2


@pytest.mark.parametrize("name", ["sent", "sent.sigmf-collection"])
def test_our_own_recording_is_replaced_until_another_program_writes_to_it(run, name):
    for _ in range(2):
        run(f"send file --out {name}")
    data = min(Path().glob("*.sigmf-data"))
    os.utime(data, (0, time.time() + 10))
    assert data.name in run(f"send file --out {name}", status=1)


@pytest.mark.parametrize(
    ("first", "then", "stale"), [(3, 11, "x.cs16"), (27, 11, "x-2.cs16"), (11, 3, "x-0.cs16")]
)
def test_files_of_an_older_recording_are_never_taken_for_antennas(run, first, then, stale):
    run(f"send file --mcs {first} --out x.cs16")
    assert stale in run(f"send file --mcs {then} --out x.cs16 --force", status=1)


@pytest.mark.parametrize(
    ("names", "asked", "other"),
    [("x.cs16 x-0.cs16 x-1.cs16", "x.cs16", "x-0.cs16"), ("x.sigmf-meta x.sigmf", "x", "x.sigmf")],
)
def test_a_name_that_fits_two_recordings_is_refused(run, names, asked, other):
    for name in names.split():
        Path(name).write_bytes(bytes(400))
    assert f"{names.split()[0]} or {other}" in run(f"receive {asked}", status=1)


def test_a_pcap_is_kept_if_nothing_is_decoded(run):
    Path("silence.cs16").write_bytes(bytes(4000))
    Path("f.pcap").write_bytes(b"precious")
    assert "f.pcap was not written" in run("receive silence.cs16 --pcap f.pcap", status=1)
    assert Path("f.pcap").read_bytes() == b"precious"
