import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr

import gr_upif.gnuradio as upif
from gr_upif.companion import _shipped


def test_the_picture_follows_each_control(new_canvas, display, tmp_path):
    program = new_canvas(_shipped.flowgraphs()["lattice_view"]).generate()
    command = [sys.executable, Path(__file__).with_name("operate_lattice_view.py"), program]
    environment = os.environ | {"DISPLAY": display, "XDG_CONFIG_HOME": str(tmp_path)}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in run.stderr and not run.returncode, run.stderr
    seen = json.loads(run.stdout.splitlines()[-1])
    assert seen["drawn"] == pytest.approx(seen["measured"], abs=0.02) and seen["drawn"] > 0.08
    assert seen["rotated"].endswith("A = [[2, 1], [−1, −1]], layer SNRs 20.7, 19.4 dB")
    assert "12.0 dB" in seen["noisy"] and "2.00 and 1.00" in seen["better"]


def run_into_a_sink(link, precoder):
    graph, sink = gr.top_block(), upif.LatticeSink(link)
    chain = [upif.RandomBits(link, 1000), upif.QamMapper(link), upif.ChannelState(link, 7, seed=1)]
    chain += [upif.UnitaryPrecoder(link, precoder), upif.SvdChannel(link), upif.Awgn(link, 80)]
    graph.connect(*chain, sink)
    graph.run()
    return sink


@pytest.mark.parametrize("precoder", ["type2", "none", "type2-iq"])
def test_each_vector_is_kept_with_its_own_channel(precoder):
    keeper = run_into_a_sink(upif.Link(rx=3, length=3), precoder)._keeper
    assert len(keeper.recent.vectors) == 1500
    for vector, channel, variance in zip(*(part[::50] for part in keeper.recent), strict=True):
        picture = keeper.picture(channel, variance)
        assert np.linalg.norm(picture.lattice() - picture.project([vector]), axis=1).min() < 1e-3


def test_what_it_cannot_draw_is_refused():
    with pytest.raises(ValueError, match="two streams, and this link has 3"):
        upif.LatticeSink(upif.Link(tx=3, rx=3))
    assert "golden sends no plain QAM" in str(run_into_a_sink(upif.Link(), "golden").error)
