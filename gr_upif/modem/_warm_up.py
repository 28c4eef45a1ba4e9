"""Compile the kernels and make the tables that a live link needs, so that it never waits."""

from typing import Any

import numpy as np

from gr_upif import ofdm
from gr_upif.modem._header import FFT_SIZES
from gr_upif.modem._layout import body_grid
from gr_upif.modem._modem import Modem
from gr_upif.modem._rate import QAMS

_SAMPLES = 6000


def warm_up(antennas: int, **scheme: Any) -> None:
    """Each constellation and count of streams, with feedback, and without on a changing channel.

    `scheme` is the receiving modem's `precoder`, `receiver` and `reduction`.
    """
    for size in FFT_SIZES:  # silence is smoothed in both ways, so all tables are made
        grid = body_grid(size, size // 4)
        ofdm.smooth(np.zeros((1, len(grid.subcarriers), 1, 1), np.complex64), grid, 1.0)
    still, drift = np.exp(2j * np.pi * np.random.default_rng(0).random((2, antennas, antennas)))
    ramp = np.linspace(0, 1, _SAMPLES)[:, None]
    for streams in range(1, antennas + 1):
        for qam in QAMS:
            a, b = Modem(antennas, rate=(streams, qam, "1/2")), Modem(antennas, **scheme)
            for feedback in True, True, False:
                a.set_feedback(feedback)
                a.send(bytes(100))
                sent = a.transmit(_SAMPLES)
                b.receive(sent @ still + (not feedback) * ramp * (sent @ drift))
                a.receive(b.transmit(2 * _SAMPLES) @ still.T)
