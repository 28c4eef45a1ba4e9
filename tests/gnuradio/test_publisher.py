"""GNU Radio counts a block's waiting messages without a lock, and so is sometimes wrong."""

import itertools
import types

import pmt
import pytest

from gr_upif.gnuradio._bases import SAMPLE, Publisher

TORN = 2**64 - 31


@pytest.mark.parametrize(
    ("backlog", "counts", "published"),
    [(8, [TORN, 0], 4), (8, [0, TORN], 4), (None, [TORN], 4), (8, [8], 0)],
)
def test_only_a_true_backlog_drops_messages(backlog, counts, published):
    sink = Publisher("Sink", [SAMPLE], ("pdus",), backlog)
    readings, made = itertools.cycle(counts), []
    sink._subscribers = {"pdus": [(types.SimpleNamespace(nmsgs=lambda _: next(readings)), None)]}
    for _ in range(4):
        sink.publish("pdus", lambda: made.append(1) or pmt.PMT_T)
    assert (len(made), sink.dropped["pdus"]) == (published, 4 - published)
