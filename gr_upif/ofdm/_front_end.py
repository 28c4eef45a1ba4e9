"""Samples to a format's results: synchronise on the caller's thread, and decode on workers."""

import itertools
import time
from collections import Counter, deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import switch, whole_number
from gr_upif.ofdm._format import CUT_SHORT, OVERLOAD, FrameFormat, Header, Job, Result
from gr_upif.ofdm._repair import repaired
from gr_upif.ofdm._synchroniser import MAX_ANTENNAS, Synchroniser, as_samples

MAX_WORKERS = 64

_PIECE = 2**17  # samples whose bursts make one job
_HEAP_BYTES = 2**24
_JOBS_A_WORKER = 2  # in hand at most, which bounds the memory
# The seconds that a live stream may lag before it loses its retries, its frames, and its search.
_NO_RETRIES, _NO_FRAMES, _NO_SEARCH, _MOST_LAG = 0.01, 0.05, 0.1, 0.15
_OWN_SHARE = 0.9  # of real time; the caller needs the rest


class FrontEnd(Generic[Header, Result]):
    """Decodes an endless stream in bounded memory, the same for any cutting and any workers.

    Args:
        frame_format: Reads the headers and decodes the jobs.
        antennas: From 1 to 8.
        workers: Threads that decode. The caller's is one, and takes a job when the others are busy.
        live: Whether to shed work, where `feed` takes longer than its samples last.

    Attributes:
        skipped: How many bursts were seen but not decoded, by cause.
        unsearched: The samples that a live stream had no time even to search.
    """

    def __init__(
        self,
        frame_format: FrameFormat[Header, Result],
        antennas: int,
        workers: int = 1,
        live: bool = False,
    ) -> None:
        self.skipped: Counter[str] = Counter()
        self.unsearched = 0
        self._format, self._is_live = frame_format, switch("live", live)
        self.antennas = whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        self._synchroniser = Synchroniser(frame_format, self.antennas, self.skipped)
        self._workers = whole_number("workers", workers, 1, MAX_WORKERS)
        self._pool: ThreadPoolExecutor | None = None
        self._pending: deque[Future[list[Result]]] = deque()
        self._ready: list[Result] = []
        self._lag = 0.0
        # Once glibc has freed a block this large, it keeps a job's arrays for the next job.
        # Otherwise their page faults would take a fifth of the time.
        np.empty(_HEAP_BYTES, np.uint8)

    @property
    def position(self) -> int:
        """The samples fed so far."""
        return self._synchroniser.position

    def feed(self, chunk: ArrayLike) -> list[Result]:
        """Take samples (time, antennas), and give the results that are ready, in order."""
        samples = as_samples(chunk, self.antennas)
        for at in range(0, len(samples), _PIECE):
            piece, began = samples[at : at + _PIECE], time.perf_counter() if self._is_live else 0.0
            if self._lag > _NO_SEARCH:
                self._start(self._synchroniser.flush(len(piece)))
                self.unsearched += len(piece)
            else:
                self._start(self._synchroniser.feed(piece))
            if self._is_live:
                allowed = _OWN_SHARE * len(piece) / self._format.sample_rate
                self._lag += time.perf_counter() - began - allowed
                self._lag = min(max(self._lag, 0.0), _MOST_LAG)
        return self._given()

    def drain(self) -> list[Result]:
        """Wait for the results that workers still owe, as when the stream pauses."""
        self._collect(0)
        return self._given()

    def flush(self) -> list[Result]:
        """The results still owed at the end of a stream. What is fed next starts afresh."""
        self._start(self._synchroniser.flush())
        results, self._lag = self.drain(), 0.0
        if self._pool:
            self._pool.shutdown()
            self._pool = None
        return results

    def _start(self, job: Job[Header] | None) -> None:
        if job and self._lag > _NO_FRAMES:
            self.skipped[OVERLOAD] += len(job.headers)
        elif job:
            self._submit(job)
        self._collect(_JOBS_A_WORKER * self._workers + 1)

    def _submit(self, job: Job[Header]) -> None:
        pairs = zip(job.lengths, job.headers, strict=True)
        self.skipped.update(CUT_SHORT for length, header in pairs if length < header.length)
        job, helpers = replace(job, may_retry=self._lag <= _NO_RETRIES), self._workers - 1
        if sum(not each.done() for each in self._pending) < _JOBS_A_WORKER * helpers:
            self._pool = self._pool or ThreadPoolExecutor(helpers, "gr-upif")
            self._pending.append(self._pool.submit(_decode, self._format, job))
        else:
            own: Future[list[Result]] = Future()
            own.set_result(_decode(self._format, job))
            self._pending.append(own)

    def _collect(self, most: int) -> None:
        """Take the finished jobs, and wait until at most so many remain. Their errors rise here."""
        while self._pending and (len(self._pending) > most or self._pending[0].done()):
            self._ready += self._pending.popleft().result()

    def _given(self) -> list[Result]:
        results, self._ready = self._ready, []
        return results


def _decode(frame_format: FrameFormat[Header, Result], job: Job[Header]) -> list[Result]:
    """Bursts under interference are repaired first, one at a time."""
    results: list[Result | None] = []
    rows = range(len(job.headers))
    for is_interfered, run in itertools.groupby(rows, job.interfered.__getitem__):
        if not is_interfered:
            results += frame_format.decode(job.take(list(run)))
            continue
        for one in (job.take([row]) for row in run):
            better = repaired(one.bursts, max(one.lengths[0], frame_format.header_length))
            results += frame_format.decode(replace(one, bursts=better or one.bursts))
    return [result for result in results if result is not None]
