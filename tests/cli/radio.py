"""What the tests of the radio commands share."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from gr_upif.recordings import Settings
from tests import captures

DATA = np.random.default_rng(0).bytes(4321)
PROGRAM = sys.executable, "-m", "gr_upif"
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
needs_captures = pytest.mark.skipif(not captures.FOLDER.exists(), reason="no captures at hand")


def samples(name):
    return np.concatenate(list(Settings([name]).open().chunks()))


def save_frames(name, *frames):
    gap = np.zeros((200, frames[0].shape[1]))
    np.concatenate([part for f in frames for part in (gap, f)]).astype(np.complex64).tofile(name)


def tshark(pcap, *fields):
    command = ["tshark", "-n", "-r", pcap, "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    command += [word for field in fields for word in ("-e", field)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split("\t") for line in lines]
