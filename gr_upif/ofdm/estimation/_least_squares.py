"""The channel that known symbols show."""

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array


def trained_channel(received: Array, known: Array) -> Array:
    """The mean of y·xʰ over the symbols with `known` values, which come first in `received`.

    For `training` that is the channel (bursts, subcarriers, antennas, streams), with errors of
    the noise's variance over the symbols.
    """
    shape = len(received), len(known), received.shape[3], known.shape[2]
    channel = np.empty(shape, np.complex64)
    _correlate(received, known, channel)
    return channel


@kernel
def _correlate(received: Array, known: Array, channel: Array) -> None:
    count, symbols, streams = known.shape
    for b in range(len(received)):
        for k in range(count):
            for antenna in range(received.shape[3]):
                for stream in range(streams):
                    total = np.complex64(0)
                    for n in range(symbols):
                        total += received[b, k, n, antenna] * known[k, n, stream].conjugate()
                    channel[b, k, antenna, stream] = total * np.float32(1 / symbols)
