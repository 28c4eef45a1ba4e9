"""Start-up times, and how cost grows with codewords and with streams."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import gr_upif as upif
from benchmarks.common import FAST, SLOW, make_case, race, receiver
from gr_upif.experiments import sweep

README = Path(__file__).parents[1] / "README.md"
# Es/N0 for a codeword error rate near 1e-3 under successive integer forcing, by streams.
STREAMS_ES_N0_DB = {2: 25.6, 3: 21.5, 4: 19.2, 6: 16.8, 8: 15.6}
TIMED_SWEEP = """
import sys, time
import gr_upif as upif
from gr_upif.experiments import sweep
sweep(upif.Link(), 25, codewords=1000, workers=1)
start = time.perf_counter()
sweep(upif.Link(), 25, codewords=int(sys.argv[1]), errors=0, workers=1)
seconds = time.perf_counter() - start
print(seconds, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
WIFI_FRAME = """
from gr_upif import wifi
from gr_upif.phy.channels import Emulator
sent = wifi.transmit(wifi.append_fcs(bytes(100)), mcs=11)
assert wifi.receive(Emulator(2, 2, snr_db=40, seed=2).burst(sent))[0].fcs_ok
"""


def _python(*arguments: str, **environment: str) -> tuple[float, str]:
    start = time.perf_counter()
    command, environment = [sys.executable, *arguments], {**os.environ, **environment}
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, done.stdout


def start_up() -> Iterator[tuple[str, ...]]:
    yield "Work", "First run, seconds", "Later runs"
    example = re.findall(r"```python\n(.*?)```", README.read_text("utf-8"), re.S)[0]
    sweeping = "-m gr_upif sweep --receiver mmse,successive-if,ml --es-n0 20 --codewords 1000"
    for work, arguments in {
        "The README's example": ["-c", example],
        "A 2×2 sweep of MMSE, IF and ML": [*sweeping.split(), "--precoder", "svd,type2"],
        "The same at 4×4": [*sweeping.split(), "--antennas", "4"],
        "Sending and receiving a Wi-Fi frame": ["-c", WIFI_FRAME],
        "The packet modem": ["-m", "gr_upif", "link", "demo", "--seconds", "0.1"],
        "`gr-upif --help`": ["-m", "gr_upif", "--help"],
    }.items():
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (_python(*arguments, NUMBA_CACHE_DIR=cache)[0] for _ in range(3))
        yield work, f"{first:.1f}", f"{min(later):.1f}"


def with_codewords() -> Iterator[tuple[str, ...]]:
    yield "A 2×2 sweep point", "Seconds", "Peak memory, MB"
    for codewords in (1_000_000, 10_000_000):
        seconds, kilobytes = _python("-c", TIMED_SWEEP, str(codewords))[1].split()
        yield f"{codewords:,} codewords", f"{float(seconds):.2f}", f"{int(kilobytes) / 1024:.0f}"

    link = upif.Link(qam=4)
    sweep(link, 10, rare=True, codewords=1000, workers=1)  # compiles
    start = time.perf_counter()
    (point,) = sweep(link, 40, rare=True, seed=1, workers=1).points
    seconds, spread = time.perf_counter() - start, (point.cer_high - point.cer_low) / 2 / point.cer
    yield f"`rare=True`, to an error rate of {point.cer:.1e} ± {spread:.0%}", f"{seconds:.2f}", ""


def with_streams() -> Iterator[tuple[str, ...]]:
    names = ("IF", "Successive IF", "ML")
    yield "Streams", "Es/N0", *(f"{n}, {fading}" for fading in ("slow", "fast") for n in names)
    for n, es_n0_db in STREAMS_ES_N0_DB.items():
        cells = []
        for coherence, codewords in ((SLOW, 100_000), (FAST, 10_000)):
            case = make_case(n, 16, coherence, codewords, es_n0_db)
            plain = upif.IfReceiver(case.link, successive=False)
            blocks = plain, upif.IfReceiver(case.link), upif.MlReceiver(case.link)
            results = race(*(receiver(*pair, case) for pair in zip(names, blocks, strict=True)))
            cells += [f"{1e9 / result.rate:.3g} ns ({result.cer:.0e})" for result in results]
        yield str(n), f"{es_n0_db} dB", *cells
