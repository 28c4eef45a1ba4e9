"""The packet modem's flowgraphs, as Companion generates them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from gr_upif.companion import _shipped


@pytest.mark.parametrize(("name", "is_timed"), [("modem_usrp", True), ("modem_soapy", False)])
def test_a_radio_program_compiles_and_says_that_it_is_untried(new_canvas, name, is_timed):
    """It is not run, since it would search the network for a radio."""
    code = Path(new_canvas(_shipped.flowgraphs()[name]).generate()).read_text("utf-8")
    compile(code, name, "exec")
    assert "never been tried on hardware" in code and f"timed={is_timed}" in code
    assert ('"packet_len",' in code) == is_timed and "'127.0.0.1'" in code


def test_the_live_link_follows_its_switch_and_sliders(new_canvas, display, tmp_path):
    program = new_canvas(_shipped.flowgraphs()["modem_link"]).generate()
    command = [sys.executable, Path(__file__).with_name("operate_modem_link.py"), program]
    environment = os.environ | {"DISPLAY": display, "XDG_CONFIG_HOME": str(tmp_path)}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in run.stderr
    assert "followed each control" in run.stdout and not run.returncode
