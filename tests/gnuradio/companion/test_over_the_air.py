"""The sender, the air and the receiver as three processes, joined by ZeroMQ on loopback."""

import contextlib
import re
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from gr_upif import _compat

FLOWGRAPHS = Path(_compat.__file__).with_name("flowgraphs")
DATA = np.random.default_rng(0).bytes(50_000)  # in 24 bursts
BURSTS = 200
PATIENCE_SECONDS = 400  # each program may have its kernels to compile
ADDRESSES = {
    "sender": {"--to-air": 0, "--from-receiver": 2},
    "air": {"--from-sender": 0, "--to-receiver": 1},
    "receiver": {"--from-air": 1, "--to-sender": 2},
}


class Station:
    """Starts the programs on three ports of its own, and kills those that it started."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self._addresses = [self._reserve() for _ in range(3)]

    def _reserve(self):
        """Held but not listened on, the port is free for ZeroMQ and is given to nobody else."""
        holder = self._stack.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{holder.getsockname()[1]}"

    def start(self, name, *options):
        for flag, index in ADDRESSES[name].items():
            options += flag, self._addresses[index]
        command = [sys.executable, f"ota_{name}.py", *map(str, options)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        process = self._stack.enter_context(subprocess.Popen(command, cwd=self._folder, **pipes))
        self._stack.callback(process.kill)
        watchdog = threading.Timer(PATIENCE_SECONDS, process.kill)
        self._stack.callback(watchdog.cancel)
        watchdog.start()
        return process

    def start_all(self, destination, feedback):
        """The sender comes last, so that each run's bursts meet the same fading and noise."""
        receiver = self.start("receiver", "--destination", destination, "--bursts", BURSTS)
        air = self.start("air")
        await_line(receiver, "Listening.")
        await_line(air, "On the air.")
        sender = self.start("sender", "--source", "sent", "--feedback", feedback)
        await_line(sender, "Sending.")
        return sender, air, receiver


def await_line(process, wanted):
    said = ""
    while (line := process.stdout.readline()).strip() != wanted:
        assert line, said
        said += line


def counts_of(process):
    said = process.communicate()[0]
    assert process.returncode == 0, said
    return {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", said.splitlines()[-1])}


@pytest.fixture
def new_station(new_canvas, tmp_path):
    for name in ADDRESSES:
        canvas = new_canvas(FLOWGRAPHS / f"ota_{name}.grc")
        assert not canvas.errors()
        canvas.generate()
    (tmp_path / "sent").write_bytes(DATA)
    with contextlib.ExitStack() as stack:
        yield lambda: Station(tmp_path, stack)


def test_a_file_crosses_also_after_a_restart_and_feedback_saves_bursts(new_station, tmp_path):
    station = new_station()
    *others, receiver = station.start_all("first", feedback=1)
    closed = counts_of(receiver)
    counts_of(station.start("receiver", "--destination", "again"))
    for process in others:
        process.terminate()
    sender, air = map(counts_of, others)
    assert sender["bursts"] > BURSTS and air["samples"] > BURSTS * 7000

    opened = counts_of(new_station().start_all("open", feedback=0)[-1])
    for name in ("first", "again", "open"):
        assert (tmp_path / name).read_bytes() == DATA
    assert closed["bursts"] == opened["bursts"] == BURSTS
    assert closed["lost"] < opened["lost"]


def test_the_sender_without_a_file_says_so_in_one_line(new_canvas):
    with pytest.raises(SystemExit, match="is missing or empty: name a file to send"):
        new_canvas(FLOWGRAPHS / "ota_sender.grc").build()


@pytest.mark.parametrize("name", ["ota_sender", "ota_receiver"])
def test_a_comment_marks_where_the_radio_goes(name):
    assert "THE RADIO GOES HERE" in (FLOWGRAPHS / f"{name}.grc").read_text("utf-8")
