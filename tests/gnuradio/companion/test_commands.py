"""The commands that need the real Companion, from an installed wheel."""

import os
import re
import signal
import subprocess
import sys
import threading

import pytest

from gr_upif.companion import definitions


def test_registering_is_seen_by_the_doctor_and_undone_without_a_trace(user):
    assert "run `gr-upif grc install`" in user.run("gr-upif", "doctor").stdout
    assert f"Registered {len(definitions())} blocks" in user.run("gr-upif", "grc", "install").stdout
    (definition,) = user.home.rglob("upif_awgn.block.yml")
    definition.write_text(definition.read_text().replace("25.0", "20.0"))
    assert "differ, such as upif_awgn" in user.run("gr-upif", "doctor", status=1).stdout
    assert f"Removed {len(definitions())} blocks" in user.run("gr-upif", "grc", "uninstall").stdout
    assert not definition.parent.exists()


def test_registering_says_when_companions_python_cannot_import_the_package(user):
    # As from a virtual environment: the package is on this Python's path alone.
    code = f"import sys; sys.path.insert(0, {str(user.site)!r}); from gr_upif.cli import main;"
    code += "main(['grc', 'install'])"
    said = user.run(sys.executable, "-c", code, PYTHONPATH="").stdout
    python, paths = re.search(r"runs on (\S+), which cannot.*PYTHONPATH=(\S+)", said, re.S).groups()
    user.run(python, "-c", "import gr_upif.gnuradio as upif; upif.Transmitter", PYTHONPATH=paths)
    user.run("grcc", user.examples / "send_file.grc", PYTHONPATH="")  # it can still generate code


def test_companion_without_a_display_says_so(user):
    assert "no display" in user.run("gr-upif", "companion", status=1).stderr


@pytest.mark.parametrize("saves", [False, True])
def test_companion_opens_the_lattice_view_and_keeps_only_what_was_saved(user, display, saves):
    is_registered = saves  # a second case at no cost
    if is_registered:
        user.run("gr-upif", "grc", "install")
    with subprocess.Popen(
        ["gr-upif", "companion"],
        env=user.environment | {"DISPLAY": display},
        cwd=user.home,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        watchdog = threading.Timer(120, os.killpg, (process.pid, signal.SIGKILL))
        watchdog.start()
        log = ""
        while ">>> Done" not in log and (line := process.stdout.readline()):
            log += line
        for copy in user.home.glob("gr-upif-*/lattice_view.grc") if saves else ():
            copy.write_text(copy.read_text() + "# changed\n")
        os.killpg(process.pid, signal.SIGHUP if saves else signal.SIGTERM)
        farewell = process.stdout.read()
    watchdog.cancel()
    if is_registered:
        user.run("gr-upif", "grc", "uninstall")
    assert (is_registered or str(user.site) in log) and ">>> Done" in log
    assert "lattice_view.grc" in log
    assert not re.search("error|missing|overwritten", log, re.I)
    assert len(list(user.home.rglob("lattice_view.grc"))) == saves == ("What you saved" in farewell)
    assert not list(user.home.rglob("upif_*")) + list(user.home.glob(".*/**/grc.conf"))
