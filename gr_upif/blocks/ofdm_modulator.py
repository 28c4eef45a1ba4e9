from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gr_upif._settings import Link, real_number, whole_number
from gr_upif._types import Array
from gr_upif.blocks._burst_format import ITEMS, LinkFormat
from gr_upif.blocks._burst_header import FEEDBACK_NUMBERS
from gr_upif.blocks._order import writer_of
from gr_upif.blocks._ports import samples_port, waveform_port
from gr_upif.blocks._states import BURST, EFFECTIVE_CHANNEL, FEEDBACK_NUMBER
from gr_upif.ofdm import SAMPLE_RATE
from gr_upif.stream import TX_TIME, Block, BurstTimer, Column, Piece, RateBlock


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

    writes: tuple[str, ...] = (BURST, "tx_sob", "packet_len", "tx_eob")
    reads = (FEEDBACK_NUMBER,)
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
        with self.checking_arguments():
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
        self._amplitude = real_number("OfdmModulator: amplitude", amplitude, 0, 1_000_000)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        name = writer_of(upstream, EFFECTIVE_CHANNEL)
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
                    f"OfdmModulator: the {FEEDBACK_NUMBER!r} tag must be a whole number below"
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
