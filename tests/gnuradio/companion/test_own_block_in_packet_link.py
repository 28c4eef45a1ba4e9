import runpy

from gr_upif.companion import _shipped

SOURCE = """
import numpy as np
import gr_upif.gnuradio as upif_gr
from gr_upif import phy


class blk(upif_gr.SyncBlock):
    def __init__(self):
        reads = ["effective_channel", "noise_variance", "integers"]
        super().__init__((np.complex64, 108), (np.float32, 648), reads)

    def run(self, items, tags):
        channel, a = self.state("effective_channel", (2, 2)), self.state("integers", (2, 2))
        received, variance = items.reshape(-1, 54, 2), self.state("noise_variance")
        llrs = phy.soft_bits(received, channel, 64, variance, method="if", integers=a)
        return llrs.reshape(len(items), -1)
"""


def test_an_embedded_python_block_replaces_the_receiver(new_canvas, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    canvas = new_canvas(_shipped.flowgraphs()["packet_link"])
    named = {block.name: block for block in canvas.graph.blocks}
    canvas.graph.remove_element(named["receiver"])
    canvas.wire(named["estimator"], canvas.add("epy_block", _source_code=SOURCE), named["decoder"])
    assert not canvas.errors()
    graph = runpy.run_path(canvas.generate())["packet_link"](packets=300, snr=35)
    graph.run()
    assert graph.deframer.counts == {"delivered": graph.framer.counts["sent"], "lost": 0}
    assert graph.framer.counts["sent"] > 290
