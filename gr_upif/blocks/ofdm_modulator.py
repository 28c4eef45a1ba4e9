from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gr_upif._settings import Link, real_number, whole_number
from gr_upif._types import Array
from gr_upif.blocks._burst_format import ITEMS, LinkFormat
from gr_upif.blocks._order import writer_of
from gr_upif.blocks._ports import check_link, samples_port, waveform_port
from gr_upif.blocks._states import BURST, EFFECTIVE_CHANNEL
from gr_upif.ofdm import SAMPLE_RATE
from gr_upif.stream import TX_TIME, Block, BurstTimer, Column, Piece, RateBlock


class OfdmModulator(RateBlock):
    """Send items as OFDM bursts at 20 MS/s, 52 in each. Item n has data tone n mod 52 to itself.

    A burst is 560 samples of preamble and header, 80 for each channel use, and the gap. Its first
    sample has its number as the `burst` tag, and UHD's `tx_sob` and `packet_len`; its last has
    `tx_eob`. Items wait until they fill a burst or the stream ends. In a pipeline an output item
    is one sample of every antenna, and in a flowgraph each antenna is a stream.

    Args:
        link: The link, with up to 8 antennas at each end. To estimate its channel it needs pilots.
        amplitude: The RMS over all antennas. 0.2 keeps the peaks within ±1.
        gap: Zeros after each burst. `OfdmDemodulator` gives a burst out some 700 samples after
            its end.
        clock: A function that gives the radio's time in seconds. Each burst then has a `tx_time`,
            without which a USRP's channels need not start together.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, length=8, pilots=4)
    >>> chain = upif.Pipeline(upif.QamMapper(link), OfdmModulator(link))
    >>> chain.run(np.ones((52, link.bits))).items.shape
    (2520, 2)
    """

    writes: tuple[str, ...] = (BURST, "tx_sob", "packet_len", "tx_eob")
    batch = ITEMS

    def __init__(
        self,
        link: Link,
        *,
        amplitude: float = 0.2,
        gap: int = 1000,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self._link = check_link(self, link)
        with self.checking_arguments():
            self._format, self._gap = LinkFormat(link), whole_number("gap", gap, 0, 2_000_000)
            self._timer = None if clock is None else BurstTimer(clock, SAMPLE_RATE)
        if self._timer:
            self.writes, self.timed_rate = (*self.writes, TX_TIME), SAMPLE_RATE
        self.set_amplitude(amplitude)
        self.inputs, self.outputs = (samples_port(link.tx, link.uses),), (waveform_port(link.tx),)
        self._waiting = self.inputs[0].empty(ITEMS)  # by tone
        self._sent = 0

    def set_amplitude(self, amplitude: float) -> None:
        """From the next burst on."""
        self._amplitude = real_number("OfdmModulator: amplitude", amplitude, 0, 1_000_000)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        name = writer_of(upstream, EFFECTIVE_CHANNEL)
        return name and f"the air is its channel, so it should not come after {name}"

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
            samples[: self._format.length] = self._format.write(first, items)
            samples *= np.float32(self._amplitude)
            tags = (0, first // ITEMS), (0, True), (0, len(samples)), (len(samples) - 1, True)
            pairs = zip(self.writes, tags, strict=False)
            columns = [Column(key, np.array([at]), np.array([value])) for key, (at, value) in pairs]
            if self._timer:
                time = self._timer.next_time(len(samples))
                columns.append(Column(TX_TIME, np.zeros(1, np.int64), [time]))
            yield Piece(samples, columns)

    def compile(self) -> None:
        list(OfdmModulator(self._link).convert(np.zeros_like(self._waiting)))
