"""A burst as it was received."""

import math
from typing import NamedTuple

import numpy as np

from gr_upif import phy
from gr_upif._types import Array
from gr_upif.modem._aggregate import FEEDBACK, OVERHEAD, Subframe
from gr_upif.modem._arq import MAX_FRAGMENT
from gr_upif.modem._control import Control
from gr_upif.modem._header import Header
from gr_upif.modem._interpolation import Channel

OUTRIGHT = 0.9  # a loss from which a burst counts as lost whole
_LEAST_CLEAR = 0.2  # of a body
_DENSE = 4  # breaks in a burst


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
    breaks: tuple[range, ...] = ()  # the bytes of the body that each pulse or gap took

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
        if not self.breaks:
            return self.loss
        is_clear, is_lost = np.ones((2, self.header.body_size), bool)
        sizes = [len(subframe.data) + OVERHEAD for subframe in self.subframes]
        for subframe, size in zip(self.subframes, sizes, strict=True):
            is_lost[subframe.place :][:size] = False
        reach = max(sizes, default=MAX_FRAGMENT)  # a break also takes the subframes at its ends
        for span in self.breaks:
            is_clear[max(span.start - reach, 0) : span.stop + reach] = False
        if is_clear.mean() > _LEAST_CLEAR:
            return float(is_lost[is_clear].mean())
        # Longer codewords may bridge pulses that are too dense for a packet to pass between them.
        return self.loss if self.loss > OUTRIGHT and len(self.breaks) >= _DENSE else None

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
