"""The cache is only a cache: no fault in it changes a result or ends a run."""

import os
import platform
import subprocess
import sys
import textwrap

import numba
import numpy as np
import pytest
from loky import cpu_count

from gr_upif._accel import _jit
from gr_upif.companion import examine

pytestmark = pytest.mark.skipif(not _jit.COMPILED, reason="Numba is switched off")
NOTICE = "gr-upif: compiling kernels"
# A kernel whose routines and constants all come through a package.
FILES = {
    "package/__init__.py": "from package._parts import OFFSET, SCALE, TABLE, pick\n"
    "from package._shift import shift",
    "package/_settings.py": "SCALE = 2\nOFFSET = 10\nTABLE = (100, 0)\nSTEP = 1000\nEXTRA = 0",
    "package/_parts.py": """
        import numpy as np
        from gr_upif._accel import routine
        from package._settings import OFFSET, SCALE, STEP, TABLE
        TABLE = np.array(TABLE)

        @routine
        def pick(values, index):
            return values[index] + STEP
    """,
    "package/_shift.py": """
        from gr_upif._accel import routine
        from package._settings import EXTRA

        @routine
        def shift(value, extra=EXTRA):
            return value + extra + 0
    """,
    "work.py": """
        import package
        from gr_upif._accel import kernel
        from package import SCALE, TABLE, pick

        @kernel
        def work(values, index):
            def inner():
                return SCALE * TABLE[0]
            return package.shift(pick(values, index)) + package.OFFSET + inner()
    """,
}
# The view ends before its memory does, so that reading past it is harmless.
RUN = "import numpy as np; from work import work; print(work(np.arange(9)[:3], {}))"


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, source in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(source))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield tmp_path
    forget()


def forget():
    for name in [name for name in sys.modules if name.split(".")[0] in ("package", "work")]:
        del sys.modules[name]


def run_afresh():
    """Import and call the kernel as a new process would. Also say whether it was compiled."""
    forget()
    from work import work

    with numba.core.event.install_recorder("numba:compile") as compilations:
        return work(np.arange(3), 1), bool(compilations.buffer)


def start(index=1, before="", **settings):
    environment = {name: v for name, v in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"NUMBA_CACHE_DIR": "cache", **settings}
    command = [sys.executable, "-B", "-c", before + RUN.format(index)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, **pipes)


def finish(process):
    return process.communicate(timeout=120)


def cached(project):
    return sorted(path for path in (project / "cache").rglob("*") if path.is_file())


def flip_machine_code(data):
    place = max(data.find(b"\x7fELF"), 0) + 100
    return data[:place] + bytes(byte ^ 0xFF for byte in data[place : place + 9]) + data[place + 9 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-1],
        lambda data: bytes(len(data)),
        lambda data: np.random.default_rng(0).bytes(len(data)),
        flip_machine_code,
    ],
    ids=["empty", "half", "a byte short", "zeros", "noise", "flipped bits"],
)
def test_any_damaged_file_is_compiled_again_and_replaced(project, damage):
    assert run_afresh() == (1211, True)
    assert cached(project)
    for path in cached(project):
        path.write_bytes(damage(path.read_bytes()))
        assert run_afresh() == (1211, True)
        assert run_afresh() == (1211, False)


def test_a_file_that_can_be_neither_read_nor_replaced_costs_only_time(project):
    run_afresh()
    for path in cached(project):
        path.unlink()
        path.mkdir()
    assert run_afresh() == (1211, True)
    assert cached(project) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("_settings.py", "SCALE = 2", "SCALE = 3", 1311),
        ("_settings.py", "OFFSET = 10", "OFFSET = 20", 1221),
        ("_settings.py", "(100, 0)", "(200, 0)", 1411),
        ("_settings.py", "STEP = 1000", "STEP = 2000", 2211),
        ("_settings.py", "EXTRA = 0", "EXTRA = 5", 1216),
        ("_shift.py", "+ 0", "+ 7", 1218),
    ],
)
def test_a_change_behind_a_door_is_noticed(project, file, old, new, result):
    run_afresh()
    path = project / "package" / file
    path.write_text(path.read_text().replace(old, new))
    assert run_afresh() == (result, True)


def test_a_new_comment_compiles_nothing(project):
    run_afresh()
    (project / "work.py").write_text("# A remark.\n" + (project / "work.py").read_text())
    assert run_afresh() == (1211, False)


def test_a_full_disk_costs_only_time(project):
    pytest.importorskip("resource")
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    output, errors = finish(start(before=quota))
    assert output == "1211\n"
    assert "cannot be saved (File too large)" in errors
    assert cached(project) == []


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
def test_processors_that_fill_one_cache_at_once_each_keep_their_own_code(project):
    # Each holds back its first file until the other has one too, so they do race.
    together = textwrap.dedent("""
        import glob, os, pathlib, sys, time
        def wait(event, arguments):
            if event == "os.rename":
                pathlib.Path(f"ready-{os.getpid()}").touch()
                deadline = time.time() + 90
                while len(glob.glob("ready-*")) < 2 and time.time() < deadline:
                    time.sleep(0.01)
        sys.addaudithook(wait)
    """)
    machines = [{}, {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}]
    for racer in [start(before=together, **machine) for machine in machines]:
        assert finish(racer)[0] == "1211\n"
    for machine in machines:
        assert finish(start(**machine)) == ("1211\n", "")
    first, second = cached(project)
    second.write_bytes(first.read_bytes())  # Whole, but for the wrong processor.
    assert sum(NOTICE in finish(start(**machine))[1] for machine in machines) == 1


def test_checked_and_unchecked_kernels_are_kept_apart(project):
    assert finish(start(5))[0] == "1215\n"
    assert "IndexError" in finish(start(5, NUMBA_BOUNDSCHECK="1"))[1]
    assert finish(start(5)) == ("1215\n", "")


def test_a_process_that_switches_checks_off_saves_no_checked_routine(project):
    switch = textwrap.dedent("""
        import os, numpy as np
        from work import work
        work(np.arange(3), 1)
        del os.environ["NUMBA_BOUNDSCHECK"]
        from gr_upif._accel import kernel
        work = kernel(type(work)(work.__wrapped__.__code__, work.__wrapped__.__globals__))
        work(np.arange(3), 1)
    """)
    assert finish(start(before=switch, NUMBA_BOUNDSCHECK="1"))[0] == "1211\n"
    assert finish(start(5))[0] == "1215\n"


def test_the_doctor_finds_fault_where_numba_imports_but_cannot_compile(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import numba\ndef njit(**options): raise RuntimeError('no compiler')\nnumba.njit = njit"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    fault = next(finding for finding in examine() if finding.is_fault)
    assert (fault.subject, fault.state) == ("Kernels", "RuntimeError: no compiler")


def test_a_routine_gets_no_machine_code_of_its_own(project):
    run_afresh()
    (compiled,) = sys.modules["package"].pick.overloads.values()
    assert not list(compiled.library.get_defined_functions())


@pytest.mark.skipif(cpu_count() < 2, reason="needs a second core")
def test_a_second_process_compiles_ahead_but_only_where_the_cache_is_cold(project):
    (project / "ahead.py").write_text(
        "import pathlib, numpy as np\nfrom work import work\n"
        "def warm_up(name): work(np.arange(3.0), 1), pathlib.Path(name).touch()"
    )
    program = textwrap.dedent("""
        import ahead, numpy as np, os, sys, time
        from gr_upif._accel import compile_ahead
        started = []
        sys.addaudithook(lambda event, _: event == "subprocess.Popen" and started.append(event))
        compile_ahead(ahead.warm_up, "done")
        ahead.work(np.arange(3), 1)
        deadline = time.time() + 90
        while started and not os.path.exists("done") and time.time() < deadline:
            time.sleep(0.01)
        print(len(started))
    """)
    assert finish(start(before=program))[0] == "1\n1211\n"
    assert len(cached(project)) == 2  # for integers from the one, and floats from the other
    assert finish(start(before=program)) == ("0\n1211\n", "")
