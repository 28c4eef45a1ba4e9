"""A link's items as bursts of samples, and back."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif._settings import Link, real_number, whole_number
from gr_upif._types import Array
from gr_upif.blocks._burst_format import (
    ANOTHER_LINK,
    BURST_NUMBERS,
    DATA_TONES,
    FEEDBACK_NUMBERS,
    ITEMS,
    VERSION,
    LinkFormat,
    LinkHeader,
)
from gr_upif.blocks._ports import samples_port, waveform_port, writer_of
from gr_upif.blocks._states import Key
from gr_upif.ofdm import SAMPLE_RATE, FrontEnd
from gr_upif.stream import TX_TIME, Block, BurstTimer, Column, Piece, RateBlock

_SLICE = 1 << 16  # samples searched before their bursts are given out
_PLACES = BURST_NUMBERS * ITEMS


class OfdmModulator(RateBlock):
    """Send items as OFDM bursts, 52 in each. Item n has data tone n mod 52 to itself.

    A burst is 560 samples of preamble and header, 80 for each channel use, and the gap. Its header
    names the `feedback_number` that the precoder tagged. Its first sample has the burst's number as
    the `burst` tag, and UHD's `tx_sob` and `packet_len`; its last has `tx_eob`. Items wait until
    they fill a burst or the stream ends. In a pipeline an output item is one sample of every
    antenna, and in a flowgraph each antenna is a stream.

    Args:
        link: The link, with up to 8 antennas at each end. To estimate its channel it needs pilots.
        amplitude: The RMS over all antennas. 0.2 keeps the peaks within ±1.
        gap: Zeros after each burst. `OfdmDemodulator` gives a burst out some 700 samples after
            its end.
        clock: A function that gives the radio's time in seconds. Each burst then has a `tx_time`,
            without which a USRP's channels need not start together.
        sample_rate: In Hz, for those times.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, length=8, pilots=4)
    >>> chain = upif.Pipeline(upif.QamMapper(link), OfdmModulator(link))
    >>> chain.run(np.ones((52, link.bits))).items.shape
    (2520, 2)
    """

    writes: tuple[str, ...] = (Key.BURST, "tx_sob", "packet_len", "tx_eob")
    reads = (Key.FEEDBACK_NUMBER,)
    batch = ITEMS

    def __init__(
        self,
        link: Link,
        *,
        amplitude: float = 0.2,
        gap: int = 1000,
        clock: Callable[[], float] | None = None,
        sample_rate: float = SAMPLE_RATE,
    ) -> None:
        self._link = self.adopt_link(link)
        self._format = LinkFormat(link, sample_rate)
        self._gap = whole_number("gap", gap, 0, 2_000_000)
        self._timer = None if clock is None else BurstTimer(clock, sample_rate)
        if self._timer:
            self.writes, self.timed_rate = (*self.writes, TX_TIME), sample_rate
        self.set_amplitude(amplitude)
        self.inputs, self.outputs = (samples_port(link.tx, link.uses),), (waveform_port(link.tx),)
        self._waiting = self.inputs[0].empty(ITEMS)  # by tone
        self._sent = 0
        self._numbers = {0: 0}  # of the feedback, by the item from which each holds

    def set_amplitude(self, amplitude: float) -> None:
        """From the next burst on."""
        self._amplitude = real_number("amplitude", amplitude, 0, 1_000_000)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        name = writer_of(upstream, Key.EFFECTIVE_CHANNEL)
        return name and f"the air is its channel, so it should not come after {name}"

    def restart(self) -> None:
        """The blocks upstream start a new frame, so what waits for the old one is dropped."""
        if self._link.subcarriers:
            self._sent = self.position = self.position + -self.position % ITEMS

    def note(self, columns: list[Column]) -> None:
        for _, offsets, values in columns:
            numbers = np.asarray(values)
            if numbers.dtype.kind not in "iu" or (numbers % FEEDBACK_NUMBERS != numbers).any():
                raise ValueError(
                    f"OfdmModulator: the {Key.FEEDBACK_NUMBER!r} tag must be a whole number below"
                    f" {FEEDBACK_NUMBERS}"
                )
            changes = np.flatnonzero(np.diff(numbers, prepend=-1))
            places = self.position + offsets[changes]
            self._numbers.update(zip(places.tolist(), numbers[changes].tolist(), strict=True))

    def convert(self, items: Array) -> Iterator[Piece]:
        while len(items):
            tone = self.position % ITEMS
            some, items = items[: ITEMS - tone], items[ITEMS - tone :]
            self._waiting[tone : tone + len(some)] = some
            self.position += len(some)
            if not self.position % ITEMS:
                yield from self.finish()

    def finish(self) -> Iterator[Piece]:
        first, self._sent = self._sent, self.position
        if count := self.position - first:
            items = self._waiting[first % ITEMS :][:count].reshape(count, -1, self._link.tx)
            samples = np.zeros((self._format.length + self._gap, self._link.tx), np.complex64)
            samples[: self._format.length] = self._format.write(first, items, self._feedback(first))
            samples *= np.float32(self._amplitude)
            tags = (0, first // ITEMS), (0, True), (0, len(samples)), (len(samples) - 1, True)
            pairs = zip(self.writes, tags, strict=False)
            columns = [Column(key, np.array([at]), np.array([value])) for key, (at, value) in pairs]
            if self._timer:
                time = self._timer.next_time(len(samples))
                columns.append(Column(TX_TIME, np.zeros(1, np.int64), [time]))
            yield Piece(samples, columns)

    def _feedback(self, item: int) -> int:
        since = max(place for place in self._numbers if place <= item)
        self._numbers = {place: n for place, n in self._numbers.items() if place >= since}
        return self._numbers[since]

    def compile(self) -> None:
        list(OfdmModulator(self._link).convert(np.zeros_like(self._waiting)))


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

    writes = (Key.BURST, Key.LOST_BURST, Key.BURST_VERSION, Key.FEEDBACK_NUMBER, Key.SUBCARRIERS)

    def __init__(
        self, link: Link, *, max_lost: int = 1000, sample_rate: float = SAMPLE_RATE
    ) -> None:
        self._link = self.adopt_link(link)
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
                zeros = np.zeros((count, items[0].size), np.complex64)
                yield self._piece(zeros, Key.LOST_BURST, {})
            self._bursts += 1
            yield self._piece(items.reshape(len(items), -1), Key.BURST, self._told_by(header))

    def _told_by(self, header: LinkHeader) -> dict[str, Any]:
        if not self._link.subcarriers:
            return {}
        tags = {Key.FEEDBACK_NUMBER: header.feedback, Key.SUBCARRIERS: DATA_TONES}
        return tags if header.version == VERSION else tags | {Key.BURST_VERSION: header.version}

    def _piece(self, items: Array, key: str, others: dict[str, Any]) -> Piece:
        tags = {key: self._next // ITEMS, **others}
        self._next = (self._next + len(items)) % _PLACES
        self._given += len(items)
        return Piece(
            items, [Column(k, np.zeros(1, np.int64), np.array([v])) for k, v in tags.items()]
        )


def _warn(text: str) -> None:
    logging.getLogger("gr_upif").warning("OfdmDemodulator: %s", text)
