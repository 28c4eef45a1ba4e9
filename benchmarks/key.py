"""What the packet link's key costs, against an open link."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from gr_upif.modem import Modem, Rate

CHUNK, SIZE = 2**16, 1500
RATES = Rate(1, 4, "1/2"), Rate(2, 64, "5/6")


def _steps(rate: Rate, key: bool, seconds: list[float]) -> Iterator[int]:
    """The packets that each step delivers on a clean channel. Only the two modems are timed."""
    secret = bytes(range(32)) if key else False
    a, b = (Modem(key=secret, rate=rate, fft_size=64, cyclic_prefix=16) for _ in range(2))
    rng = np.random.default_rng(0)
    packet, channel = rng.bytes(SIZE), np.array([[1, 0.3j], [0.2, -1]], np.complex64)
    noise = 1e-3 * rng.standard_normal((CHUNK, 4), np.float32).view(np.complex64)
    while True:
        start = time.process_time()
        while a.send(packet):
            pass
        sent = a.transmit(CHUNK), b.transmit(CHUNK)
        spent = time.process_time() - start
        at_b, at_a = (samples @ channel + noise for samples in sent)
        start = time.process_time()
        packets = len(b.receive(at_b))
        a.receive(at_a)
        seconds.append(spent + time.process_time() - start)
        yield packets


def cost(steps: int = 150) -> Iterator[Sequence[str]]:
    """The links take turns, on equally many samples. The aims are 3% and 5%."""
    yield "Rate", "Goodput lost", "Time added"
    for rate in RATES:
        seconds: tuple[list[float], list[float]] = [], []
        links = _steps(rate, False, seconds[0]), _steps(rate, True, seconds[1])
        counts = np.array([[next(link) for link in links] for _ in range(steps + 5)])[5:].sum(0)
        spent = np.array(seconds)[:, 5:].sum(1)
        yield str(rate), f"{1 - counts[1] / counts[0]:.1%}", f"{spent[1] / spent[0] - 1:.1%}"
