"""A burst as it was received."""

import math
from typing import NamedTuple

import numpy as np

from gr_upif import phy
from gr_upif._types import Array
from gr_upif.modem._aggregate import FEEDBACK, OVERHEAD, Subframe
from gr_upif.modem._control import Control
from gr_upif.modem._header import Header
from gr_upif.modem._interpolation import Channel

OUTRIGHT = 0.9  # a loss from which a burst counts as lost whole


class Reception(NamedTuple):
    start: int
    length: int
    header: Header
    control: Control
    subframes: list[Subframe]  # those whose CRC holds, still sealed
    channel: Channel
    # The first symbols of data (subcarriers, symbols, rx) and their precoded channels. None if
    # there is no body, or if it is precoded by feedback that this receiver did not give.
    sample: tuple[Array, Array] | None
    disturbed: float = 0.0  # the share of the body that pulses and gaps would cost at any SNR

    @property
    def fragments(self) -> list[Subframe]:
        return [subframe for subframe in self.subframes if subframe.flags < FEEDBACK]

    @property
    def loss(self) -> float:
        """The share of the body that failed."""
        size = self.header.body_size
        return size and 1 - sum(len(s.data) + OVERHEAD for s in self.subframes) / size

    @property
    def weak_loss(self) -> float | None:
        """The loss that a slower rate would mend, or None if too little was undisturbed to tell."""
        if self.disturbed < 0.75:
            return max(self.loss - self.disturbed, 0.0) / (1 - self.disturbed)
        return self.loss if self.loss > OUTRIGHT else None  # longer codewords may bridge pulses

    @property
    def snr_db(self) -> float:
        return 10 * math.log10(self.channel.intervals.measurements().snr.mean() + 1e-10)

    @property
    def cfo_hz(self) -> float:
        return float(self.channel.intervals.measurements().cfo_hz.mean())

    @property
    def evm_db(self) -> float:
        """Of the equalised symbols, against the nearest points."""
        if not len(symbols := self.equalised()):
            return math.nan
        qam = self.header.rate.qam
        errors = symbols - phy.modulate(phy.demodulate(symbols, qam), qam)
        return 10 * math.log10(np.square(abs(errors), dtype=float).mean() + 1e-20)

    def equalised(self) -> Array:
        """What zero forcing makes of the first symbols, as (count, streams)."""
        if self.sample is None:
            return np.zeros((0, self.header.rate.streams), np.complex64)
        received, channels = self.sample
        symbols = received @ np.linalg.pinv(channels.astype(np.complex128), 1e-6).swapaxes(1, 2)
        return np.asarray(symbols.reshape(-1, channels.shape[2]), np.complex64)
