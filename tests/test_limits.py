"""Each stated limit works at it and is refused just past it, under a cap on memory and time."""

import sys

import numpy as np
import pytest

import gr_upif as upif
from tests.support import codeword_error_rate, random_bits, run_python, whole_link

LINK = upif.Link()
# What to make of a value, and the least and greatest that it may be.
LIMITS = {
    "tx": (lambda v: upif.Link(tx=v, streams=1), 1, 64),
    "rx": (lambda v: upif.Link(rx=v, streams=1), 1, 64),
    "streams": (lambda v: upif.Link(64, 64, streams=v), 1, 8),
    "qam": (lambda v: upif.Link(qam=v), 4, 4096),
    "length": (lambda v: upif.Link(length=v), 1, 1024),
    "pilots": (lambda v: upif.Link(pilots=v), 3, 1024),
    "sounding": (lambda v: upif.Link(pilots=3, sounding=v), 2, 1024),
    "coherence": (lambda v: upif.ChannelState(LINK, v), 1, 10**18),
    "time_correlation": (lambda v: upif.ChannelState(LINK, time_correlation=v), 0, 1),
    "budget": (lambda v: upif.MlReceiver(LINK, budget=v), 32, 10**9),
    "average": (lambda v: upif.ChannelEstimator(upif.Link(pilots=3), v), 1, 10**6),
    "window": (lambda v: upif.ErrorRate(LINK, v), 0, 10**7),
    "feedback_delay": (lambda v: upif.Pipeline(upif.QamMapper(LINK), feedback_delay=v), 1, 2**40),
    "streams,": (lambda v: upif.UnitaryPrecoder(upif.Link(v, v), "type1", 20), 1, 4),
}


def check_every_limit():
    for name, (make, least, greatest) in LIMITS.items():
        for made in (make(least), make(greatest)):
            if isinstance(made, upif.Link):
                blocks = whole_link(made, es_n0_db=np.inf)
                assert codeword_error_rate(blocks, random_bits(made, 2)) == 0
            elif not isinstance(made, upif.Pipeline):
                made.compile()  # runs an item through it
        for value in (least - 1, greatest + 1, 10**30):
            with pytest.raises(ValueError, match=name if value == greatest + 1 else "must"):
                make(value)

    largest = upif.Link(64, 64, 4096, streams=8, length=1024, pilots=1024, sounding=1024)
    for receiver in ("successive-if", "ml"):
        blocks = whole_link(largest, "type2-iq", receiver, 40)
        assert codeword_error_rate(blocks, random_bits(largest, 3)) == 0
    noise = upif.Pipeline(upif.Awgn(LINK, -700)).run(np.zeros((1000, 4))).items
    assert np.isfinite(noise).all()
    with pytest.raises(ValueError, match="at least -700"):
        upif.Awgn(LINK, -701)


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with Linux's RLIMIT_DATA")
def test_limits_hold_within_two_gigabytes():
    run_python("""
        import os, resource
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        from tests.test_limits import check_every_limit
        check_every_limit()
    """)
