"""Frames, noise, dropouts and a slow consumer: every loss must be counted.

`make soak` runs it for ten minutes, over which memory must stay flat too.
"""

import sys
import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif_gr
from gr_upif import wifi
from gr_upif.phy.channels import Emulator
from tests.gnuradio.flowgraphs import stream_tag
from tests.gnuradio.soak import resident_bytes

RATE = 500_000  # samples a second
FRAMES, DROPOUT, NANS, JAMMED = 40, 7, 19, 31


def payload(number):
    return np.random.default_rng(number).bytes(500)


def one_cycle():
    """Frames with noise between them, three of them ruined, and where the dropout is."""
    air, pieces = Emulator(2, 2, "cable", snr_db=25, carrier_offset_hz=9e4, seed=1), []
    for number in range(FRAMES):
        frame = wifi.transmit(wifi.append_fcs(payload(number)), 8 + number % 5)
        heard = air.burst(frame, 0, 30_000 * (number % 20 == 0) + 300)
        if number == DROPOUT:
            gap = sum(map(len, pieces)) + 1000
            heard = np.delete(heard, slice(1000, 1777), axis=0)
        elif number in (NANS, JAMMED):
            heard[1000:1400] = np.nan if number == NANS else heard[1400:1000:-1]
        pieces.append(heard)
    return np.concatenate(pieces), gap


class SlowConsumer(gr.basic_block):
    def __init__(self):
        super().__init__("slow consumer", None, None)
        self.taken, self.wrong = 0, 0
        self._known = {payload(number) for number in range(FRAMES)}
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        self.taken += 1
        self.wrong += bytes(pmt.u8vector_elements(pmt.cdr(message))) not in self._known
        time.sleep(0.03)


def soak(seconds, backlog=256):
    """The peak memory in each half of the run, in MB."""
    cycle, gap = one_cycle()
    cycles = round(seconds * RATE / len(cycle))
    flowgraph, consumer = gr.top_block(), SlowConsumer()
    receiver = upif_gr.WifiReceiver(2, backlog=backlog)
    for antenna, samples in enumerate(cycle.T):
        flowgraph.connect(
            blocks.vector_source_c(
                samples.tolist(), True, 1, [stream_tag(gap, "rx_time", pmt.PMT_T)]
            ),
            blocks.head(gr.sizeof_gr_complex, cycles * len(cycle)),
            blocks.throttle(gr.sizeof_gr_complex, RATE),
            (receiver, antenna),
        )
    flowgraph.msg_connect(receiver, "pdus", consumer, "in")
    flowgraph.start()
    (waiter := threading.Thread(target=flowgraph.wait)).start()
    sizes = []
    while waiter.is_alive():
        sizes.append(resident_bytes())
        waiter.join(0.2)

    counts = receiver.counts
    early, late = (max(half) / 1e6 for half in np.array_split(sizes, 2))
    print(f"{cycles * FRAMES} frames sent, and {consumer.taken} taken: {counts} {receiver.skipped}")
    print(f"Peak memory: {early:.1f} MB in the first half, {late:.1f} MB in the second")
    assert receiver.error is None and not consumer.wrong
    assert counts["good"] == cycles * (FRAMES - 3) == consumer.taken + counts["dropped"]
    assert counts["bad"] + counts["skipped"] == 3 * cycles and counts["gaps"] == cycles
    assert counts["dropped"], "the consumer kept up, so it tested nothing"
    return early, late


if __name__ == "__main__":
    early, late = soak(float(sys.argv[1]))
    assert late < early + 2, "memory grew, or the run was too short to fill its buffers"
