import os

import numpy as np
import pytest
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif

LINK = upif.Link()


def test_a_good_run_prints_its_figures(capsys):
    graph = gr.top_block()
    graph.connect(blocks.vector_source_b([1]), upif.Transmitter(LINK), blocks.null_sink(32))
    graph.run()
    upif.report(graph, 10**6, frames=10**6, rate=np.float32(2 / 3), flowgraph="text")
    assert capsys.readouterr().out == "frames=1000000 rate=0.6667 flowgraph=text\n"


def test_a_short_run_fails(capsys):
    with pytest.raises(SystemExit, match="Stopped after 0 of 5 frames"):
        upif.report(gr.top_block(), 5, frames=0)
    assert not capsys.readouterr().out


class TheirHier(gr.hier_block2):
    def __init__(self):
        super().__init__("theirs", gr.io_signature(1, 1, 32), gr.io_signature(1, 1, 32))
        self.channel = upif.Channel(LINK)
        self.connect(self, self.channel, self)


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_fault_is_found_in_a_block_built_inline_or_within_another(is_nested):
    graph = gr.top_block()
    if is_nested:
        graph.theirs = TheirHier()
    untagged = graph.theirs if is_nested else upif.SvdChannel(LINK)
    graph.connect(blocks.null_source(32), untagged, blocks.null_sink(32))
    graph.run()
    with pytest.raises(SystemExit, match="failed: SvdChannel, item 0: no 'channel' tag"):
        upif.report(graph, count=1)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_file_is_known_under_another_name(tmp_path, link):
    (tmp_path / "a").write_text("precious")
    link(tmp_path / "a", tmp_path / "b")
    with pytest.raises(SystemExit, match="would destroy it"):
        upif.FileNames(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize("arrived", [0, 5, 2_500_000, 2_500_009])
def test_files_are_compared_whatever_their_lengths(tmp_path, arrived):
    (tmp_path / "a").write_bytes(bytes(2_500_000))
    (tmp_path / "b").write_bytes((b"\0\1" * 1_300_000)[:arrived])
    figures = upif.FileNames(tmp_path / "a", tmp_path / "b").compare()
    assert figures == {"bytes": arrived, "wrong_bytes": min(arrived, 2_500_000) // 2}
