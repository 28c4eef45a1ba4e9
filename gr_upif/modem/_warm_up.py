"""Compile every kernel that a live link may need, so that it never waits."""

import numpy as np

from gr_upif.modem._modem import Modem
from gr_upif.modem._rate import MAX_ANTENNAS, QAMS


def warm_up(antennas: int) -> None:
    """For a modem with this many antennas, whatever its peer has."""
    rng = np.random.default_rng(0)
    for peers in sorted({antennas, MAX_ANTENNAS}) if antennas > 2 else [antennas]:
        channel = np.exp(2j * np.pi * rng.random((peers, antennas))).astype(np.complex64)
        for streams in range(1, min(antennas, peers) + 1):
            for qam in QAMS:
                a, b = Modem(peers, rate=(streams, qam, "1/2")), Modem(antennas)
                for feedback in True, True, False:
                    a.set_feedback(feedback)
                    a.send(bytes(100))
                    b.receive(a.transmit(6000) @ channel)
                    a.receive(b.transmit(12000) @ channel.T)
