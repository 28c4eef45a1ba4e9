"""Questions to a Python, each in a process of its own, since a broken binding may crash it."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

# No module in the current directory may stand in for one that is installed.
SAFE_PATH = "import sys; sys.path[:] = filter(None, sys.path)\n"
_PATIENCE_SECONDS = 120
SETTINGS = """
import inspect, json, os
from gnuradio import gr
from gnuradio.grc.core.Config import Config

# conda's builds and those after 3.10 need the prefix, and the others refuse it.
needs_prefix = "install_prefix" in inspect.signature(Config).parameters
prefix = {"install_prefix": gr.prefix()} if needs_prefix else {}
config = Config(version=gr.version(), prefs=gr.prefs(), **prefix)
block_paths = list(map(str, config.block_paths))

user_folder = getattr(config, "hier_block_lib_dir", None) or os.getenv("GRC_HIER_PATH")
if not user_folder:  # after 3.10. Making the new folder would hide the blocks in the old one.
    new, old = gr.paths.persistent(), os.path.expanduser("~/.grc_gnuradio")
    user_folder = old if os.path.exists(old) and not os.path.exists(new) else new

preferences = gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path()
terminal = gr.prefs().get_string("grc", "xterm_executable", "xterm")
print(json.dumps([str(user_folder), block_paths, str(preferences), terminal]))
"""


class Answer(NamedTuple):
    ok: bool
    line: str  # the last line of the output, or of the error
    errors: str = ""


class Settings(NamedTuple):
    """Companion's own view, since its folders move between releases."""

    user_folder: Path
    block_paths: list[Path]
    preferences_folder: Path
    terminal: str


def ask(code: str, python: Sequence[str] = (sys.executable,)) -> Answer:
    try:
        run = subprocess.run(
            [*python, "-c", SAFE_PATH + code],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Answer(False, str(error))
    lines = (run.stderr if run.returncode else run.stdout).strip().splitlines()
    return Answer(
        not run.returncode, lines[-1] if lines else f"status {run.returncode}", run.stderr
    )


def settings() -> Settings:
    answer = ask(SETTINGS)
    if not answer.ok:
        raise ImportError(
            f"this Python cannot ask GNU Radio Companion for its settings ({answer.line})."
            " Run `gr-upif doctor` for the remedy"
        )
    user_folder, block_paths, preferences, terminal = json.loads(answer.line)
    return Settings(Path(user_folder), list(map(Path, block_paths)), Path(preferences), terminal)


def usual_python() -> list[str] | None:
    """The command of the Python that `gnuradio-companion` starts with, if that is a script."""
    script = shutil.which("gnuradio-companion")
    if script is None:
        return None
    with Path(script).open("rb") as file:
        first_line = os.fsdecode(file.readline(4096))
    is_python_script = first_line.startswith("#!") and "python" in first_line
    return shlex.split(first_line[2:]) if is_python_script else None
