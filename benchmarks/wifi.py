"""The Wi-Fi modem's speed, against GNU Radio's stock OFDM receiver and against real time."""

import os
import time
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.common import HEADING, Contender, race, versus
from gr_upif import wifi
from gr_upif._types import Array
from gr_upif.phy.channels import Emulator

SIZE = 1500  # bytes in a frame
STOCK_SIZE = 500  # `ofdm_tx` stalls on frames of 1,000 bytes, and `ofdm_rx` drops those of 1,500
SNR_DB, OFFSET_HZ = 40, 50e3
CHUNK = 2**16
CHANNELS = 8
LOOKAHEAD = 700  # samples after a frame, by which it is complete


def payloads(size: int | range, count: int) -> list[bytes]:
    rng = np.random.default_rng(1)
    sizes = rng.choice(size, count).tolist() if isinstance(size, range) else [size] * count
    return [wifi.append_fcs(rng.bytes(each - 4)) for each in sizes]


def back_to_back(psdus: list[bytes], mcs: int, snr_db: float = SNR_DB) -> Array:
    """Frames with no gaps, through TDL-A channels in turn, with as many antennas as streams."""
    antennas, share = mcs // 8 + 1, -(-len(psdus) // CHANNELS)
    air = Emulator(antennas, antennas, snr_db=snr_db, carrier_offset_hz=OFFSET_HZ, seed=2)
    trains = (psdus[at : at + share] for at in range(0, len(psdus), share))
    sent = (np.concatenate([wifi.transmit(psdu, mcs) for psdu in train]) for train in trains)
    return np.concatenate([air.burst(train) for train in sent])


def noise(samples: int, antennas: int) -> Array:
    parts = np.random.default_rng(1).standard_normal((samples, 2 * antennas), np.float32)
    return parts.view(np.complex64)


def ours(samples: Array, frames: int, workers: int = 1) -> Contender:
    """Scored by the share of its frames that it loses."""

    def run() -> int:
        receiver, found = wifi.Receiver(samples.shape[1], workers=workers), []
        for at in range(0, len(samples), CHUNK):
            found += receiver.feed(samples[at : at + CHUNK])
        return sum(frame.fcs_ok for frame in found + receiver.flush())

    return Contender("Receiver", len(samples), [run], lambda good: 1 - good / max(frames, good, 1))


def stock(samples: Array, size: int, frames: int) -> Contender:
    """`ofdm_rx`, which has one antenna and no error-correcting code."""
    from gnuradio import blocks, digital, gr

    source = blocks.vector_source_c(samples.ravel())

    def run() -> int:
        flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
        source.rewind()
        flowgraph.connect(source, digital.ofdm_rx(bps_payload=2), sink)
        flowgraph.run()
        flowgraph.disconnect_all()
        return len(sink.data()) // size

    return Contender("ofdm_rx", len(samples), [run], lambda good: 1 - good / max(frames, good, 1))


def stock_frames(psdus: list[bytes]) -> Array:
    from gnuradio import blocks, digital, gr

    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(
        blocks.vector_source_b(list(b"".join(psdus))),
        blocks.stream_to_tagged_stream(1, 1, len(psdus[0]), "packet_length"),
        digital.ofdm_tx(bps_payload=2),
        sink,
    )
    flowgraph.run()
    sent = np.array(sink.data(), np.complex64)[:, None]
    air = Emulator(1, 1, "cable", snr_db=SNR_DB, carrier_offset_hz=OFFSET_HZ, seed=2)
    return air.burst(sent, after=2000)


def against_gnuradio(total_bytes: int = 150_000, idle: int = 2_000_000) -> Iterator[Sequence[str]]:
    """In samples a second for each antenna, with every thread on one core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    psdus = payloads(STOCK_SIZE, total_bytes // STOCK_SIZE)
    peer = stock(stock_frames(psdus), STOCK_SIZE, len(psdus))
    yield HEADING
    yield versus("Frames", *race(ours(back_to_back(psdus, 11), len(psdus)), peer))
    results = race(ours(noise(idle, 1), 0), stock(noise(idle, 1), 1, 0))
    yield versus("Noise, one antenna", *(result._replace(cer=None) for result in results))


def latency(psdus: list[bytes], mcs: int) -> float:
    """The median seconds from a lone frame's last sample until an idle receiver gives it."""
    receiver, seconds = wifi.Receiver(mcs // 8 + 1), []
    for psdu in psdus:
        samples = back_to_back([psdu], mcs)
        receiver.feed(samples[:-LOOKAHEAD])
        rest, start = np.pad(samples[-LOOKAHEAD:], ((0, LOOKAHEAD), (0, 0))), time.perf_counter()
        receiver.feed(rest)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)) + LOOKAHEAD / wifi.SAMPLE_RATE


def real_time(
    rates: Sequence[int] = (0, 7, 15, 31), samples: int = 1_500_000
) -> Iterator[Sequence[str]]:
    """The share of a full channel that the modem keeps up with."""
    yield "MCS", "One core", "Two cores", "Latency, ms", "Transmitting"
    for mcs in rates:
        length = len(wifi.transmit(bytes(SIZE), mcs))
        psdus = payloads(SIZE, samples // length)
        received, count = back_to_back(psdus, mcs), len(psdus)
        calls = [lambda mcs=mcs, few=psdus[:20]: [wifi.transmit(psdu, mcs) for psdu in few]]
        receivers = ours(received, count), ours(received, count, workers=2)
        results = race(*receivers, Contender("transmit", 20 * length, calls), rounds=3)
        one, two, sending = (f"{result.rate / wifi.SAMPLE_RATE:.0%}" for result in results)
        delay = f"{1e3 * latency(psdus[:15], mcs):.1f}"
        if results[0].cer:
            raise RuntimeError("frames were lost")
        yield str(mcs), one, two, delay, sending
