"""The modem's flowgraphs, as Companion generates them."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from gr_upif import wifi


@pytest.mark.parametrize("name", ["usrp_transmit", "usrp_receive"])
def test_a_usrp_program_compiles_and_says_that_it_is_untried(user, name):
    """It is not run, since UHD would search the network for a radio."""
    code = (user.examples / f"{name}.py").read_text()
    compile(code, name, "exec")
    assert "never been tried on hardware" in code and "channels=list(range(0,2))" in code
    assert code.count(".set_normalized_gain(gain, ") == 2 and ".set_gain(gain" not in code
    if name == "usrp_transmit":
        assert '"packet_len",' in code and "(self.transmitter, 'async_msgs')" in code


def test_a_recording_is_replayed_to_its_last_frame(user):
    frames = [wifi.transmit(wifi.append_fcs(bytes(50)), mcs) for mcs in range(8)]
    (4000 * np.concatenate(frames)).view(np.float32).astype("<i2").tofile(user.home / "capture.dat")
    counts = user.run_example("wifi_replay")
    assert (counts["good"], counts["bad"], counts["dropped"]) == (8, 0, 0)


def test_the_live_link_loses_frames_when_the_snr_is_turned_down(user, display):
    driver = Path(__file__).with_name("operate_wifi_link.py")
    run = user.run(sys.executable, driver, user.examples / "wifi_link.py", DISPLAY=display)
    assert "Traceback" not in run.stderr
    clear, drowned = json.loads(run.stdout.splitlines()[-1])
    assert clear < 0.5 < drowned
