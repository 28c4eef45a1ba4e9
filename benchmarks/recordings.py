"""How the cost of `send`, `air` and `receive` grows with the recording."""

import filecmp
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

COMMANDS = (
    "send file --format int16 --out sent",
    "air sent --cfo 50e3 --sfo 20 --seed 1 --out heard",
    "receive heard --out copy --pcap frames.pcap --save-channels channels.npy",
)
MEASURED = """
import sys, time
from gr_upif.cli import main
assert main(sys.argv[1:]) == 0
print(time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def with_length() -> Iterator[tuple[str, ...]]:
    yield "Samples", *(f"`{command.split()[0]}`" for command in COMMANDS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for size in (1_000, 1_000_000, 10_000_000):
            has_compiled = (folder / "file").exists()
            (folder / "file").write_bytes(np.random.default_rng(1).bytes(size))
            cells = [_cost(command, folder) for command in COMMANDS]
            assert filecmp.cmp(folder / "file", folder / "copy", shallow=False)
            samples = (folder / "sent.sigmf-data").stat().st_size // 8
            if has_compiled:
                yield f"{samples:,}", *cells


def _cost(command: str, folder: Path) -> str:
    """Processor time, so that the disk does not count, and peak memory."""
    arguments = [sys.executable, "-c", MEASURED, *command.split()]
    done = subprocess.run(arguments, cwd=folder, check=True, capture_output=True, text=True)
    seconds, kilobytes = done.stdout.split()[-2:]
    return f"{float(seconds):.1f} s, {int(kilobytes) / 1024:.0f} MB"
