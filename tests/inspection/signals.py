"""Frames through multipath and noise, made with NumPy alone."""

import numpy as np

from gr_upif import wifi
from tests.support import gaussian

GAP, LEVEL = 500, 0.15


def carrier(hertz, count):
    return np.exp(2j * np.pi * hertz / 20e6 * np.arange(count))[:, None]


def received(rate, *, count=10, size=500, rx=None, snr_db=40, seed=0, sending=None, each=None):
    """`sending` changes each frame before its channel, and `each` after it."""
    rng, parts = np.random.default_rng(seed), []
    for _ in range(count):
        psdu = wifi.append_fcs(rng.bytes(size - 4))
        sent = wifi.transmit(psdu, **rate, scrambler_seed=int(rng.integers(1, 128)))
        sent = np.pad(sending(sent) if sending else sent, ((GAP, GAP), (0, 0)))
        streams = sent.shape[1]
        taps = 0.25 * gaussian(rng, 3, streams, rx or streams)
        taps[0] += np.exp(2j * np.pi * np.outer(range(streams), range(rx or streams)) / streams)
        frame = sum(np.roll(sent, delay, 0) @ tap for delay, tap in enumerate(taps))
        frame = frame / frame[GAP:-GAP].std() * carrier(30e3, len(frame))
        parts.append(each(frame, rng) if each else frame)
    samples = np.vstack(parts)
    noise = 10 ** (-snr_db / 20) * gaussian(rng, *samples.shape)
    return (LEVEL * (samples + noise)).astype(np.complex64)
