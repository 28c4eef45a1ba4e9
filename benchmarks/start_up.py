"""The processor time of a first run, which compiles, and of later ones."""

import os
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

README = Path(__file__).parents[1] / "README.md"
WIFI_FRAME = """
from gr_upif import wifi
from gr_upif.phy.channels import Emulator
sent = wifi.transmit(wifi.append_fcs(bytes(100)), mcs=11)
assert wifi.receive(Emulator(2, 2, snr_db=40, seed=2).burst(sent))[0].fcs_ok
"""


def _seconds(arguments: list[str], cache: str) -> float:
    before, environment = (
        resource.getrusage(resource.RUSAGE_CHILDREN),
        os.environ | {"NUMBA_CACHE_DIR": cache},
    )
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def first_runs() -> Iterator[tuple[str, ...]]:
    yield "Work", "First run", "Later"
    example = re.findall(r"```python\n(.*?)```", README.read_text("utf-8"), re.S)[0]
    sweeping = "-m gr_upif sweep --receiver mmse,successive-if,ml --es-n0 20 --codewords 1000"
    for work, arguments in {
        "The README's example": ["-c", example],
        "Sweeping MMSE, IF and ML": [*sweeping.split(), "--precoder", "svd,type2"],
        "A Wi-Fi frame": ["-c", WIFI_FRAME],
        "The packet modem": ["-m", "gr_upif", "link", "demo", "--seconds", "0.1"],
    }.items():
        with tempfile.TemporaryDirectory() as cache:
            yield work, *[f"{_seconds(arguments, cache):.1f}" for _ in range(2)]
