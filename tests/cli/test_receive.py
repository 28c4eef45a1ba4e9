"""`receive` on live pipes and full disks, and what its pcap says of time and frequency."""

import json
import os
import pty
import signal
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gr_upif import wifi
from gr_upif.cli import main
from gr_upif.modem import Modem, make_key, read_key
from gr_upif.recordings import RecordingWriter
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
from tests.support import gaussian, run_python

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def packets_in(pcap):
    data, packets = pcap[24:], []
    while data:
        size, radiotap = struct.unpack_from("<8xI6xH", data)
        packets.append(data[16 + radiotap : 16 + size])
        data = data[16 + size :]
    return packets


@needs_captures
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_a_pipe_and_every_frame_is_in_the_pcap(tmp_path, sign):
    listed, pcap = captures.listed(), tmp_path / "p.pcap"
    command = [*PROGRAM, "receive", "/dev/stdin", "--format", "int16", "--quiet", "--pcap", pcap]
    with subprocess.Popen(command, **PIPES) as process:
        process.stdin.write(b"".join(path.read_bytes() for path in listed))
        process.stdin.flush()  # returns once all but a pipe's buffer has been read
        process.send_signal(sign)
        assert process.wait(200) == 0
    found = iter(packet[-4:].hex() for packet in packets_in(pcap.read_bytes()))
    assert all(fcs in found for frames in listed.values() for *_, fcs in frames)


def test_a_terminal_that_closes_loses_nothing(run):
    run("send file --mcs 3 --gap 9000 --out sent.cs8")
    command, (ours, theirs) = [*PROGRAM, "receive", "/dev/stdin", "--out", "copy"], pty.openpty()
    terminal = {"stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen([*command, "--format", "int8"], stdin=subprocess.PIPE, **terminal) as job:
        job.stdin.write(Path("sent.cs8").read_bytes()[:-18000])
        job.stdin.flush()
        os.close(ours)
        os.close(theirs)
        job.send_signal(signal.SIGHUP)
        job.send_signal(signal.SIGHUP)  # once from the terminal, and once from its shell
        job.wait(200)
    assert Path("copy").read_bytes() == DATA


def test_frames_leave_by_standard_output_while_the_pipe_is_open(run):
    run("send file --mcs 3 --gap 2000 --out sent.cs8")
    command = [*PROGRAM, "receive", "/dev/stdin", "--format", "int8", "--pcap", "/dev/stdout"]
    command += ["--workers", "2"]
    with subprocess.Popen(command, **PIPES, stderr=subprocess.DEVNULL) as process:
        process.stdin.write(Path("sent.cs8").read_bytes())
        process.stdin.flush()
        pcap = process.stdout.read(len(DATA))
        process.stdin.close()
        pcap += process.stdout.read()
    assert packets_in(pcap) == [frame.psdu for frame in wifi.receive(samples("sent.cs8"))]


@pytest.mark.gnuradio
def test_two_file_sinks_feed_two_fifos(run):
    run("send file --repeat 20 --out sent.cf32")
    for antenna in 0, 1:
        os.mkfifo(f"pipe-{antenna}.cf32")
    command = [*PROGRAM, "receive", "pipe-0.cf32", "pipe-1.cf32", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            run_python("""
                from gnuradio import blocks, gr
                graph = gr.top_block()
                for n in 0, 1:
                    source = blocks.file_source(8, f"sent-{n}.cf32")
                    graph.connect(source, blocks.file_sink(8, f"pipe-{n}.cf32"))
                graph.run()
            """)
            assert process.communicate(timeout=200)[0].startswith(b"100 frames, 100 with a good")
        finally:
            process.kill()


@pytest.mark.parametrize("flag", ["--pcap", "--save-channels"])
def test_a_full_disk_costs_only_the_file_that_is_on_it(run, flag):
    run("send file --out sent")
    message = run(f"receive sent {flag} /dev/full --out copy", status=1)
    assert "No space left on device: '/dev/full'" in message
    assert Path("copy").read_bytes() == DATA


def test_workers_change_no_line(run):
    run("send file --repeat 20 --out sent")
    assert run("receive sent --workers 3") == run("receive sent")


@pytest.mark.parametrize(("rate", "fft_size"), [(20e6, 64), (2e6, 256)])
def test_the_packet_modems_bursts_are_listed_by_the_command_that_inspect_gives(run, rate, fft_size):
    end, sent = Modem(2, rate, fft_size=fft_size, one_way=True, session=0xABC), []
    for size in range(100, 1300, 100):
        end.send(bytes(size))
        sent.append(end.transmit(30_000))
    turning = np.exp(2j * np.pi * 20e3 / rate * np.arange(12 * 30_000))[:, None]
    noise = 1e-3 * gaussian(np.random.default_rng(0), len(turning), 2)
    RecordingWriter("link", 2).write([np.vstack(sent) * turning + noise], rate, "")
    report = run("inspect link")
    assert "12 bursts of the packet modem" in report and "No fault" in report
    _, *rows, total = run(report.splitlines()[-1].removeprefix("gr-upif")).splitlines()
    assert total.startswith("0 frames, 0 with a good FCS, and 12 bursts of a link")
    for row in rows:
        assert "session 00000abc" in row and "1 fragments good" in row
        assert float(row.split()[4]) == pytest.approx(20, abs=0.5)


def test_a_keyed_link_is_listed_and_with_its_key_read_from_the_middle_on(run, capsys):
    make_key("right.key")
    make_key("wrong.key")
    a, b = (Modem(1, key=read_key("right.key")) for _ in range(2))
    packets, sent = [bytes([n]) * size for n, size in enumerate([10, 0, 2000, 30, 40, 50])], []
    for packet in packets:
        a.send(packet)
        for _ in range(2):
            sent.append(a.transmit(30_000))
            b.receive(sent[-1])
            a.receive(b.transmit(30_000))
    del sent[8]  # which the peer heard, so it never comes again
    tape = np.vstack(sent[2:] + sent[2:4])
    RecordingWriter("link", 1).write(
        [tape + 1e-3 * gaussian(np.random.default_rng(0), len(tape), 1)], 20e6, ""
    )
    for flags, note, hint in (
        ([], "keyed", "give the link's key file"),
        (["--key", "wrong.key"], "under another key", "the key in wrong.key does not fit"),
    ):
        assert main(["receive", "link", "--link-pcap", "got.pcap", *flags]) == 1
        out, err = capsys.readouterr()
        assert out.count(f"fragments good, {note}") == 5 and not Path("got.pcap").exists()
        assert f"5 keyed bursts could not be read: {hint}" in err
    listing = run("receive link --key right.key --link-pcap got.pcap")
    assert listing.count("a repeat") == 1 and read_key("right.key").hex() not in listing
    data, found = Path("got.pcap").read_bytes()[24:], []
    while data:
        end = 16 + int.from_bytes(data[8:12], "little")
        found.append(data[16:end])
        data = data[end:]
    assert found == packets[1:4] + packets[5:]
    assert main(["receive", "link", "--key", "right.key", "--link-pcap", "right.key"]) != 0
    assert "is an input" in capsys.readouterr().err


def test_with_no_good_frame_it_says_what_it_assumed(run, capsys):
    run("send file --mcs 3 --out sent.cs16")
    assert main(["receive", "sent.cs16", "--format", "int8"]) == 0
    hint = capsys.readouterr().err
    assert "1 antenna of int8 at 20 MS/s, with a 20 MHz channel" in hint and "inspect" in hint
    assert main(["receive", "sent.cs16"]) == 0 and not capsys.readouterr().err


@needs_tshark
def test_each_packet_has_the_time_and_frequency_of_its_capture(run):
    run("send file --mcs 3 --bytes 3000 --gap 2000 --out sent")
    first, second = wifi.receive(samples("sent"))
    metadata = json.loads(Path("sent.sigmf-meta").read_text())
    metadata["captures"] = [
        {"core:sample_start": at, "core:frequency": hertz, "core:datetime": f"1970-01-01T{time}Z"}
        for at, hertz, time in [(0, 2412e6, "01:00:00"), (first.end + 1000, 5180e6, "02:00:00")]
    ]
    Path("sent.sigmf-meta").write_text(json.dumps(metadata))
    run("receive sent --pcap out.pcap")
    rows = np.array(tshark("out.pcap", "frame.time_epoch", "radiotap.channel.freq"), float)
    assert rows == pytest.approx(np.array([[3600.0001, 2412], [7200.00005, 5180]]), abs=2e-7)
    assert second.start == first.end + 2000


@needs_tshark
def test_wireshark_finds_each_preamble_from_the_tsf_timer_and_has_no_remark(run):
    run("send file --mcs 3 --out sent")
    psdu = wifi.receive(samples("sent"))[0].psdu
    frames = [wifi.transmit(psdu, legacy_mbps=6), *(wifi.transmit(psdu, m) for m in (0, 8, 16))]
    frames.append(wifi.transmit(psdu, 24, ldpc=True))
    save_frames("all.cf32", *(np.pad(f, ((0, 0), (0, 4 - f.shape[1]))) for f in frames))
    _, *rows, _, _ = run("receive all.cf32 --antennas 4 --pcap out.pcap").splitlines()
    found = tshark("out.pcap", "radiotap.mactime", "wlan_radio.preamble", "_ws.expert.message")
    starts = [int(row.split()[0]) // 20 for row in rows]
    assert [int(time) - int(preamble) for time, preamble, _ in found] == starts
    assert [remark for *_, remark in found] == [""] * 5
    assert [fec for (fec,) in tshark("out.pcap", "radiotap.mcs.fec")] == ["", "0", "0", "0", "1"]


@needs_tshark
def test_a_narrow_channel_off_the_centre_is_reported_in_its_own_units(run):
    run("send file --legacy-mbps 12 --bytes 3000 --gap 1000 --out sent")
    metadata = json.loads(Path("sent.sigmf-meta").read_text())
    metadata["global"]["core:sample_rate"], metadata["captures"][0]["core:frequency"] = 10e6, 5891e6
    Path("sent.sigmf-meta").write_text(json.dumps(metadata))
    sent = samples("sent")[:, 0]
    turning = np.exp(-2j * np.pi * 0.098 * np.arange(len(sent)))
    (sent * turning).astype(np.complex64).tofile("sent.sigmf-data")
    assert "--bandwidth" in run("receive sent", status=1)
    row = run("receive sent --bandwidth 10e6 --tune -1e6 --pcap out.pcap").splitlines()[1].split()
    assert row[1:3] == ["6", "Mbit/s"] and row[-1] == "20.0"
    fields = "frame.time_epoch", "radiotap.channel.freq", "radiotap.datarate"
    time, *rest, is_half = tshark("out.pcap", *fields, "radiotap.channel.flags.half")[0]
    assert float(time) == 1e-4 and rest == ["5890", "6"] and is_half in ("1", "True")
