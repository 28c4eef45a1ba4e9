"""The Wi-Fi receiver against release 0.2's, on the same samples and each in a process of its own.

GR_UPIF_RELEASE names a checkout of 0.2. Without it, git writes one to a temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Contender, Row, race
from benchmarks.wifi import back_to_back, payloads

RELEASE = "cc9a8e6"
ROOT = Path(__file__).parents[1]
# The MCS, the frames' sizes and count, our workers, whether in GNU Radio, the aim, any SNR.
WORK = (
    (11, range(100, 101), 1000, 1, False, 2.5),
    (11, range(40, 1501), 400, 1, False, None),
    (15, range(1500, 1501), 800, 1, False, 1.4),
    (15, range(1500, 1501), 400, 1, False, None, 29),
    (15, range(1500, 1501), 2000, 2, False, 2.3),
    (15, range(1500, 1501), 2000, 2, True, 2.3),
    (31, range(1500, 1501), 1200, 2, False, 2.5),
)


def checkout(folder: str) -> str:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def process(root: str | Path) -> "subprocess.Popen[str]":
    script = (ROOT / "benchmarks" / "receiver_process.py").read_text("utf-8")
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script], cwd=root, text=True, **pipes)


def contender(name: str, child: Any, samples: int, frames: int, *request: Any) -> Contender:
    def run() -> int:
        print(json.dumps(request), file=child.stdin, flush=True)
        return int(child.stdout.readline())

    return Contender(name, samples, [run], lambda good: 1 - good / frames)


def against_0_2(work: Sequence[Any] = WORK, rounds: int = 7) -> Iterator[Row]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        old = stack.enter_context(process(os.environ.get("GR_UPIF_RELEASE") or checkout(folder)))
        new = stack.enter_context(process(ROOT))
        for row, (mcs, sizes, count, workers, is_block, aim, *snr) in enumerate(work):
            samples, path = back_to_back(payloads(sizes, count), mcs, *snr), f"{folder}/{row}.npy"
            np.save(path, samples)
            ours = contender("Now", new, len(samples), count, path, {"workers": workers}, is_block)
            peer = contender("0.2", old, len(samples), count, path, {}, False)
            size = f"{sizes[0]:,} to {sizes[-1]:,}" if len(sizes) > 1 else f"{sizes[0]:,}"
            cores = ("one core", "two cores")[workers - 1] + ", in GNU Radio" * is_block
            weak = f", at {snr[0]} dB" if snr else ""
            yield Row(
                f"MCS {mcs}, {size} bytes, {cores}{weak}", *race(ours, peer, rounds=rounds), aim
            )
