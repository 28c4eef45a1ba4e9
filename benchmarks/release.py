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
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import Contender, Row, race
from benchmarks.wifi import CHUNK, SNR_DB, back_to_back, noise, payloads
from gr_upif._types import Array

RELEASE = "cc9a8e6"
ROOT = Path(__file__).parents[1]


class Work(NamedTuple):
    mcs: int
    sizes: range
    frames: int  # or 0 for noise alone
    aim: float = 1
    workers: int = 1
    is_block: bool = False  # whether ours runs in GNU Radio
    snr_db: float = SNR_DB
    chunk: int = CHUNK

    def samples(self) -> Array:
        if not self.frames:
            return noise(8_000_000, self.mcs // 8 + 1)
        return back_to_back(payloads(self.sizes, self.frames), self.mcs, self.snr_db)

    def __str__(self) -> str:
        if self.frames:
            sizes = " to ".join(f"{size:,}" for size in sorted({self.sizes[0], self.sizes[-1]}))
            parts = [f"MCS {self.mcs}, {sizes} bytes"]
        else:
            parts = ["An empty channel", ("one antenna", "two antennas")[self.mcs // 8]]
        parts += ["two cores"] * (self.workers == 2) + ["in GNU Radio"] * self.is_block
        parts += [f"at {self.snr_db} dB"] * (self.snr_db != SNR_DB)
        return ", ".join(parts + [f"chunks of {self.chunk:,}"] * (self.chunk != CHUNK))


FULL = range(1500, 1501)
WORK = (
    Work(11, range(100, 101), 1000, 2.5),
    Work(11, range(40, 1501), 400),
    Work(15, FULL, 800, 1.4),
    Work(15, FULL, 400, snr_db=29),
    Work(11, FULL, 200, chunk=4096),
    Work(0, FULL, 0),
    Work(8, FULL, 0),
    Work(15, FULL, 2000, 2.3, workers=2),
    Work(15, FULL, 2000, 2.3, workers=2, is_block=True),
    Work(31, FULL, 1200, 2.5, workers=2),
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

    return Contender(name, samples, [run], lambda good: 1 - good / frames if frames else None)


def against_0_2(works: Sequence[Work] = WORK, rounds: int = 7) -> Iterator[Row]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        old = stack.enter_context(process(os.environ.get("GR_UPIF_RELEASE") or checkout(folder)))
        new = stack.enter_context(process(ROOT))
        for row, work in enumerate(works):
            samples, path = work.samples(), f"{folder}/{row}.npy"
            np.save(path, samples)
            given, chunk = (len(samples), work.frames, path), {"chunk": work.chunk}
            options = {"workers": work.workers} | ({} if work.is_block else chunk)
            ours = contender("Now", new, *given, options, work.is_block)
            peer = contender("0.2", old, *given, chunk, False)
            yield Row(str(work), *race(ours, peer, rounds=rounds), work.aim)
