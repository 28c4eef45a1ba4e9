"""Known symbols that tell the streams apart, and the channel that they show."""

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.ofdm._preamble import long_values

_STREAM_SIGNS = np.array([[1, -1, 1, 1], [1, 1, -1, 1], [1, 1, 1, -1], [-1, 1, 1, 1]], np.complex64)


def training_symbols(streams: int) -> int:
    return 4 if streams == 3 else streams


def training(tones: Array, streams: int) -> Array:
    """Values (tones, symbols, streams) for up to 4 streams, orthogonal on each tone."""
    signs = _STREAM_SIGNS[:streams, : training_symbols(streams)]
    return np.ascontiguousarray(long_values(tones)[:, None, None] * signs.T)


def trained_channel(received: Array, known: Array) -> Array:
    """The mean of y·xʰ over the symbols with `known` values, which come first in `received`.

    For `training` that is the channel, with errors of the noise's variance over the symbols.
    """
    channel = np.empty((len(known), received.shape[2], known.shape[2]), np.complex64)
    _correlate(received, known, channel)
    return channel


@kernel
def _correlate(received: Array, known: Array, channel: Array) -> None:
    count, symbols, streams = known.shape
    for t in range(count):
        for antenna in range(received.shape[2]):
            for stream in range(streams):
                total = 0j
                for symbol in range(symbols):
                    total += received[t, symbol, antenna] * known[t, symbol, stream].conjugate()
                channel[t, antenna, stream] = total * (1 / symbols)
