"""The least that a front end needs of a format, and bursts of any grid."""

from typing import NamedTuple

import numpy as np

from gr_upif import ofdm, phy


class Header(NamedTuple):
    length: int


class Plain:
    """Bursts of one length and no header. `read` makes a result of each burst in a batch."""

    header_length = ofdm.PREAMBLE_LENGTH

    def __init__(self, read, length=ofdm.PREAMBLE_LENGTH, sample_rate=20e6, max_cfo_hz=0.0):
        self.read, self.length = read, length
        self.sample_rate, self.max_cfo_hz = sample_rate, max_cfo_hz

    def read_headers(self, bursts):
        return [Header(self.length)] * len(bursts)

    def decode(self, job):
        return list(self.read(job.bursts))


def bursts_in(samples, *arguments):
    front_end = ofdm.FrontEnd(Plain(*arguments), samples.shape[1])
    return front_end.feed(samples) + front_end.flush()


def grid_of(size, prefix, sample_rate=20e6):
    pilots = np.array([-21, -7, 7, 21]) * (size // 64)
    edge = 26 * size // 64
    data = np.setdiff1d(np.r_[-edge:0, 1 : edge + 1], pilots)
    return ofdm.ResourceGrid(size, prefix, sample_rate, data, pilots)


def burst_of(grid, streams, symbols, qam, rng):
    """The samples of random data after training, their layout, and the data's values."""
    bits = rng.integers(0, 2, (len(grid.subcarriers), symbols, streams * (qam.bit_length() - 1)))
    values, training = phy.modulate(bits, qam), ofdm.training(grid, streams)
    times = grid.times(ofdm.PREAMBLE_LENGTH, training.shape[1] + symbols)
    body = grid.modulate(np.concatenate([training, values], axis=1)) / streams**0.5
    data, trained = len(grid.data), training.shape[1]
    layout = ofdm.Layout(grid, training, times[:trained], values[data:], times[trained:], qam)
    return np.concatenate([ofdm.preamble(range(0, -streams, -1)), body]), layout, values[:data]
