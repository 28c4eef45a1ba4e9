"""A closed loop: a frame's channel as feedback, and feedback as the next frames' steering."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import ofdm
from gr_upif._settings import Link, whole_number
from gr_upif._types import Array
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice, Precoding, group_of_each
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._modes import (
    ANTENNA_DELAYS,
    FFT_SIZE,
    HT_TONES,
    LONG_PREFIX,
    MCS_COUNT,
    STREAM_DELAYS,
    grid_of,
    ht_mode,
)

_RISING = ofdm.preamble_grid(HT_TONES)
_DATA = grid_of(True, LONG_PREFIX).data
_DATA_ROWS = HT_TONES.searchsorted(_DATA)
_DATA_AT_OR_ABOVE = _DATA.searchsorted(HT_TONES)


def steering(
    link: Link,
    precoder: PrecoderChoice,
    feedback: ArrayLike,
    es_n0_db: float | None = None,
    receiver: ReceiverChoice = "soft-fast",
) -> Array:
    """The matrices (56, tx, streams) with which `transmit` precodes as `UnitaryPrecoder` does.

    They undo the cyclic shift that 802.11n gives each stream, which would turn the streams'
    constellations against each other ahead of the precoder.

    Args:
        link: The antennas at each end, and the streams and QAM of the MCS.
        precoder, es_n0_db, receiver: As in `UnitaryPrecoder`, but none that mixes I and Q.
        feedback: A channel (rx, tx), one for each of `HT_TONES`, or a message of `feedback` or
            `ChannelEstimator`: a channel or a codebook's index for each of 1 to 52 groups.

    >>> steering(Link(tx=4, rx=2), "codebook-2", [0, 3, 1]).shape
    (56, 4, 2)
    """
    if not isinstance(link, Link) or link.tx > len(ANTENNA_DELAYS):
        raise ValueError(f"link must be a gr_upif.Link that sends on 1 to 4 antennas, not {link!r}")
    precoding = Precoding(link, precoder, es_n0_db, receiver)
    if precoding.entry.mixes_iq:
        raise ValueError(f"{precoding.entry.name} mixes I and Q, which 802.11 steering cannot")
    book = precoding.codebook
    (values,) = ofdm.read_feedback(
        [feedback], link, 0 if book is None else len(book), most=len(HT_TONES)
    )
    if book is not None and values.ndim == 1:
        matrices = book[values]
    else:
        matrices = precoding.matrices(values, len(values))
    if len(values) != len(HT_TONES):
        matrices = matrices[group_of_each(len(_DATA_ROWS), len(values))[_DATA_AT_OR_ABOVE]]
    return np.asarray(
        matrices * _RISING.delay_factors(STREAM_DELAYS[: link.streams]).conj()[:, None]
    )


def feedback(
    frame: Frame,
    groups: int = 52,
    *,
    codebook: str | ArrayLike | None = None,
    streams: int | None = None,
    receiver: ReceiverChoice = "soft-fast",
) -> Array | None:
    """What `steering` takes, from a sounding frame: one with a stream on each antenna, unsteered.

    A steered frame, or one of a single stream, hides the antennas' channels and gives None. So
    does one from antennas that the codebook is not for.

    Args:
        frame: As received. Its data need not have come through.
        groups: Of neighbouring subcarriers, 1 to 52. Each gets a channel (rx, tx), or an index.
        codebook: Give the indices of its entries that suit `receiver` best.
        streams: That the codebook is for. The default is the frame's.

    >>> from gr_upif import wifi
    >>> (frame,) = wifi.receive(wifi.transmit(bytes(50), mcs=11))
    >>> feedback(frame, 13).shape, feedback(frame, 4, codebook="codebook-2").shape
    ((13, 2, 2), (4,))
    """
    reporter = SoundingReporter(frame.channel.shape[1], groups, codebook, streams, receiver)
    return reporter.answer(frame) if reporter.can_answer(frame) else None


class SoundingReporter:
    """A receiver's feedback, for each number of antennas that a transmitter may have."""

    def __init__(
        self,
        rx: int,
        groups: int,
        codebook: str | ArrayLike | None,
        streams: int | None,
        receiver: ReceiverChoice,
    ) -> None:
        counts: Sequence[int] = range(2, min(rx, len(ANTENNA_DELAYS)) + 1)
        if (stack := np.asarray(codebook)).ndim == 3:
            _, tx, streams = stack.shape
            counts = [tx]
        elif streams is not None:
            streams = whole_number("streams", streams, 1, min(rx, len(ANTENNA_DELAYS)))
            counts = [tx for tx in counts if tx >= streams]
        links = (Link(tx, rx, streams=streams) for tx in counts)
        self._by_antennas = {
            link.tx: ofdm.FeedbackReporter(link, groups, codebook, receiver) for link in links
        }

    def can_answer(self, frame: Frame) -> bool:
        return not frame.steered and frame.streams > 1 and frame.streams in self._by_antennas

    def answer(self, frame: Frame) -> Array:
        channels = frame.channel[_DATA_ROWS]
        signal = float(np.square(abs(channels), dtype=float).sum(axis=2).mean())
        noise = signal * len(HT_TONES) / FFT_SIZE * 10 ** (-max(frame.snr_db, -100) / 10)
        return self._by_antennas[frame.streams].message(channels, noise)

    def compile(self) -> None:
        for reporter in self._by_antennas.values():
            reporter.compile()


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
        self._holder = ofdm.FeedbackHolder(Link(*self._antennas), len(HT_TONES))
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
        mode = ht_mode(mcs)
        return Link(*self._antennas, qam=mode.qam, streams=mode.streams)

    def _matrices(self, feedback: Any, mcs: int) -> Array:
        return steering(self._link(mcs), self._precoder, feedback, self._es_n0_db)


def _sounding_mcs(mcs: int, antennas: int) -> int:
    """The slowest with a stream on each antenna that is no slower, so that any packet fits."""
    fitting = (other for other in range(MCS_COUNT) if ht_mode(other).streams == antennas)
    return next(other for other in fitting if ht_mode(other).mbps >= ht_mode(mcs).mbps)
