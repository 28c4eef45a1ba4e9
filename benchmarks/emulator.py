"""The channel emulator's speed at 2×2 on TDL-A, with noise, CFO and SFO.

`python -m benchmarks.emulator OTHER` also times the checkout in that folder, turn by turn.
"""

import os
import subprocess
import sys
from pathlib import Path

ROUNDS = 3
TIMED = """
import time
import numpy as np
import gr_upif as upif

sent = np.random.default_rng(1).normal(0, 0.1, (1 << 16, 4)).astype(np.float32).view(np.complex64)
air, seconds = upif.Air(2, 2, "tdl-a", carrier_offset_hz=50e3, clock_ppm=20, seed=1), []
for _ in range(30):
    start = time.perf_counter()
    list(air.convert(sent))
    seconds.append(time.perf_counter() - start)
print(len(sent) / np.median(seconds) / 1e6)
"""


def speed(checkout: Path) -> float:
    """In MS/s."""
    place = {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}
    return float(subprocess.check_output([sys.executable, "-c", TIMED], **place))


if __name__ == "__main__":
    checkouts = [Path(__file__).parents[1], *(Path(name).resolve() for name in sys.argv[1:])]
    rounds = [list(map(speed, checkouts)) for _ in range(ROUNDS)]
    ours, *others = map(max, zip(*rounds, strict=True))
    print(f"{ours:.1f} MS/s", *(f"{ours / each:.2f} times {each:.1f}" for each in others), sep=", ")
