"""The packet modem's speed, and TCP across it in real time."""

import re
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.common import Contender, race
from benchmarks.namespaces import tun_link
from gr_upif._types import Array
from gr_upif.modem import DuplexChannel, Modem

SAMPLE_RATE, CHUNK, SIZE = 20e6, 2**16, 1500


def recording(antennas: int, feedback: bool, chunks: int) -> list[Array]:
    """What one end receives from a peer that sends 64-QAM 5/6 on every antenna without pause."""
    rate, rng = (antennas, 64, "5/6"), np.random.default_rng(1)
    a, b = Modem(antennas, rate=rate, feedback=feedback, session=1), Modem(antennas, session=2)
    channel = DuplexChannel((antennas, antennas), 2, snr_db=35, carrier_offset_hz=50e3)
    received = []
    for _ in range(chunks):
        while a.send(rng.bytes(SIZE)):
            pass
        at_a, at_b = channel.carry([a.transmit(CHUNK), b.transmit(CHUNK)])
        a.receive(at_a)
        b.receive(at_b)
        received.append(at_b)
    if a.statistics.is_precoding != feedback or a.statistics.retransmissions:
        raise RuntimeError(f"the link did not run as meant: {a.statistics}")
    return received


def receiving(antennas: int, feedback: bool, chunks: int = 24) -> Contender:
    """A twin of that end, which also adapts and acknowledges, and so gives the same feedback."""
    received = recording(antennas, feedback, chunks)

    def run() -> int:
        end = Modem(antennas, session=2)
        for chunk in received:
            end.transmit(CHUNK)
            end.receive(chunk)
        return end.statistics.damaged_bursts

    # The first two chunks hold only the handshake.
    return Contender("Modem", (chunks - 2) * CHUNK, [run], float)


def sending(antennas: int, chunks: int = 8) -> Contender:
    packet = np.random.default_rng(1).bytes(SIZE)

    def run() -> None:
        end = Modem(antennas, one_way=True, rate=(antennas, 64, "5/6"))
        for _ in range(chunks):
            while end.send(packet):
                pass
            end.transmit(CHUNK)

    return Contender("transmit", chunks * CHUNK, [run])


def real_time() -> Iterator[Sequence[str]]:
    """Millions of samples a second for each antenna, on one core."""
    yield "Link", "Receiving", "Without feedback", "Transmitting"
    for antennas in 2, 4:
        contenders = receiving(antennas, True), receiving(antennas, False), sending(antennas)
        results = race(*contenders, rounds=3)
        if any(result.cer for result in results):
            raise RuntimeError("bursts were lost")
        yield f"{antennas}×{antennas} 64-QAM 5/6", *(f"{r.rate / 1e6:.1f}" for r in results)


def over_tun(seconds: int = 10) -> Iterator[Sequence[str]]:
    """Needs root. The aims are 6 Mbit/s and 50 ms."""
    with tun_link("--seed", "1") as link:
        round_trip = statistics.median(link.ping(60))
        rate = link.iperf("--time", str(seconds))["bits_per_second"]
        pace = re.search(r"\d+%", link.stop()[0])
    yield "TCP", "Median round trip", "Share of real time"
    yield f"{rate / 1e6:.1f} Mbit/s", f"{round_trip:.0f} ms", pace[0] if pace else "?"
