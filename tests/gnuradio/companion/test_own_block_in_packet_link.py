import runpy

from gr_upif.companion import _shipped
from tests.test_docs import ROOT, examples


def test_the_manuals_embedded_python_block_replaces_the_receiver(new_canvas, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    source = next(c for _, c in examples(ROOT / "docs" / "block-link.md") if "class blk" in c)
    canvas = new_canvas(_shipped.flowgraphs()["packet_link"])
    named = {block.name: block for block in canvas.graph.blocks}
    canvas.graph.remove_element(named["receiver"])
    canvas.wire(named["estimator"], canvas.add("epy_block", _source_code=source), named["decoder"])
    assert not canvas.errors()
    graph = runpy.run_path(canvas.generate())["packet_link"](packets=300, snr=35)
    graph.run()
    assert graph.deframer.counts == {"delivered": graph.framer.counts["sent"], "lost": 0}
    assert graph.framer.counts["sent"] > 290
