"""What the Companion commands do without GNU Radio."""

import subprocess
import sys

import pytest

from gr_upif.cli import main
from gr_upif.companion import _shipped


def test_examples_are_copied_and_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "live_link.grc").write_text("mine")
    assert main(["examples", str(tmp_path)]) == 0
    assert (tmp_path / "live_link.grc").read_text() == "mine"
    assert "upif_transmitter" in (tmp_path / "send_file.grc").read_text()
    said = capsys.readouterr().out
    assert (said.count("wrote "), said.count("kept ")) == (len(_shipped.flowgraphs()) - 1, 1)


def test_examples_do_not_follow_a_dangling_link(tmp_path):
    (tmp_path / "live_link.grc").symlink_to(tmp_path / "elsewhere")
    assert main(["examples", str(tmp_path)]) == 0
    assert not (tmp_path / "elsewhere").exists()


def test_examples_refuse_a_file_for_a_directory(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["examples", str(tmp_path / "file")]) == 1
    assert "is a file" in capsys.readouterr().err


def test_an_unknown_flowgraph_gets_the_list(capsys):
    assert main(["companion", "no_such.grc"]) == 1
    assert "neither a file nor one of closed_loop, coded_link" in capsys.readouterr().err


def test_an_upgrade_replaces_stale_definitions_and_spares_the_users(tmp_path):
    folder = _shipped.install(tmp_path)
    stale = (folder / "upif_awgn.block.yml").read_text() + "# older\n"
    for name in "upif_awgn.block.yml", "upif_retired.block.yml":
        (folder / name).write_text(stale)
    (folder / "upif_mine.block.yml").write_text("id: upif_mine")

    _shipped.install(tmp_path)
    mine = {"upif_mine.block.yml": "id: upif_mine"}
    assert _shipped.found([tmp_path]) == _shipped.definitions() | mine
    assert _shipped.uninstall(tmp_path) == len(_shipped.definitions())
    assert _shipped.found([tmp_path]) == mine
    assert _shipped.uninstall(tmp_path) == 0


def test_registering_never_overwrites_the_users_own_definition(tmp_path):
    mine = _shipped.install(tmp_path) / "upif_awgn.block.yml"
    mine.write_text("mine")
    with pytest.raises(ValueError, match="was not written by gr-upif"):
        _shipped.install(tmp_path)
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("command", ["doctor", "examples"])
def test_a_reader_that_leaves_early_gets_no_complaint(tmp_path, command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "gr_upif", command], cwd=tmp_path, **pipes) as run:
        run.stdout.close()
        assert run.stderr.read() == b""


MISSING = "raise ModuleNotFoundError(\"No module named 'gnuradio'\")"
# As Debian 12's GNU Radio fails under NumPy 2.
CLASH = """
import subprocess
import sys
print("AttributeError: _ARRAY_API not found", file=sys.stderr)
raise ImportError("initialization failed")
"""


@pytest.mark.parametrize(
    ("module", "source", "has_companion", "status", "remedy"),
    [
        ("gnuradio", MISSING, False, 0, "sudo apt install gnuradio"),
        ("gnuradio", MISSING, True, 1, "-m venv --system-site-packages"),
        ("gnuradio", CLASH, False, 1, "pip install 'numpy<2'"),
        ("gnuradio", "import os; os._exit(139)", False, 1, "Reinstall GNU Radio"),
        ("numba", "raise ImportError('Numba needs NumPy 2.2 or less')", False, 1, "numba numpy=="),
    ],
    ids=["absent", "hidden", "numpy 2", "crash", "numba"],
)
def test_the_doctor_names_the_remedy_for_a_broken_import(
    tmp_path, monkeypatch, capsys, module, source, has_companion, status, remedy
):
    (tmp_path / "gnuradio.py").write_text(MISSING)
    (tmp_path / f"{module}.py").write_text(source)
    if has_companion:
        (tmp_path / "gnuradio-companion").write_text(f"#!{sys.executable}\n")
        (tmp_path / "gnuradio-companion").chmod(0o755)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["doctor"]) == status
    assert remedy in capsys.readouterr().out
