"""Opens GNU Radio Companion with this Python and these blocks."""

import configparser
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from gr_upif.companion import _doctor, _probe, _shipped

# The variables that name the preferences of the GTK Companion and of the Qt one, and their files.
_PREFERENCES = {"GRC_PREFS_PATH": "grc.conf", "GRC_QT_PREFS_PATH": "grc_qt.conf"}
# Companion's own 800×600 would show a corner of a flowgraph.
_FIRST_LAYOUT = {
    "main_window_width": "1500",
    "main_window_height": "1000",
    "blocks_window_position": "1200",
    "console_window_position": "780",
}
_START = f"""{_probe.SAFE_PATH}
sys.argv[0] = "gnuradio-companion"
from gnuradio.grc.main import main
sys.exit(main())
"""


def open_companion(flowgraph: str) -> int:
    """Open a file, or a copy of the shipped flowgraph of that name. Returns the exit status."""
    path, shipped = Path(flowgraph), _shipped.flowgraphs()
    name = flowgraph.removesuffix(".grc")
    if not path.is_file() and name not in shipped:
        raise ValueError(f"{flowgraph} is neither a file nor one of {', '.join(shipped)}")
    settings = _probe.settings()
    if (window := _doctor.companion_window()).is_fault:
        raise ImportError(f"Companion cannot start: {window.state}. {window.remedy}")
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise ValueError("there is no display: run it on a desktop, or log in with ssh -X")

    # Companion writes its generated code beside a flowgraph, so it gets copies of ours.
    workspace = Path(tempfile.mkdtemp(prefix="gr-upif-"))
    try:
        _shipped.copy_flowgraphs(workspace)
        path = path.absolute() if path.is_file() else workspace / shipped[name].name
        _copy_preferences(workspace, settings)
        environment = _environment(workspace, settings)
        return subprocess.call([sys.executable, "-c", _START, path], env=environment)
    finally:
        if _holds_users_work(workspace):
            print(f"What you saved is in {workspace}, which is temporary: move it elsewhere.")
        else:
            shutil.rmtree(workspace)


def _environment(workspace: Path, settings: _probe.Settings) -> dict[str, str]:
    environment = os.environ | {name: str(workspace / file) for name, file in _PREFERENCES.items()}
    additions = {}
    # Companion warns of each block that it finds twice.
    found = _shipped.found(settings.block_paths)
    if not _shipped.definitions().items() <= found.items():
        additions["GRC_BLOCKS_PATH"] = _shipped.DEFINITIONS
        if found.keys() & _shipped.definitions().keys():
            print("Another version's blocks are registered: `gr-upif grc install` replaces them.")
    if _shipped.IS_CHECKOUT:  # which may not be installed at all
        additions["PYTHONPATH"] = _shipped.IMPORT_ROOT
    for name, folder in additions.items():
        environment[name] = os.pathsep.join(filter(None, [os.getenv(name), str(folder)]))
    return environment


def _copy_preferences(workspace: Path, settings: _probe.Settings) -> None:
    """Copies of the user's, so that their usual Companion never reopens our temporary files."""
    for variable, name in _PREFERENCES.items():
        usual = [settings.preferences_folder / name, Path.home() / ".gnuradio" / name]
        paths = [Path(chosen).expanduser()] if (chosen := os.getenv(variable)) else usual
        with contextlib.suppress(StopIteration, OSError):
            shutil.copyfile(next(filter(Path.is_file, paths)), workspace / name)

    path = workspace / _PREFERENCES["GRC_PREFS_PATH"]
    parser = configparser.ConfigParser(interpolation=None)
    parser["main"] = _FIRST_LAYOUT
    with contextlib.suppress(configparser.Error, UnicodeError):
        parser.read(path)
    parser["main"]["xterm_missing"] = settings.terminal  # a warning meant to be shown only once
    with path.open("w") as file:
        parser.write(file)


def _holds_users_work(workspace: Path) -> bool:
    """Whether anything there is more than our copies and what Companion makes of them."""
    originals = {path.name: path for path in _shipped.flowgraphs().values()}
    disposable = {"__pycache__", *_PREFERENCES.values()}
    disposable |= {f"{name}.py" for name in _shipped.flowgraphs()}
    return any(
        path.name not in originals or path.read_bytes() != originals[path.name].read_bytes()
        for path in workspace.iterdir()
        if path.name not in disposable
    )
