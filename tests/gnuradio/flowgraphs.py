"""Small flowgraphs on the real scheduler."""

import numpy as np
import pmt
from gnuradio import blocks, gr

import gr_upif as upif


def stream_tag(offset, key, value):
    return gr.tag_utils.python_to_tag([offset, pmt.intern(key), value, pmt.intern("test")])


def c32(matrix):
    return pmt.init_c32vector(np.size(matrix), np.ravel(matrix).astype(complex).tolist())


def source_of(items, tags=(), repeat=False):
    kind = blocks.vector_source_b if items.dtype == np.uint8 else blocks.vector_source_c
    return kind(items.ravel().tolist(), repeat, items.shape[1], list(tags))


def sink_for(block):
    dtype = block.out_sig().port_types(1)[0]
    kinds = {"u": blocks.vector_sink_b, "f": blocks.vector_sink_f, "c": blocks.vector_sink_c}
    return kinds[dtype.base.kind](dtype.shape[0])


def tags_of(sink):
    return [upif.Tag(t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags()]


def run(chain, items, tags=(), max_items=10_000_000):
    """The items and tags that come out of a chain that ends in one of our blocks."""
    flowgraph, sink = gr.top_block(), sink_for(chain[-1])
    flowgraph.connect(source_of(items, tags), *chain, sink)
    flowgraph.run(max_items)
    return np.reshape(sink.data(), (-1, chain[-1].out_sig().port_types(1)[0].shape[0])), tags_of(
        sink
    )
