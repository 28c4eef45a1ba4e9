"""Fast fading with setters firing: no item or tag may be lost.

`make soak` runs it for ten minutes, over which memory must stay flat too.
"""

import mmap
import random
import sys
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import gr

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.gnuradio.flowgraphs import source_of, stream_tag
from tests.support import random_bits, whole_link

LINK = upif.Link()
PATTERN = random_bits(LINK, 101)


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE


class Checker(gr.sync_block):
    """Expects the pattern over and over, a tag on its first item, and a channel on each sample."""

    def __init__(self):
        ports = [(np.uint8, (LINK.bits,)), (np.complex64, (LINK.symbols,))]
        super().__init__("checker", ports, None)
        self.items, self.faults = 0, []

    def work(self, input_items, output_items):
        count = len(input_items[0])
        places = self.items + np.arange(count)

        def tagged(port, key):
            return [t.offset for t in self.get_tags_in_window(port, 0, count, pmt.intern(key))]

        checks = {"bits": (input_items[0] == PATTERN[places % len(PATTERN)]).all()}
        checks["mark"] = tagged(0, "mark") == places[places % len(PATTERN) == 0].tolist()
        for key in ("channel", "precoder", "effective_channel"):
            checks[key] = tagged(1, key) == places.tolist()
        self.faults += [(self.items, name) for name, passed in checks.items() if not passed]
        self.items += count
        return count


def soak(seconds):
    """The peak memory in each half of the run, in MB."""
    flowgraph, checker = gr.top_block(), Checker()
    chain = whole_link(LINK, "type2", "successive-if", 110, upif_gr, coherence=1)
    _, state, precoder, _, noise, *_ = chain
    source = source_of(PATTERN, [stream_tag(0, "mark", pmt.PMT_T)], repeat=True)
    flowgraph.connect(source, *chain, checker)
    flowgraph.connect(noise, (checker, 1))
    choices, sizes, firings = random.Random(0), [], 0
    for name in ("type1", "xprecoder", "type2-iq"):
        precoder.set_precoder(name)  # compiles, which would otherwise count as growth
    flowgraph.start()
    end = time.monotonic() + seconds
    while time.monotonic() < end or len(sizes) < 40 or checker.items < 100_000:
        assert not any(block.error for block in chain)
        precoder.set_precoder(choices.choice(["type1", "type2", "type2-iq", "xprecoder"]))
        noise.set_es_n0_db(choices.uniform(100, 120))
        state.set_coherence(1)
        firings += 3
        sizes.append(resident_bytes())
        time.sleep(0.02)
    flowgraph.stop()
    flowgraph.wait()

    early, late = (max(half) / 1e6 for half in np.array_split(sizes, 2))
    assert not checker.faults, checker.faults[:5]
    print(f"{checker.items} codewords and {firings} setter calls, with none lost")
    print(f"Peak memory: {early:.0f} MB in the first half, {late:.0f} MB in the second")
    return early, late


if __name__ == "__main__":
    early, late = soak(float(sys.argv[1]))
    assert late < 1.1 * early, "memory grew, or the run was too short to fill its buffers"
