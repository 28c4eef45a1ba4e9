import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gr_upif
from tests.support import run_python

NOTICE = "gr-upif: compiling kernels"
# Two variants of one kernel, in an order that the argument picks.
PROGRAM = """
import sys, numpy as np
from gr_upif.phy.algebra._matrices import compose
for scale in [2, 2j][:: int(sys.argv[1])]:
    assert compose(np.full((1, 1, 1), scale * 1.0), np.full((1, 1, 1), scale * 1.0)) == scale**2
"""
LINK = """
import hashlib, gr_upif as upif
from tests.support import RECEIVERS, random_bits, whole_link
link = upif.Link(2, 3, 16)
for precoder, receiver in zip(["type1", "type2-iq", "xprecoder", "none", "type2"], RECEIVERS):
    out = upif.Pipeline(*whole_link(link, precoder, receiver, 10)).run(random_bits(link, 30))
    print(out.items.tobytes().hex())
link = upif.Link(3, 3, 4, pilots=6)
blocks = [*whole_link(link, "type1", es_n0_db=10)[:6], upif.SoftReceiver(link)]
print(upif.Pipeline(*blocks).run(random_bits(link, 2)).items.round(1).tolist())
"""


def start(order, **options):
    command = [sys.executable, "-c", PROGRAM, str(order)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def messages(process):
    text = process.communicate(timeout=120)[1]
    assert process.returncode == 0, text
    return text


def test_two_processes_fill_one_cold_cache_which_the_next_reuses(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    racers = [start(order, env=environment) for order in (1, -1)]
    assert max(messages(racer).count(NOTICE) for racer in racers) == 1
    assert messages(start(1, env=environment)) == ""
    assert len(list(tmp_path.rglob("*.nbc"))) == 2  # nothing was compiled but what was used


def test_an_install_with_nowhere_to_write_still_works(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(gr_upif.__file__).parent, tmp_path / "gr_upif", ignore=ignore)
    # A file where each cache directory would go stops even root from writing.
    for blocker in (package / "phy" / "algebra" / "__pycache__", tmp_path / "home"):
        blocker.touch()
    environment = {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)}
    assert NOTICE in messages(start(1, env=environment, cwd=tmp_path))
    assert not list(tmp_path.rglob("*.nbc"))


def test_without_numba_the_same_source_gives_the_same_results():
    plain = run_python("import sys; sys.modules['numba'] = None" + LINK)
    assert plain.stderr == ""
    assert plain.stdout == run_python(LINK).stdout


@pytest.mark.parametrize(
    ("warm_up", "command"),
    [
        ("modem._receiver.warm_up_decoding(2)", "link demo --seconds 0.1 --seed 1"),
        ("wifi._receiver.warm_up_decoding(1, 'soft-fast')", "receive sent"),
    ],
)
def test_what_a_modem_compiles_ahead_is_what_it_then_needs(warm_up, command, tmp_path):
    """The second process is silent, so its faults would only cost time."""
    (tmp_path / "file").write_bytes(bytes(100))
    program = f"""
        from gr_upif import modem, wifi
        from gr_upif._accel._cache import KernelCache
        from gr_upif.cli import main
        assert main("send file --mcs 3 --out sent".split()) == 0
        {warm_up}
        asked, load = [], KernelCache.load_overload
        KernelCache.load_overload = lambda self, *a: asked.append(self._name) or load(self, *a)
        assert main({command!r}.split()) == 0 and asked
        slow = "_design.", "_fixed.", "_rounding.", "_decoder."
        assert not [name for name in asked if name.startswith(slow)], asked
    """
    run_python(program, timeout=400, cwd=tmp_path)
