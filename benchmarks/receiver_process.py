"""Decodes recordings on request, with whichever release of gr-upif is on its path.

Each line of input is [file, options, whether in GNU Radio]. The answer counts the good frames.
"""

import functools
import json
import sys
from typing import Any

import numpy as np

from gr_upif import wifi

load = functools.cache(np.load)


def in_python(path: str, chunk: int = 2**16, **options: Any) -> int:
    samples = load(path)
    receiver, good = wifi.Receiver(samples.shape[1], **options), 0
    for at in range(0, len(samples), chunk):
        good += sum(frame.fcs_ok for frame in receiver.feed(samples[at : at + chunk]))
    return good + sum(frame.fcs_ok for frame in receiver.flush())


@functools.cache
def flowgraph(path: str, **options: Any) -> tuple[Any, list[Any], Any]:
    from gnuradio import blocks, gr

    from gr_upif.gnuradio import WifiReceiver

    sources = [blocks.vector_source_c(row) for row in load(path).T.copy()]
    top, receiver = gr.top_block(), WifiReceiver(len(sources), **options)
    for antenna, source in enumerate(sources):
        top.connect(source, (receiver, antenna))
    return top, sources, receiver


def in_gnuradio(path: str, **options: Any) -> int:
    top, sources, receiver = flowgraph(path, **options)
    before = receiver.counts["good"]
    for source in sources:
        source.rewind()
    top.run()
    return int(receiver.counts["good"] - before)


if __name__ == "__main__":
    for line in sys.stdin:
        path, options, is_block = json.loads(line)
        print((in_gnuradio if is_block else in_python)(path, **options), flush=True)
