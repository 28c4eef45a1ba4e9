"""The Wi-Fi modem's speed, against GNU Radio's stock OFDM receiver and against real time."""

import os
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.common import Contender, Row, race
from gr_upif import wifi
from gr_upif._types import Array
from gr_upif.phy.channels import Emulator

SIZES = (500, 1500)  # bytes in a frame
STOCK_SIZE = 500  # `ofdm_tx` stalls on frames of 1,000 bytes, and `ofdm_rx` drops those of 1,500
SNR_DB, OFFSET_HZ = 40, 50e3
CHUNK = 2**16


def payloads(size: int, count: int) -> list[bytes]:
    rng = np.random.default_rng(1)
    return [wifi.append_fcs(rng.bytes(size - 4)) for _ in range(count)]


def back_to_back(psdus: list[bytes], mcs: int) -> Array:
    """Frames with no gaps, through one TDL-A channel with as many antennas as streams."""
    sent = np.concatenate([wifi.transmit(psdu, mcs) for psdu in psdus])
    antennas = sent.shape[1]
    air = Emulator(antennas, antennas, snr_db=SNR_DB, carrier_offset_hz=OFFSET_HZ, seed=2)
    return air.burst(sent)


def noise(samples: int, antennas: int) -> Array:
    parts = np.random.default_rng(1).standard_normal((samples, 2 * antennas), np.float32)
    return parts.view(np.complex64)


def ours(samples: Array, frames: int) -> Contender:
    """Scored by the share of its frames that it loses."""

    def run() -> int:
        receiver, found = wifi.Receiver(samples.shape[1]), []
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


def against_gnuradio(total_bytes: int = 150_000, idle: int = 2_000_000) -> Iterator[Row]:
    """In samples a second for each antenna, with every thread on one core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    psdus = payloads(STOCK_SIZE, total_bytes // STOCK_SIZE)
    peer = stock(stock_frames(psdus), STOCK_SIZE, len(psdus))
    for size in SIZES:
        psdus = payloads(size, total_bytes // size)
        work = f"Back-to-back frames of {size} bytes, ours at MCS 11 on 2 antennas (samples)"
        yield Row(work, *race(ours(back_to_back(psdus, 11), len(psdus)), peer), 4)
    contenders = [ours(noise(idle, antennas), 0) for antennas in (1, 2)]
    results = race(*contenders, stock(noise(idle, 1), 1, 0))
    *own, peer_result = (result._replace(cer=None) for result in results)
    for antennas, result in zip(("1 antenna", "2 antennas"), own, strict=True):
        yield Row(f"An empty channel, ours on {antennas} (samples)", result, peer_result, 20)


def real_time(rates: Sequence[int] = range(32), count: int = 20) -> Iterator[Sequence[str]]:
    """Millions of samples a second for each antenna, of which real time takes 20."""
    psdus = payloads(SIZES[-1], count)
    yield "MCS", "Receiving", "Share of real time", "Frames lost", "Sending"
    for mcs in rates:
        samples = back_to_back(psdus, mcs)
        calls = [lambda mcs=mcs: [wifi.transmit(psdu, mcs) for psdu in psdus]]
        receiving, sending = race(
            ours(samples, count), Contender("transmit", len(samples), calls), rounds=3
        )
        share, lost = f"{receiving.rate / wifi.SAMPLE_RATE:.0%}", f"{receiving.cer:.0%}"
        yield str(mcs), f"{receiving.rate / 1e6:.1f}", share, lost, f"{sending.rate / 1e6:.1f}"
