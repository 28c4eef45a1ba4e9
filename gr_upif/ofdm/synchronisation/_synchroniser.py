"""Bursts from an endless stream, the same however it is cut, in bounded memory."""

import math
from collections import Counter
from typing import Any, Generic, NamedTuple

import numpy as np

from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.ofdm._bursts import Bursts, Offsets
from gr_upif.ofdm._format import BAD_HEADER, FrameFormat, Header, Job
from gr_upif.ofdm._preamble import SHORT_LENGTH, SHORT_PERIOD
from gr_upif.ofdm._repair import READS_PAST, repaired
from gr_upif.ofdm.synchronisation._excision import BEFORE, BLOCK
from gr_upif.ofdm.synchronisation._history import MAX_ANTENNAS, History
from gr_upif.ofdm.synchronisation._search import READS_AFTER, READS_BEFORE, Preambles, search
from gr_upif.ofdm.synchronisation._timing import REACH_AFTER, REACH_BEFORE

# By this much a burst may seem to start before the last has ended: a spliced recording may have
# lost most of its STF.
_OVERLAP = 112
_SLACK = 32  # by which a burst may seem to outlast the stream
_TRAINING_END = 800  # by when a burst has sent all that resembles a preamble
_LONGEST = 110_000  # that a burst is taken to last if its header is not read

Arrivals = tuple[Job[Header], list[bool]]  # and which of the bursts are under interference


class Sighting(NamedTuple):
    start: int
    quality: float  # of its preamble's match
    powers: list[float]
    length: int


class Synchroniser(Generic[Header]):
    """Finds each burst, has its header read, and hands it on once it has arrived.

    The search never pauses, so a false header hides nothing: the next burst cuts it short.
    """

    def __init__(
        self, frame_format: FrameFormat[Header, Any], antennas: int, skipped: Counter[str]
    ) -> None:
        self.antennas = whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        self.position = 0  # samples fed so far
        self._format, self._skipped = frame_format, skipped
        self._max_cfo = 2 * math.pi * frame_format.max_cfo_hz / frame_format.sample_rate
        self._lookahead = max(READS_AFTER, REACH_AFTER + frame_format.header_length + READS_PAST)
        self._restart()

    def feed(self, piece: Array) -> Arrivals[Header] | None:
        """The bursts that these samples (time, antennas) complete."""
        self.position += len(piece)
        self._search(piece)
        return self._finish(self._searched - REACH_BEFORE + _OVERLAP)

    def flush(self, gap: int = 0) -> Arrivals[Header] | None:
        """The bursts still owed at the end of a stream, which starts afresh after a gap."""
        self._search(self._silence(self._lookahead + SHORT_PERIOD))
        arrivals = self._finish(self.position + _SLACK, has_ended=True)
        self.position += gap
        self._restart()
        return arrivals

    def _restart(self) -> None:
        # The stream may open in the middle of an STF.
        self._searched = self.position - SHORT_LENGTH
        self._origin = self.position + BEFORE  # of the blocks, so that no silence judges the first
        self._last: Sighting | None = None
        self._history = History(self.antennas, self._searched - READS_BEFORE)
        self._history.append(self._silence(SHORT_LENGTH + READS_BEFORE), self._history.first)
        # Of the bursts that wait for their end:
        self._starts: list[int] = []
        self._headers: list[Header] = []
        self._interfered: list[bool] = []
        self._offsets: Offsets | None = None

    def _silence(self, count: int) -> Array:
        return np.zeros((count, self.antennas), np.complex64)

    def _bursts(self, starts: Array, offsets: Offsets) -> Bursts:
        history = self._history
        return Bursts(history.samples, history.first, history.end, starts, offsets)

    def _search(self, piece: Array) -> None:
        history = self._history
        history.append(piece, min([*self._starts[:1], self._searched]) - READS_BEFORE)
        periods = (history.end - self._lookahead - self._searched) // SHORT_PERIOD
        if periods > 0:
            end, first = history.end - history.first, self._searched - history.first
            into_block = (self._searched - self._origin) % BLOCK
            found = search(history.samples, end, first, periods, into_block, self._max_cfo)
            self._searched += periods * SHORT_PERIOD
            if found:
                self._acquire(found)

    def _acquire(self, found: Preambles) -> None:
        bursts = self._bursts(found.starts + self._history.first, found.offsets)
        columns = bursts.starts, found.qualities, found.offsets.power, found.interfered
        rows = zip(self._format.read_headers(bursts), *(c.tolist() for c in columns), strict=True)
        kept = []
        for row, (header, start, quality, powers, is_interfered) in enumerate(rows):
            if self._last and _is_part_of(self._last, start, quality, powers):
                continue
            if is_interfered or header == BAD_HEADER:
                header, is_interfered = self._read_again(bursts.take([row]), header, is_interfered)
            if isinstance(header, str):
                self._skipped[header] += 1
                self._last = Sighting(start, quality, powers, _LONGEST)
                continue
            self._last = Sighting(start, quality, powers, header.length)
            kept.append(row)
            self._starts.append(start)
            self._headers.append(header)
            self._interfered.append(is_interfered)
        offsets = found.offsets.take(np.array(kept, np.intp))
        self._offsets = self._offsets.joined(offsets) if self._offsets else offsets

    def _read_again(
        self, burst: Bursts, header: Header | str, is_interfered: bool
    ) -> tuple[Header | str, bool]:
        if better := repaired(burst, self._format.header_length):
            (second,) = self._format.read_headers(better)
            if second != BAD_HEADER:
                return second, True
        return header, is_interfered

    def _finish(self, horizon: int, has_ended: bool = False) -> Arrivals[Header] | None:
        """The bursts whose fate is known: no unseen burst cuts one that ends by `horizon`."""
        starts, headers = self._starts, self._headers
        if not self._offsets or not starts:
            return None
        lengths = [
            header.length if after + _OVERLAP - start >= header.length else after - start
            for header, start, after in zip(headers, starts, starts[1:], strict=False)
        ]
        if horizon - starts[-1] >= headers[-1].length:
            lengths.append(headers[-1].length)
        elif has_ended:
            lengths.append(horizon - _SLACK - starts[-1])
        if not (count := len(lengths)):
            return None
        offsets = Offsets(*(each[:count] for each in self._offsets))
        job = Job(self._bursts(np.array(starts[:count]), offsets), (*headers[:count],), (*lengths,))
        interfered = self._interfered[:count]
        self._offsets = Offsets(*(each[count:] for each in self._offsets))
        del starts[:count], headers[:count], self._interfered[:count]
        return job, interfered


def _is_part_of(last: Sighting, start: int, quality: float, powers: list[float]) -> bool:
    """Whether this is the last preamble again, or that burst's training or data.

    Training may hold both fields too, but the LTF's period only once, so it matches far worse.
    Data match by chance, and on all antennas at once, as noise would not. But a true preamble
    that is as loud as the last would match about as well.
    """
    gap = start - last.start
    if gap < _TRAINING_END:
        return gap < SHORT_LENGTH or quality < 0.65 * last.quality
    if gap >= last.length - _OVERLAP or quality >= 0.45 * last.quality:
        return False
    loud = sum(now >= 0.3 * then for now, then in zip(powers, last.powers, strict=True))
    return 2 * loud >= len(powers)
