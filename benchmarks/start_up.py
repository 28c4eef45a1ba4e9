"""The time of a first run, which compiles, and of later ones."""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

README = Path(__file__).parents[1] / "README.md"
WIFI_FRAME = """
from gr_upif import wifi
from gr_upif.phy.channels import Emulator
sent = wifi.transmit(wifi.append_fcs(bytes(100)), mcs=11)
assert wifi.receive(Emulator(2, 2, snr_db=40, seed=2).burst(sent))[0].fcs_ok
"""
FLOWGRAPH = """
from gnuradio import blocks, gr
import gr_upif.gnuradio as upif
link, top = upif.Link(2, 2, 16), gr.top_block()
top.connect(
    blocks.vector_source_b([0] * link.bits, False, link.bits),
    upif.QamMapper(link),
    upif.ChannelState(link),
    upif.UnitaryPrecoder(link, "type2"),
    upif.SvdChannel(link),
    upif.Awgn(link, 25),
    upif.IfReceiver(link),
    upif.QamDemapper(link),
    blocks.null_sink(link.bits),
)
top.run()
"""


def _seconds(arguments: list[str], cache: str) -> tuple[float, float]:
    """Those that the user waits, and those of all processors."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    stop, after = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    return stop - start, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def first_runs() -> Iterator[tuple[str, ...]]:
    yield "Work", "First run", "Its processor time", "Later runs"
    example = re.findall(r"```python\n(.*?)```", README.read_text("utf-8"), re.S)[0]
    sweeping = "-m gr_upif sweep --receiver mmse,successive-if,ml --es-n0 20 --codewords 1000"
    for work, arguments in {
        "The README's example": ["-c", example],
        "The same in a flowgraph": ["-c", FLOWGRAPH],
        "Sweeping MMSE, IF and ML": [*sweeping.split(), "--precoder", "svd,type2"],
        "A Wi-Fi frame": ["-c", WIFI_FRAME],
        "The packet modem": ["-m", "gr_upif", "link", "demo", "--seconds", "0.1"],
    }.items():
        with tempfile.TemporaryDirectory() as cache:
            first, (later, _) = _seconds(arguments, cache), _seconds(arguments, cache)
        yield work, *[f"{seconds:.1f}" for seconds in (*first, later)]
