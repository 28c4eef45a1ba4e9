"""Bursts from an endless stream, the same however it is cut, in bounded memory."""

import math
from collections import Counter
from typing import Any, Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import Unrolled, kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._bursts import Bursts
from gr_upif.ofdm._excision import BEFORE, BLOCK
from gr_upif.ofdm._format import BAD_HEADER, FrameFormat, Header, Job
from gr_upif.ofdm._preamble import SHORT_LENGTH, SHORT_PERIOD
from gr_upif.ofdm._repair import READS_PAST, repaired
from gr_upif.ofdm._search import (
    REACH_AFTER,
    REACH_BEFORE,
    READS_AFTER,
    READS_BEFORE,
    Preambles,
    search,
)

# By this much a burst may seem to start before the last has ended: a spliced recording may have
# lost most of its STF.
_OVERLAP = 112
_SLACK = 32  # by which a burst may seem to outlast the stream
_TRAINING_END = 800  # by when a burst has sent all that resembles a preamble
_LONGEST = 110_000  # that a burst is taken to last if its header is not read


MAX_ANTENNAS = 8

_LEAST_ROOM = 2**14

# In a sample as one word, adding one to an exponent carries only for NaN and infinity.
_EXPONENTS, _ONES, _CARRIES = (np.uint64(n << 32 | n) for n in (0xFF << 23, 1 << 23, 1 << 31))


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
        self.position = 0  # samples fed so far
        self._format, self._antennas, self._skipped = frame_format, antennas, skipped
        self._max_cfo = 2 * math.pi * frame_format.max_cfo_hz / frame_format.sample_rate
        self._lookahead = max(READS_AFTER, REACH_AFTER + frame_format.header_length + READS_PAST)
        self._restart()

    def feed(self, piece: Array) -> Job[Header] | None:
        """The bursts that these samples (time, antennas) complete."""
        self.position += len(piece)
        self._search(piece)
        return self._finish(self._searched - REACH_BEFORE + _OVERLAP)

    def flush(self, gap: int = 0) -> Job[Header] | None:
        """The bursts still owed at the end of a stream, which starts afresh after a gap."""
        self._search(self._silence(self._lookahead + SHORT_PERIOD))
        job = self._finish(self.position + _SLACK, has_ended=True)
        self.position += gap
        self._restart()
        return job

    def _restart(self) -> None:
        # The stream may open in the middle of an STF.
        self._searched = self.position - SHORT_LENGTH
        self._origin = self.position + BEFORE  # of the blocks, so that no silence judges the first
        self._last: Sighting | None = None
        self._history = History(self._antennas, self._searched - READS_BEFORE)
        self._history.append(self._silence(SHORT_LENGTH + READS_BEFORE), self._history.first)
        self._waiting: Preambles | None = None  # for their ends, with their starts in the stream
        self._headers: list[Header] = []  # theirs

    def _silence(self, count: int) -> Array:
        return np.zeros((count, self._antennas), np.complex64)

    def _bursts(self, found: Preambles) -> Bursts:
        history = self._history
        return Bursts(history.samples, history.first, history.end, found.starts, found.offsets)

    def _search(self, piece: Array) -> None:
        history = self._history
        oldest = int(self._waiting.starts[0]) if self._waiting else self._searched
        history.append(piece, min(oldest, self._searched) - READS_BEFORE)
        periods = (history.end - self._lookahead - self._searched) // SHORT_PERIOD
        if periods > 0:
            end, first = history.end - history.first, self._searched - history.first
            into_block = (self._searched - self._origin) % BLOCK
            found = search(history.samples, end, first, periods, into_block, self._max_cfo)
            self._searched += periods * SHORT_PERIOD
            if found:
                self._acquire(found._replace(starts=found.starts + history.first))

    def _acquire(self, found: Preambles) -> None:
        bursts = self._bursts(found)
        columns = found.starts, found.qualities, found.power, found.interfered
        rows = zip(self._format.read_headers(bursts), *(c.tolist() for c in columns), strict=True)
        kept = []
        for row, (header, start, quality, powers, is_interfered) in enumerate(rows):
            if self._last and _is_part_of(self._last, start, quality, powers):
                continue
            is_suspect = is_interfered or header == BAD_HEADER
            if is_suspect and (second := self._read_again(bursts.take([row]))) != BAD_HEADER:
                header, found.interfered[row] = second, True
            if isinstance(header, str):
                self._skipped[header] += 1
                self._last = Sighting(start, quality, powers, _LONGEST)
                continue
            self._last = Sighting(start, quality, powers, header.length)
            kept.append(row)
            self._headers.append(header)
        if kept:
            found = found.take(np.array(kept))
            self._waiting = self._waiting.joined(found) if self._waiting else found

    def _read_again(self, burst: Bursts) -> Header | str:
        better = repaired(burst, self._format.header_length)
        return self._format.read_headers(better)[0] if better else BAD_HEADER

    def _finish(self, horizon: int, has_ended: bool = False) -> Job[Header] | None:
        """The bursts whose fate is known: no unseen burst cuts one that ends by `horizon`."""
        if not self._waiting:
            return None
        starts, headers = self._waiting.starts.tolist(), self._headers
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
        done, self._headers = self._waiting.take(slice(count)), headers[count:]
        self._waiting = self._waiting.take(slice(count, None)) if self._headers else None
        interfered = tuple(done.interfered.tolist())
        return Job(self._bursts(done), tuple(headers[:count]), tuple(lengths), True, interfered)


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


class History:
    """Samples from position `first` up to `end`, as the start of `samples` (antennas, capacity).

    No sample is ever overwritten, so other threads may go on reading an array that has been left.
    """

    def __init__(self, antennas: int, first: int) -> None:
        self.samples = np.zeros((antennas, 0), np.complex64)
        self.first = self.end = first

    def append(self, chunk: Array, keep_from: int) -> None:
        """Add samples (time, antennas), and perhaps forget those before `keep_from`.

        NaN and infinity become silence, so that they spread no further.
        """
        if self.end + len(chunk) - self.first > self.samples.shape[1]:
            self._make_room(len(chunk), max(keep_from, self.first))
        with np.errstate(over="ignore"):
            chunk = np.require(chunk, np.complex64, ["C", "A", "W"])
        words, samples = chunk.ravel().view(np.uint64), self.samples.view(np.uint64)
        _copy_finite(words, samples, self.end - self.first, (0,) * len(samples))
        self.end += len(chunk)

    def _make_room(self, count: int, keep_from: int) -> None:
        kept = self.samples[:, keep_from - self.first : self.end - self.first]
        antennas, length = kept.shape
        # Twice what is kept, so that moving it is rare.
        self.samples = np.empty((antennas, 2 * length + max(count, _LEAST_ROOM)), np.complex64)
        self.samples[:, :length] = kept
        self.first = keep_from


@kernel
@routine
def _copy_finite(words: Array, samples: Array, at: int, unrolled: Unrolled) -> None:
    antennas = len(unrolled)
    for n in range(len(words) // antennas):
        for antenna in range(antennas):
            word = words[np.uint64(n * antennas + antenna)]
            is_wild = (word & _EXPONENTS) + _ONES & _CARRIES
            samples[antenna, np.uint64(at + n)] = np.uint64(0) if is_wild else word


def as_samples(chunk: ArrayLike, antennas: int | None = None) -> Array:
    """Complex samples as (time, antennas), which one antenna's may leave flat."""
    samples = np.asarray(chunk)
    if antennas and samples.shape in ((0,), (0, antennas)):
        return samples.reshape(0, antennas)
    if samples.dtype.kind != "c":
        raise ValueError(f"samples must be complex, not {samples.dtype}: pair I and Q as I + 1j*Q")
    shape, samples = samples.shape, samples[:, None] if samples.ndim == 1 else samples
    allowed = range(1, MAX_ANTENNAS + 1) if antennas is None else [antennas]
    if samples.ndim != 2 or samples.shape[1] not in allowed:
        wanted = antennas or f"1 to {MAX_ANTENNAS} antennas"
        raise ValueError(f"samples must have shape (time, {wanted}), not {shape}")
    return samples
