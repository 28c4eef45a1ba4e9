"""The packet modem's flowgraphs, as Companion generates them."""

import dataclasses
import os
import runpy
import subprocess
import sys
import types
from pathlib import Path

import pytest

from gr_upif.companion import _shipped
from tests.gnuradio.simulated_radio import (
    B210,
    BLADERF,
    HACKRF,
    LIME,
    PLUTO,
    SimulatedRadio,
    running,
)
from tests.modem.test_ports import bound, free_port


def on_radio(new_canvas, name, **parameters):
    """The generated program's flowgraph, as its `main` makes it, with the stand-in drivers."""
    program = runpy.run_path(new_canvas(_shipped.flowgraphs()[name]).generate())
    driver = program["soapy" if name == "modem_soapy" else "uhd"]
    assert isinstance(driver, types.SimpleNamespace)  # a real one would search the network
    graph = program[name](**parameters)
    program["snippets_main_after_init"](graph)
    return graph


@pytest.mark.parametrize(
    ("model", "driver"), [(B210, None), (LIME, "lime"), (PLUTO, "plutosdr"), (BLADERF, "bladerf")]
)
def test_a_program_that_only_listens_gets_the_packets(
    new_canvas, monkeypatch, capsys, model, driver
):
    radio = SimulatedRadio(monkeypatch, model)
    name, options = ("modem_soapy", {"driver": driver}) if driver else ("modem_usrp", {})
    with bound() as reader:
        options |= {"listen": free_port(), "deliver": reader.getsockname()[1]}
        with running(on_radio(new_canvas, name, **options)):
            radio.join_peer()
            radio.peer.send(b"hello")
            radio.run(0.3)
            assert reader.recv(100) == b"hello"
    assert radio.sink.gain[0] == pytest.approx(model.gains[1][1] - 20, abs=0.5)
    assert radio.source.gain and not radio.late
    assert "never been tried on hardware" in capsys.readouterr().err


def test_a_half_duplex_radio_is_refused(new_canvas, monkeypatch):
    SimulatedRadio(monkeypatch, HACKRF)
    with pytest.raises(SystemExit, match="half duplex"):
        on_radio(new_canvas, "modem_soapy", driver="hackrf", listen=free_port())


@pytest.mark.parametrize("name", ["usrp_transmit", "usrp_receive"])
def test_wifi_refuses_a_coerced_rate(new_canvas, monkeypatch, name):
    SimulatedRadio(monkeypatch, dataclasses.replace(B210, rate_ratio=1.008))
    with pytest.raises(SystemExit, match="runs at 20160000 samples/s"):
        on_radio(new_canvas, name)


def test_the_live_link_follows_its_switch_and_sliders(new_canvas, display, tmp_path):
    program = new_canvas(_shipped.flowgraphs()["modem_link"]).generate()
    command = [sys.executable, Path(__file__).with_name("operate_modem_link.py"), program]
    environment = os.environ | {"DISPLAY": display, "XDG_CONFIG_HOME": str(tmp_path)}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in run.stderr
    assert "followed each control" in run.stdout and not run.returncode
