"""What differs between GNU Radio's releases.

Where a release cannot run here, the installed one is given the difference that its source shows.
"""

import os
import re
import signal
import subprocess
import time

import pytest
import yaml

from gr_upif.companion import flowgraphs


def drawn(name):
    return yaml.safe_load(flowgraphs()[name].read_text("utf-8"))


@pytest.mark.parametrize("name", flowgraphs())
def test_a_flowgraph_uses_only_what_every_release_has(name):
    graph = drawn(name)
    # Without it, releases after 3.10.12 drop "run to completion", and wait for Enter.
    assert graph["options"]["parameters"]["output_language"] == "python"
    for block in graph["blocks"]:
        assert block["id"] not in ("blocks_throttle", "blocks_throttle2"), "use upif_throttle"
        if block["id"] == "snippet":
            assert block["parameters"]["section"] != "init_before_blocks"
            assert "vars(self)" not in block["parameters"]["code"], "use upif.report"


@pytest.mark.parametrize("name", flowgraphs())
def test_a_flowgraph_is_valid_and_has_no_deprecated_block(new_canvas, name):
    canvas = new_canvas(flowgraphs()[name])
    assert not canvas.errors()
    assert not [block.key for block in canvas.graph.blocks if "deprecated" in block.flags]


def test_the_file_to_send_is_safe_with_no_snippet_at_all(new_canvas, tmp_path):
    (file := tmp_path / "file").write_text("precious")
    canvas = new_canvas(flowgraphs()["send_file"])
    for block in canvas.graph.blocks:
        if block.key == "snippet":
            block.state = "disabled"
        elif block.key == "parameter" and block.name in ("source", "destination"):
            canvas.set(block, value=repr(str(file)))
    with pytest.raises(SystemExit, match="would destroy it"):
        canvas.build()
    assert file.read_text() == "precious"


def with_config(user, source):
    """The variables that make every Python start by changing Companion's `Config`."""
    (folder := user.home / "changed").mkdir()
    prelude = "from gnuradio import gr\nimport gnuradio.grc.core.Config as module\n"
    (folder / "sitecustomize.py").write_text(prelude + source)
    return {"PYTHONPATH": f"{folder}{os.pathsep}{user.site}"}


AFTER_3_10 = """
import os, types
Old = module.Config
if not hasattr(gr, "paths"):
    state = lambda: os.path.expanduser("~/.grc_gnuradio")
    gr.paths = types.SimpleNamespace(persistent=state, userconf=gr.userconf_path)

class Config:
    def __init__(self, version, install_prefix, prefs=None):
        self.block_paths = Old(version, prefs=prefs).block_paths

module.Config = Config
"""


def test_blocks_register_where_companion_needs_a_prefix_and_names_no_folder(user):
    user.run("gr-upif", "grc", "install", **with_config(user, AFTER_3_10))
    user.run("grcc", "-o", user.home, user.examples / "send_file.grc")


def test_the_doctor_shows_a_failed_question_to_companion(user):
    changed = with_config(user, "module.Config = lambda **_: {}['something new']")
    said = user.run("gr-upif", "doctor", status=1, **changed).stdout
    assert "FAULT Blocks" in said and "KeyError: 'something new'" in said


def test_the_qt_companion_leaves_the_users_preferences_alone(user, display):
    """Before 3.10.11 there is only the GTK one, which starts in its place."""
    (mine := user.home / ".config" / "gnuradio" / "grc_qt.conf").parent.mkdir(parents=True)
    mine.write_text(text := "[grc]\ndefault_grc=grc_qt\n")
    log = user.home / "log"
    with log.open("w") as output:
        environment = user.environment | {"DISPLAY": display}
        options = {"stdout": output, "stderr": output, "start_new_session": True}
        process = subprocess.Popen(["gr-upif", "companion"], env=environment, **options)

    def said():
        return "".join(path.read_text() for path in [log, *user.home.rglob("grc.log")])

    deadline = time.monotonic() + 120
    while not re.search("GUI preferences file|>>> Done", said()) and time.monotonic() < deadline:
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGTERM)
    process.wait()
    assert "lattice_view.grc" in said() and "What you saved" not in said()
    assert f"GUI preferences file: {mine}" not in said()  # which it writes as it closes
    assert mine.read_text() == text
