"""Each stated limit works at it and is refused just past it, under a cap on memory and time."""

import contextlib
import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import gr_upif as upif
from gr_upif.cli import main
from gr_upif.phy.channels import Emulator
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
# A command, the values of its last flag that work, and those just past them.
COMMAND_LIMITS = {
    "send file --mcs 15 --out new --bytes": ([65_464], [0, 65_465]),
    "send byte --out new --gap": ([0, 2_000_000], [-1, 2_000_001]),
    "send byte --out new --repeat": ([1], [0, 1_000_001]),
    "receive one.cf32 --rate": ([19.999e6, 250e6], [19.998e6, 250.001e6]),
    "air sent --out new --rx": ([1, 8], [0, 9]),
    "air sent --out new --delay-spread": ([0, 1000], [-1, 1001]),
    "air sent --out new --doppler": ([0, 10_000], [-1, 10_001]),
    "air sent --out new --carrier-offset": ([-10e6, 10e6], [-10_000_001, 10_000_001]),
    "air sent --out new --clock-offset": ([-1000, 1000], [-1001, 1001]),
    "air sent --out new --dc": ([100], [101]),
    "air sent --out new --evm": ([0], [1]),
    "compile --antennas": ([], [0, 9]),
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


def refusal(command):
    """What a command says as it fails, or "" if it works."""
    with contextlib.redirect_stderr(io.StringIO()) as said:
        return said.getvalue() if main(command.split()) else ""


def check_the_radio_commands():
    Path("file").write_bytes(bytes(70_000))
    Path("byte").write_bytes(b"x")
    assert not refusal("send byte --out sent") and not refusal("send byte --mcs 3 --out one.cf32")
    for command, (works, refused) in COMMAND_LIMITS.items():
        for value in works:
            assert not refusal(f"{command} {value}"), (command, value)
        for value in (*refused, 10**30):
            assert command.split()[-1].strip("-") in refusal(f"{command} {value}"), (command, value)
    assert not refusal("receive" + 8 * " one.cf32")
    assert "1 to 8 antennas" in refusal("receive" + 9 * " one.cf32")
    os.truncate("file", 2**32 + 1)
    assert "at most 4,294,967,296" in refusal("send file --out new")

    meta = Path("sent.sigmf-meta")
    note = '{"core:sample_start": 123456, "core:sample_count": 1234, "core:label": "a frame"},'
    text = meta.read_text().replace('"annotations": [', f'"annotations": [{note * 800_000}{{}}')
    meta.write_text(text.ljust(2**26))
    assert not refusal("receive sent")
    os.truncate(meta, 2**26 + 1)
    assert "larger than the limit" in refusal("receive sent")

    Emulator(1, 1, np.broadcast_to(np.complex64(1), (2**25, 1, 1))).burst(np.ones(10))
    with pytest.raises(ValueError, match="may hold 33,554,432 numbers"):
        Emulator(1, 1, np.broadcast_to(1, (2**25 + 1, 1, 1)))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with Linux's RLIMIT_DATA")
@pytest.mark.parametrize("check", ["check_every_limit", "check_the_radio_commands"])
def test_limits_hold_within_two_gigabytes(check, tmp_path):
    source = f"""
        import os, resource
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        from tests.test_limits import {check}
        {check}()
    """
    run_python(source, cwd=tmp_path)
