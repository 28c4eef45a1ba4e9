"""A transmitter's side of the closed loop, frame by frame."""

import contextlib
from typing import Any

import numpy as np

from gr_upif._settings import Link, whole_number
from gr_upif._types import Array
from gr_upif.ofdm import FeedbackHolder
from gr_upif.phy.precoding import PrecoderChoice, Precoding
from gr_upif.wifi._modes import MCS_COUNT, ht_mode
from gr_upif.wifi._steering import steering

_SUBCARRIERS = 56  # a channel may be given for the pilots too


class Beamformer:
    """Beamforms by the last good feedback. It sounds until there is some, and every so often."""

    def __init__(
        self, tx: int, rx: int, precoder: PrecoderChoice, es_n0_db: float | None, sounding: int
    ) -> None:
        self._antennas = tx, whole_number("rx", rx, 1, 8)
        self._precoder, self._es_n0_db = precoder, es_n0_db
        self._period = whole_number("sounding", sounding, 0)
        if self._period and rx < tx:
            raise ValueError(
                f"{rx} antennas cannot receive a sounding frame of {tx} streams: set sounding to 0,"
                " and get the feedback another way"
            )
        self._holder = FeedbackHolder(Link(*self._antennas), _SUBCARRIERS)
        self._mcs: int | None = None  # that the holder's codebook is for
        self._planned: tuple[Array, int, Array] | None = None  # feedback, an MCS and its matrices

    def check(self, mcs: int) -> None:
        """Refuse a precoder that does not fit, and compile one that does."""
        self._matrices(np.eye(*self._antennas[::-1]), mcs)

    def adopt(self, feedback: Any, mcs: int) -> None:
        if feedback is None:
            self._holder.last = None
        else:
            self._follow(mcs)
            self._holder.adopt([feedback])

    def offer(self, feedback: Any, mcs: int) -> None:
        """As `adopt`, but what is malformed is dropped."""
        with contextlib.suppress(ValueError):  # a precoder that does not fit, as `plan` will say
            self._follow(mcs)
        self._holder.offer([feedback])

    def plan(self, number: int, mcs: int) -> tuple[int, Array | None]:
        """The MCS and the spatial mapping of the frame with this number."""
        self._follow(mcs)
        last = self._holder.last
        if self._period and (last is None or number % self._period == 0):
            return _sounding_mcs(mcs, self._antennas[0]), None
        if last is None:
            return mcs, None
        if not (self._planned and self._planned[0] is last and self._planned[1] == mcs):
            self._planned = last, mcs, self._matrices(last, mcs)
        return mcs, self._planned[2]

    def _follow(self, mcs: int) -> None:
        """Each number of streams has a codebook of its own."""
        if mcs != self._mcs:
            precoding = Precoding(self._link(mcs), self._precoder, self._es_n0_db)
            self._holder.change_codebook(precoding.codebook)
            self._mcs = mcs

    def _link(self, mcs: int) -> Link:
        mode = ht_mode(mcs, False)
        return Link(*self._antennas, qam=mode.qam, streams=mode.streams)

    def _matrices(self, feedback: Any, mcs: int) -> Array:
        return steering(self._link(mcs), self._precoder, feedback, self._es_n0_db)


def _sounding_mcs(mcs: int, antennas: int) -> int:
    """The slowest with a stream on each antenna that is no slower, so that any packet fits."""
    modes = (ht_mode(other, False) for other in range(MCS_COUNT))
    least = ht_mode(mcs, False).mbps
    return next(
        n for n, mode in enumerate(modes) if mode.streams == antennas and mode.mbps >= least
    )
