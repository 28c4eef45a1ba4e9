"""The packet modem's speed, and TCP across it in real time."""

import math
import re
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks.common import Contender, race
from benchmarks.namespaces import tun_link
from gr_upif._types import Array
from gr_upif.modem import DuplexChannel, Modem

CHUNK, SIZE = 2**16, 1500
SETTLING = 20  # chunks before the bursts have grown to their full length


def recording(antennas: int, feedback: bool, chunks: int) -> tuple[list[Array], Modem]:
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
    return received, b


def receiving(antennas: int, feedback: bool, workers: int = 1, chunks: int = 60) -> float:
    """A twin of that end, which gives the same feedback. Its acknowledgements are not timed."""
    (received, original), best = recording(antennas, feedback, chunks), math.inf
    for _ in range(3):
        end, times = Modem(antennas, workers=workers, session=2), []
        # Workers answer later than the recorded end did, and a recording cannot wait for them.
        end._adaptation.issued.update(original._adaptation.issued)
        for chunk in received:
            end.transmit(CHUNK)
            start = time.perf_counter()
            end.receive(chunk)
            times.append(time.perf_counter() - start)
        if end.statistics.damaged_bursts:
            raise RuntimeError("bursts were lost")
        best = min(best, statistics.mean(times[SETTLING:]))
    return CHUNK / best


def transmitting(antennas: int, chunks: int = 8) -> float:
    packet = np.random.default_rng(1).bytes(SIZE)

    def run() -> None:
        end = Modem(antennas, one_way=True, rate=(antennas, 64, "5/6"))
        for _ in range(chunks):
            while end.send(packet):
                pass
            end.transmit(CHUNK)

    return race(Contender("transmit", chunks * CHUNK, [run]), rounds=3)[0].rate


def both_ways(antennas: int, chunks: int = 60) -> tuple[float, float]:
    """The rates of one end while both send without pause, and of the channel emulator."""
    rate, packet = (antennas, 64, "5/6"), np.random.default_rng(1).bytes(SIZE)
    a, b = (Modem(antennas, rate=rate, session=session) for session in (1, 2))
    channel = DuplexChannel((antennas, antennas), 2, snr_db=35, carrier_offset_hz=50e3)
    seconds = np.zeros((chunks, 2))

    def timed(total: Array, work: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = work(*arguments)
        total += time.perf_counter() - start
        return result

    def transmit(end: Modem) -> Array:
        while end.send(packet):
            pass
        return end.transmit(CHUNK)

    for of_end, of_channel in seconds[:, :, np.newaxis]:
        at_a, at_b = timed(of_channel, channel.carry, [transmit(a), timed(of_end, transmit, b)])
        a.receive(at_a)
        timed(of_end, b.receive, at_b)
    if not all(end.statistics.is_precoding for end in (a, b)):
        raise RuntimeError(f"the link did not run as meant: {a.statistics}")
    of_end, of_channel = seconds[SETTLING:].mean(axis=0)
    return CHUNK / of_end, 2 * CHUNK / of_channel


def real_time() -> Iterator[Sequence[str]]:
    """Millions of samples a second for each antenna, on one core unless stated."""
    yield "Link", "Receiving", "Two cores", "No feedback", "Transmitting", "Both ways", "Emulator"
    for antennas in 2, 4:
        rates = [receiving(antennas, *how) for how in ((True, 1), (True, 2), (False, 1))]
        rates += [transmitting(antennas), *np.max([both_ways(antennas) for _ in range(2)], axis=0)]
        yield f"{antennas}×{antennas}", *(f"{rate / 1e6:.1f}" for rate in rates)


def beside_tcp(snr_db: float, seconds: int, *end_flags: str) -> Sequence[str]:
    """One flow of CUBIC, which fills any queue. Pings start once it has had a second to do so."""
    with tun_link("--seed", "2", "--snr", str(snr_db), end_flags=end_flags) as link:
        idle = statistics.median(link.ping(20))
        with ThreadPoolExecutor() as pool:
            flow = pool.submit(link.iperf, "--time", str(seconds), "--congestion", "cubic")
            time.sleep(1)
            loaded = statistics.median(link.ping(15 * (seconds - 2)))
            rate = flow.result()["bits_per_second"]
        pace = re.search(r"\d+%", link.stop()[0])
    return f"{rate / 1e6:.1f}", f"{idle:.0f}", f"{loaded:.0f}", pace[0] if pace else "?"


def over_tun(seconds: int = 15) -> Iterator[Sequence[str]]:
    """Needs root. The aim is a ping under 150 ms beside TCP, with 90% of a long queue's rate."""
    yield "SNR", "Queue", "TCP, Mbit/s", "Idle ping, ms", "Ping beside TCP, ms", "Of real time"
    for snr_db in 6, 28:
        yield f"{snr_db} dB", "80 ms", *beside_tcp(snr_db, seconds)
        long_queue = "--max-wait", "10", "--queue-size", "128"
        yield f"{snr_db} dB", "128 packets", *beside_tcp(snr_db, seconds, *long_queue)
