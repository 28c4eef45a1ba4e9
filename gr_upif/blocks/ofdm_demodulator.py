import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from gr_upif._settings import Link, whole_number
from gr_upif._types import Array
from gr_upif.blocks._burst_format import ANOTHER_LINK, DATA_TONES, ITEMS, LinkFormat
from gr_upif.blocks._burst_header import BURST_NUMBERS, VERSION, LinkHeader
from gr_upif.blocks._ports import samples_port, waveform_port
from gr_upif.blocks._states import BURST, BURST_VERSION, FEEDBACK_NUMBER, LOST_BURST, SUBCARRIERS
from gr_upif.ofdm import SAMPLE_RATE, FrontEnd
from gr_upif.stream import Column, Piece, RateBlock

_SLICE = 1 << 16  # samples searched before their bursts are given out
_PLACES = BURST_NUMBERS * ITEMS


class OfdmDemodulator(RateBlock):
    """Find `OfdmModulator`'s bursts in raw samples, and give their items as they arrived.

    Timing, DC and the carrier's and clock's offsets are taken out, so that each item has met a
    flat channel: put a `ChannelEstimator` next. A burst's first item has its number as the `burst`
    tag. When the numbers show that a burst was missed, items of zeros take its place, and the
    first has its number as the `lost_burst` tag. So item n out is item n in. On a link with
    `subcarriers`, a burst also has the tags `subcarriers` and `feedback_number`, for the estimator.

    Args:
        link: The modulator's.
        max_lost: The most bursts in a row that zeros replace. After a longer gap, or numbers that
            go back, a warning gives the place, and the stream carries on from the burst in hand.
        sample_rate: In Hz. The CFO may be 300 kHz or 1/32 of this, and up to half of it.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, length=8)
    >>> samples = upif.Pipeline(upif.OfdmModulator(link)).run(np.ones((104, 8))).items
    >>> out = upif.Pipeline(OfdmDemodulator(link)).run(samples[1000:])
    >>> [tuple(tag) for tag in out.tags]
    [(0, 'lost_burst', 0), (52, 'burst', 1)]
    """

    writes = (BURST, LOST_BURST, BURST_VERSION, FEEDBACK_NUMBER, SUBCARRIERS)

    def __init__(
        self, link: Link, *, max_lost: int = 1000, sample_rate: float = SAMPLE_RATE
    ) -> None:
        self._link = self.adopt_link(link)
        with self.checking_arguments():
            self._format = LinkFormat(link, sample_rate)
            self._max_lost = whole_number("max_lost", max_lost, 0, 100_000_000)
        self.inputs, self.outputs = (waveform_port(link.rx),), (samples_port(link.rx, link.uses),)
        self._front_end = FrontEnd(self._format, link.rx)
        self._next = 0  # the sender's place for the next item out
        self._given = self._bursts = self._lost = 0
        self._has_warned = False

    @property
    def bursts(self) -> int:
        """The bursts heard so far."""
        return self._bursts

    @property
    def lost(self) -> int:
        """The bursts that zeros have replaced so far."""
        return self._lost

    def restart(self) -> None:
        """The blocks downstream start a new frame."""
        if self._link.subcarriers:
            self._next = (self._next + -self._next % ITEMS) % _PLACES

    def convert(self, items: Array) -> Iterator[Piece]:
        for start in range(0, len(items), _SLICE):
            yield from self._in_place(self._front_end.feed(items[start : start + _SLICE]))

    def finish(self) -> Iterator[Piece]:
        yield from self._in_place(self._front_end.flush())

    def compile(self) -> None:
        link = self._link
        sent = self._format.write(0, np.ones((ITEMS, link.uses, link.tx), np.complex64))
        twin = OfdmDemodulator(link)
        list(twin.convert(sent[:, :1].repeat(link.rx, axis=1)))
        list(twin.finish())

    def _in_place(self, heard: list[tuple[LinkHeader, Array]]) -> Iterator[Piece]:
        if self._front_end.skipped[ANOTHER_LINK] and not self._has_warned:
            self._has_warned = True
            _warn(f"ignoring bursts of another Link than {self._link}: give both ends the same")
        for header, items in heard:
            place = header.number * ITEMS + header.first
            missing = (place - self._next) % _PLACES
            if missing > self._max_lost * ITEMS:
                missing %= ITEMS  # so that each item stays on its tone
                _warn(
                    f"burst {place // ITEMS} came when {self._next // ITEMS} was due, as after a"
                    f" restart: it starts at item {self._given + missing}"
                )
                self._next = (place - missing) % _PLACES
            while missing:
                count = min(missing, ITEMS - self._next % ITEMS)
                missing -= count
                self._lost += 1
                yield self._piece(np.zeros((count, items[0].size), np.complex64), LOST_BURST, {})
            self._bursts += 1
            yield self._piece(items.reshape(len(items), -1), BURST, self._told_by(header))

    def _told_by(self, header: LinkHeader) -> dict[str, Any]:
        if not self._link.subcarriers:
            return {}
        tags = {FEEDBACK_NUMBER: header.feedback, SUBCARRIERS: DATA_TONES}
        return tags if header.version == VERSION else tags | {BURST_VERSION: header.version}

    def _piece(self, items: Array, key: str, others: dict[str, Any]) -> Piece:
        tags = {key: self._next // ITEMS, **others}
        self._next = (self._next + len(items)) % _PLACES
        self._given += len(items)
        return Piece(
            items, [Column(k, np.zeros(1, np.int64), np.array([v])) for k, v in tags.items()]
        )


def _warn(text: str) -> None:
    logging.getLogger("gr_upif").warning("OfdmDemodulator: %s", text)
