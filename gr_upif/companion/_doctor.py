"""Finds what keeps the blocks from running, and names the remedy."""

import os
import shlex
import sys
import sysconfig
from collections.abc import Iterator
from typing import NamedTuple

from gr_upif.companion import _probe, _shipped

_GNURADIO = "from gnuradio import gr; print(gr.version())"
_GTK = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
import gnuradio.grc
print("GTK 3")
"""
_QT = "from PyQt5 import QtCore; import gnuradio.qtgui; print('Qt', QtCore.QT_VERSION_STR)"
_KERNEL = f"""
sys.path.append({str(_shipped.IMPORT_ROOT)!r})  # if it is not installed
import numpy as np
from gr_upif.phy.algebra import compose
assert compose(np.full((1, 1, 1), 2.0), np.full((1, 1, 1), 3.0)) == 6, "2 × 3 came out wrong"
print("one ran, and gave the right result")
"""
# What an extension that was built for NumPy 1 prints under NumPy 2.
_NUMPY_CLASHES = ("compiled using NumPy 1.x", "_ARRAY_API not found", "multiarray failed to import")
_PIP = f"{shlex.quote(sys.executable)} -m pip install"
_OLDEST_GNURADIO = (3, 10)


class Finding(NamedTuple):
    """With a remedy but no fault, it is something that one can do without."""

    subject: str
    state: str
    remedy: str = ""
    is_fault: bool = False


def examine() -> Iterator[Finding]:
    yield Finding("Python", f"{sys.version.split()[0]} at {sys.executable}")
    for name, package, module in ("NumPy", "numpy", "numpy"), ("SciPy", "scipy", "scipy.linalg"):
        code = f"import {module}; print({package}.__version__)"
        yield _needed(name, code, f"Install it: {_PIP} {package}")
    yield _numba()
    yield _needed("Kernels", _KERNEL, "Set NUMBA_CACHE_DIR to an empty folder, or reinstall Numba")
    yield (gnuradio := _gnuradio())
    if gnuradio.remedy:
        return
    yield companion_window()
    yield _needed("Qt sinks", _QT, "Install GNU Radio's Qt part: sudo apt install gnuradio")
    yield from _discovery()


def companion_window() -> Finding:
    remedy = "Install its toolkit: sudo apt install gir1.2-gtk-3.0 python3-gi-cairo librsvg2-common"
    return _needed("Companion", _GTK, remedy)


def usual_companion() -> Finding:
    """Whether a Companion started in the usual way can run the blocks."""
    subject, python = "Usual Python", _probe.usual_python()
    if python is None:
        remedy = "Start Companion with `gr-upif companion`"
        return Finding(subject, "unknown: no gnuradio-companion script is on the PATH", remedy)
    answer = _probe.ask("import gr_upif.blocks", python)
    if answer.ok:
        return Finding(subject, f"{shlex.join(python)} imports gr_upif")
    folders = dict.fromkeys([str(_shipped.IMPORT_ROOT), sysconfig.get_path("purelib")])
    return Finding(
        subject,
        f"gnuradio-companion runs on {shlex.join(python)}, which cannot import gr_upif"
        f" ({answer.line}), so it can edit flowgraphs but not run them",
        "Start it with `gr-upif companion`, or as"
        f" PYTHONPATH={shlex.quote(os.pathsep.join(folders))} gnuradio-companion",
    )


def _needed(subject: str, code: str, remedy: str) -> Finding:
    answer = _probe.ask(code)
    if answer.ok:
        return Finding(subject, answer.line)
    return _numpy_clash(subject, answer) or Finding(subject, answer.line, remedy, True)


def _numba() -> Finding:
    answer = _probe.ask("import numba; print(numba.__version__, numba.config.DISABLE_JIT)")
    slow = "so the blocks run as plain Python, far more slowly"
    if not answer.ok:
        # Naming NumPy's version stops pip from replacing it under GNU Radio.
        numpy = _probe.ask("import numpy; print(numpy.__version__)")
        hold = f" numpy=={numpy.line}" if numpy.ok else ""
        return Finding("Numba", f"{answer.line}, {slow}", f"Run {_PIP} -U numba{hold}", True)
    version, is_disabled = answer.line.split()
    if int(is_disabled):
        return Finding("Numba", f"{version}, switched off, {slow}", "Unset NUMBA_DISABLE_JIT")
    return Finding("Numba", version)


def _gnuradio() -> Finding:
    subject, answer = "GNU Radio", _probe.ask(_GNURADIO)
    if answer.ok:
        release = tuple(int(part) for part in answer.line.split(".")[:2] if part.isdigit())
        if len(release) == 2 and release < _OLDEST_GNURADIO:
            return Finding(subject, f"{answer.line} is too old", "Install 3.10 or later", True)
        return Finding(subject, answer.line)
    if clash := _numpy_clash(subject, answer):
        return clash
    if "No module named 'gnuradio'" not in answer.line:
        return Finding(subject, answer.line, "Reinstall GNU Radio, and check PYTHONPATH", True)
    if (python := _probe.usual_python()) is not None:
        return Finding(
            subject,
            f"installed for {shlex.join(python)}, and hidden from this Python",
            "Install gr-upif in an environment made by"
            f" {shlex.join(python)} -m venv --system-site-packages",
            True,
        )
    return Finding(
        subject,
        "not installed; gr_upif.Pipeline and `gr-upif sweep` work without it",
        "For flowgraphs, sudo apt install gnuradio, or conda install -c conda-forge gnuradio",
    )


def _numpy_clash(subject: str, answer: _probe.Answer) -> Finding | None:
    if not any(sign in answer.errors for sign in _NUMPY_CLASHES):
        return None
    state = "built for NumPy 1, but this Python has NumPy 2"
    return Finding(subject, state, f"Go back to NumPy 1: {_PIP} 'numpy<2'", True)


def _discovery() -> Iterator[Finding]:
    if not (answer := _probe.ask(_probe.SETTINGS)).ok:
        state = f"Companion does not say where it looks for them: {answer.line}"
        folder = shlex.quote(str(_shipped.DEFINITIONS))
        yield Finding("Blocks", state, f"Start it yourself, with GRC_BLOCKS_PATH={folder}", True)
        return
    found, shipped = _shipped.found(_probe.settings().block_paths), _shipped.definitions()
    if not found:
        state = "found by `gr-upif companion`, but not by a Companion started in the usual way"
        yield Finding("Blocks", state, "To use that one, run `gr-upif grc install`")
        return
    if stale := [name for name, text in shipped.items() if found.get(name) != text]:
        state = f"Companion's copies of {len(stale)} are missing or differ, such as {stale[0]}"
        yield Finding("Blocks", state, "Run `gr-upif grc install`, and check GRC_BLOCKS_PATH", True)
    else:
        yield Finding("Blocks", f"Companion finds all {len(shipped)}")
    yield usual_companion()
