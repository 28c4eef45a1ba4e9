"""Each stated limit works at it and is refused just past it, under a cap on memory and time."""

import contextlib
import io
import os
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import gr_upif as upif
from gr_upif import coding, lattice, phy
from gr_upif.cli import main
from gr_upif.experiments import draw_channels, sweep
from gr_upif.modem import Modem, read_key
from gr_upif.phy.channels import Emulator
from tests.support import codeword_error_rate, gaussian, random_bits, run_python, whole_link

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
    "subcarriers": (lambda v: upif.Link(subcarriers=v), 1, 8192),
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
    "receive one.cf32 --rate 250e6 --bandwidth": ([100e3, 250e6], [99_999, 250_000_001]),
    "receive one.cf32 --tune": ([-10e6, 10e6], [-10_000_001, 10_000_001]),
    "receive one.cf32 --antennas": ([1, 8], [0, 9]),
    "receive one.cf32 --skip": ([0], [-1]),
    "receive one.cf32 --workers": ([1, 64], [0, 65]),
    "inspect one.cf32 --rate": ([250e6], [250.001e6]),
    "inspect one.cf32 --bandwidth": ([100e3], [99_999]),
    "inspect one.cf32 --antennas": ([8], [0, 9]),
    "air sent --out new --rx": ([1, 8], [0, 9]),
    "air sent --out new --delay-spread": ([0, 1000], [-1, 1001]),
    "air sent --out new --doppler": ([0, 10_000], [-1, 10_001]),
    "air sent --out new --cfo": ([-10e6, 10e6], [-10_000_001, 10_000_001]),
    "air sent --out new --sfo": ([-1000, 1000], [-1001, 1001]),
    "air sent --out new --dc": ([100], [101]),
    "air sent --out new --evm": ([0], [1]),
    "compile --antennas": ([], [0, 9]),
}
# The least and greatest value of each argument.
MODEM_LIMITS = {
    "antennas": (1, 4),
    "sample_rate": (1000, 10**10),
    "fft_size": (64, 1024),
    "cyclic_prefix": (4, 512),
    "queue_size": (1, 100_000),
    "timeout": (0.001, 1_000_000),
    "workers": (1, 64),
    "session": (1, 2**32 - 1),
}
PACKET_LIMITS = {"subcarriers": (1, 4096), "frame_bytes": (1, 65_535), "feedback_group": (1, 4096)}
FEEDBACK_LIMITS = {
    "angle_bits": (3, 16),
    "csit_age_ms": (0, 1_000_000),
    "spacing_hz": (1, 10**8),
    "prefix_ns": (0, 10**9),
}
EMULATOR_LIMITS = {
    "sample_rate": (100_000, 250_000_000),
    "antenna_cfo_hz": (-1_000_000, 1_000_000),
    "phase_noise_hz": (0, 1_000_000),
    "spur_hz": (-10_000_000, 10_000_000),
    "interferer_hz": (-10_000_000, 10_000_000),
    "interferer_width_hz": (1, 250_000_000),
    "agc_step_db": (-100, 100),
    "agc_sample": (0, 10**9),
    "clip_db": (-100, 100),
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
    assert "from 1 to 8, not 9" in refusal("receive" + 9 * " one.cf32")
    os.truncate("file", 2**32 + 1)
    assert "at most 4,294,967,296" in refusal("send file --out new")

    meta = Path("sent.sigmf-meta")
    note = '{"core:sample_start": 123456, "core:sample_count": 1234, "core:label": "a frame"},'
    text = meta.read_text().replace('"annotations": [', f'"annotations": [{note * 800_000}{{}}')
    meta.write_text(text.ljust(2**26))
    assert not refusal("receive sent")
    os.truncate(meta, 2**26 + 1)
    assert "more than 64 MiB of metadata" in refusal("receive sent")

    Emulator(1, 1, np.broadcast_to(np.complex64(1), (2**25, 1, 1))).burst(np.ones(10))
    with pytest.raises(ValueError, match="may hold 33,554,432 numbers"):
        Emulator(1, 1, np.broadcast_to(1, (2**25 + 1, 1, 1)))


def check_arguments(works, limits):
    for name, (least, greatest) in limits.items():
        assert works(**{name: least}) and works(**{name: greatest}), name
        for value in (least - 1, greatest + 1, 10**30):
            with pytest.raises(ValueError, match=f"{name} must"):
                works(**{name: value})


def carries_the_largest_packet(antennas=2, **arguments):
    arguments = {"session": 1} | arguments
    ends = Modem(antennas, **arguments), Modem(antennas, **arguments | {"session": 2})
    packet = np.random.default_rng(0).bytes(9000)
    assert ends[0].send(packet)
    deadline = time.monotonic() + 60  # workers answer in their own time
    while time.monotonic() < deadline:
        if received := ends[1].receive(ends[0].transmit(8192)):
            return received == [packet]
        ends[0].receive(ends[1].transmit(8192))
    return False


def check_the_modem():
    check_arguments(carries_the_largest_packet, MODEM_LIMITS)
    for antennas, rate in (1, (1, 4, "1/2")), (4, (4, 1024, "5/6")):
        assert carries_the_largest_packet(antennas, rate=rate, fft_size=1024, cyclic_prefix=512)
    end = Modem(queue_size=100_000)
    assert sum(end.send(b"x") for _ in range(100_001)) == 100_000
    assert end.transmit(1000).any()


def has_no_errors(link=LINK, packets=1, **settings):
    settings = {"subcarriers": 52, "frame_bytes": 100} | settings
    results = sweep(link, 80, "none", "soft-mmse", codewords=packets, seed=1, workers=1, **settings)
    return all(curve.points[0].cer == 0 for curve in results.curves)


def check_sweeps():
    check_arguments(has_no_errors, PACKET_LIMITS)
    largest = {name: greatest for name, (_, greatest) in PACKET_LIMITS.items()}
    assert has_no_errors(upif.Link(64, 64, streams=8), fec="ldpc-1/2", **largest)
    widest = upif.Link(1, 64, 4)
    assert has_no_errors(widest, subcarriers=1, frame_bytes=32_768, fec="ldpc-1/2")
    with pytest.raises(ValueError, match="limit of 16,777,216"):
        has_no_errors(widest, subcarriers=1, frame_bytes=32_769, fec="ldpc-1/2")

    grid = {"es_n0_db": range(200), "k_factor": range(10), "codewords": 1, "workers": 1}
    assert sum(len(curve.points) for curve in sweep(LINK, **grid).curves) == 2000
    with pytest.raises(ValueError, match="1 to 2000 points"):
        sweep(LINK, **grid | {"es_n0_db": range(87), "k_factor": range(23)})


def is_swept(**settings):
    fading = {"doppler_hz": 1} if "csit_age_ms" in settings else {}
    settings = {"subcarriers": 4, "frame_bytes": 10, "profile": "flat"} | fading | settings
    return sweep(LINK, 20, "type2", codewords=1, seed=1, workers=1, **settings).points[0].codewords


def check_feedback_frames_and_keys():
    check_arguments(is_swept, FEEDBACK_LIMITS)
    training = upif.Link(pilots=1024, sounding=1024)
    assert has_no_errors(training, subcarriers=52, fec="ldpc-1/2")
    with pytest.raises(ValueError, match="limit of 16,777,216"):
        has_no_errors(upif.Link(8, 64, pilots=1024), subcarriers=4096, fec="ldpc-1/2")

    assert draw_channels(LINK, 1, range(4096), doppler_hz=10).shape == (1, 4096, 2, 2)
    with pytest.raises(ValueError, match="1 to 4096"):
        draw_channels(LINK, 1, range(4097), doppler_hz=10)

    widest = upif.Link(1, 1, 4, length=1024, subcarriers=8192)
    bits = np.zeros((8192, upif.FecEncoder(widest, "conv-1/2").inputs[0].size), np.uint8)
    assert upif.Pipeline(upif.FecEncoder(widest, "conv-1/2")).run(bits).items.size == 2**24
    with pytest.raises(ValueError, match="16,777,216 to interleave"):
        upif.FecEncoder(upif.Link(1, 1, 16, length=1024, subcarriers=8192), "conv-1/2")

    key = Path("key")
    key.touch(0o600)
    key.write_text(bytes(range(32)).hex().ljust(4096))
    assert read_key(key) == bytes(range(32))
    for size in 4097, 2**40:
        os.truncate(key, size)
        with pytest.raises(ValueError, match="4,096 bytes"):
            read_key(key)


def emulates(**arguments):
    faults = {"spur_db": 100, "spur_hz": 0, "interferer_db": 40, "interferer_hz": 0}
    emulator = Emulator(2, seed=1, **faults | {"agc_step_db": 6} | arguments)
    return np.isfinite(emulator.burst(np.ones((1000, 2)))).all()


def round_trips(code):
    bits = np.random.default_rng(0).integers(2, size=code.k)
    return (code.decode(2.0 * code.encode(bits) - 1) == bits).all()


def check_ldpc_codes():
    check_arguments(lambda **given: round_trips(coding.Ldpc(**given)), {"iterations": (0, 1000)})
    # 65,536 columns and 2²⁰ ones, with a diagonal of parity columns.
    shifts = np.full((32, 256), -1)
    shifts[:, :127] = np.random.default_rng(0).integers(256, size=(32, 127))
    shifts[:, -32:] += np.eye(32, dtype=int)
    assert round_trips(coding.Ldpc.from_matrix(shifts, 256))
    shifts[0, 127] = 0
    with pytest.raises(ValueError, match="1 to 1,048,576"):
        coding.Ldpc.from_matrix(shifts, 256)
    with pytest.raises(ValueError, match="limit of 65,536"):
        coding.Ldpc.from_matrix(np.ones((1, 65_537)))
    assert round_trips(coding.Ldpc.from_matrix([[0, 0, 0], [0, 1, 2]], 4096))
    with pytest.raises(ValueError, match="limit of 4,096"):
        coding.Ldpc.from_matrix([[0, 0, 0], [0, 1, 2]], 4097)

    path, text = Path("shifts"), "0 1 2" + "\n" * 2**19
    path.write_text(text.ljust(2**24))
    assert round_trips(coding.Ldpc.from_file(path, 5))
    for longer, cause in (
        (text.ljust(2**24 + 1), "16,777,216 bytes"),
        (text + "\n", "524,288 lines"),
    ):
        path.write_text(longer)
        with pytest.raises(ValueError, match=cause):
            coding.Ldpc.from_file(path, 5)


def check_channels_and_subcarriers():
    check_arguments(emulates, EMULATOR_LIMITS)
    assert emulates(sample_rate=250e6, delay_spread_ns=1000, doppler_hz=10_000)

    link = upif.Link(length=128, subcarriers=8192)
    blocks = upif.SubcarrierMapper, upif.SubcarrierDemapper
    items = gaussian(np.random.default_rng(0), 8192, 256).astype(np.complex64)
    there_and_back = upif.Pipeline(*(block(link, 65_536, pilots=[]) for block in blocks))
    assert (there_and_back.run(items).items == items).all()
    for block in blocks:
        with pytest.raises(ValueError, match="fft_size must"):
            block(LINK, 65_537)
        with pytest.raises(ValueError, match="limit of 16,777,216"):
            block(upif.Link(length=129), 65_536)

    channels = gaussian(np.random.default_rng(0), 65, 9)
    assert phy.if_downlink(channels[:64, :8].T, 1e-3).rates.min() > 10
    forcing = phy.integer_forcing(channels[:64, :8], 0)
    assert np.allclose(forcing.filter @ channels[:64, :8], forcing.integers, atol=1e-4)
    reduced, transform = lattice.reduce_basis(channels[:8, :8])
    assert np.allclose(channels[:8, :8] @ transform, reduced)
    for call, cause in (
        (lambda: phy.if_downlink(channels.T, 1), "up to 8 users"),
        (lambda: phy.integer_forcing(channels[:64], 1), "8 streams"),
        (lambda: phy.integer_forcing(channels[:, :8], 1), "64 antennas"),
        (lambda: lattice.reduce_basis(channels[:9]), "half as many complex"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with Linux's RLIMIT_DATA")
@pytest.mark.parametrize(
    "check",
    [
        "check_every_limit",
        "check_the_radio_commands",
        "check_the_modem",
        "check_sweeps",
        "check_feedback_frames_and_keys",
        "check_ldpc_codes",
        "check_channels_and_subcarriers",
    ],
)
def test_limits_hold_within_two_gigabytes(check, tmp_path):
    source = f"""
        import os, resource
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        from tests.test_limits import {check}
        {check}()
    """
    run_python(source, cwd=tmp_path)
