"""A sweep's run: its file, its workers, and the order in which batches are simulated and count."""

import asyncio
import concurrent.futures
import dataclasses
import itertools
import logging
import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from operator import attrgetter
from typing import Any

from loky import cpu_count

from gr_upif._files import PathLike
from gr_upif._settings import whole_number
from gr_upif.experiments.engine._grid import Plans, listed
from gr_upif.experiments.engine._workers import (
    JOBS_FOR_WORKER,
    MAX_WORKERS,
    Done,
    Job,
    Task,
    Workers,
    workers_for,
)
from gr_upif.experiments.results import Checkpoint, PointState, Record, Results, checked_label
from gr_upif.experiments.trials import (
    PARAMETERS,
    UNKNOWN,
    Case,
    Limits,
    Tally,
    check_effects,
    stated_digests,
)

Watcher = Callable[[Results], object]

_SAVE_SECONDS = 1.0
# A sweep that leaves one of these out takes it from its file, where it may have been the default.
_KEPT = ("unbiased", "whiten", "budget", "per_stream", "block_fading", "prefix_ns", "worst_stream")
# More would share the transmission a little better, but leave workers idle and saves far apart.
_CASES_IN_TASK = 12
# Sending a job takes a millisecond of this thread, so short ones could feed only a dozen cores.
_JOB_SECONDS, _MOST_TASKS_IN_JOB = 0.1, 8
# How long a batch of the user's code may take before it is named: unasked, and after Ctrl-C.
_PATIENCE_SECONDS, _SUSPICIOUS_SECONDS = 60, 3


class Run:
    """Where a sweep runs and is kept. `begun` holds the points that its file already has."""

    def __init__(
        self,
        out: PathLike | None,
        workers: int | None,
        scheduler: str | None,
        processes: bool | None,
        progress: Watcher | None,
        vouch: str | Iterable[str],
    ) -> None:
        if workers is not None and scheduler is not None:
            raise ValueError("give workers for this machine or a scheduler for a cluster, not both")
        workers = cpu_count() if workers is None else workers
        self._cores = whole_number("workers", workers, 1, MAX_WORKERS)
        self._scheduler, self._processes, self._vouched = scheduler, processes, listed(vouch)
        self._show: Watcher = progress or (lambda _: None)
        self._checkpoint = None if out is None else Checkpoint(out)
        self._save: Watcher = self._checkpoint.save if self._checkpoint else lambda _: None
        self._saved = self._checkpoint.load() if self._checkpoint else Record({})
        self.begun = self._saved._states
        self.stored_channels = {state.digests.get("channels", "") for state in self.begun.values()}

    def seed(self, given: int | None) -> int:
        if given is not None:
            return whole_number("seed", given, -math.inf)
        return self._saved.seed if self.begun else secrets.randbelow(10**9)

    def as_begun(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings, with the file's for those that were left out."""
        kept = {}
        for name, setup in itertools.product(_KEPT, self._saved._setups):
            value = getattr(setup, name)
            # Each point takes its own codeword for each stream.
            if value != PARAMETERS[name].default and not (name == "per_stream" and value):
                kept[name] = value
        return kept | {n: v for n, v in settings.items() if v is not None or n not in _KEPT}

    def finish(self, plans: Plans, codewords: int | None, errors: int, label: str) -> Results:
        """Bring every point to its end, from where the file left it."""
        saved, setups = self._saved, {case.setup for case in plans}
        if not setups.issubset(saved._setups):
            check_effects(setups)
        if codewords is None:
            stored = [state.limits.codewords for state in self.begun.values()]
            codewords = max(stored + [setup.usual_limit for setup in setups])
        limits, states = Limits(codewords, errors), {}
        for case, (trial, scheme) in plans.items():
            tally = self.begun[case].tally if case in self.begun else Tally()
            digests, bits = stated_digests(trial, scheme), trial.feedback_bits(scheme)
            states[case] = PointState(limits, tally, digests, bits)
        results = Results(states, checked_label(label or saved.label))
        is_long = trial.prefers_processes(self._cores, limits.codewords * len(plans))
        processes = is_long if self._processes is None else self._processes
        with workers_for(plans, self._cores, self._scheduler, processes) as workers:
            if self._checkpoint:
                self._checkpoint.check_points(saved, results)
                for case, state in states.items():
                    if UNKNOWN in state.digests.values() and state.tally.codewords:
                        # The probes run on a worker, where a crash does no harm.
                        trial, scheme = plans[case]
                        probe = Task(trial.replaying(range(0)), (scheme,), range(0))
                        (done,) = _awaited(workers.submit([probe]), probe.own_work)
                        state.digests.update(done.digests[0])
                self._checkpoint.check_digests(saved, results, self._vouched)
            self._show(results)
            schedule = _Schedule(plans, states)
            if not schedule.points and (self.begun, saved.label) == (states, results.label):
                return results
            return self._loop(schedule.run(workers), results)

    def _loop(self, steps: Iterator[dict[Case, PointState]], results: Results) -> Results:
        self._save(results)  # at once, to record the seed and to find a bad path before any work
        saved_at = time.monotonic()
        try:
            for states in steps:
                results = Results(states, results.label)
                if time.monotonic() - saved_at >= _SAVE_SECONDS:
                    self._save(results)
                    saved_at = time.monotonic()
                self._show(results)
        finally:
            self._save(results)
        return results


@dataclasses.dataclass(eq=False)
class _OpenPoint:
    """One that has not ended. The schedule goes by these, since a case is slow to hash."""

    case: Case
    state: PointState
    group: int  # points of one group may share a task
    cursor: int  # the first codeword that no task has been given

    @property
    def wants_more(self) -> bool:
        """False while the tasks under way are likely to end it."""
        tally, limits, cursor = self.state.tally, self.state.limits, self.cursor
        if cursor >= limits.codewords:
            return False
        if cursor == tally.codewords or cursor % self.case.setup.coherence or not limits.errors:
            return True
        return (tally.effective_errors + 1) * cursor < limits.errors * tally.codewords


class _Schedule:
    """Workers run ahead, but each point adds its batches in order and drops any past its end."""

    def __init__(self, plans: Plans, states: dict[Case, PointState]) -> None:
        self._plans, self._states = plans, dict(states)
        self.points: list[_OpenPoint] = []
        groups: dict[Hashable, int] = {}
        for case in sorted(plans, key=attrgetter("es_n0_db")):
            state, (trial, scheme) = states[case], plans[case]
            # A user's function runs alone, so that it is known which one hung or crashed.
            shared = scheme if scheme.functions else trial.transmission(scheme)
            group, tally = groups.setdefault((case.setup, shared), len(groups)), state.tally
            if not tally.is_finished(case.setup, state.limits):
                self.points.append(_OpenPoint(case, state, group, tally.codewords))
        has_functions = any(scheme.functions for _, scheme in plans.values())
        self._most_tasks = 1 if has_functions else _MOST_TASKS_IN_JOB

    def run(self, workers: Workers) -> Iterator[dict[Case, PointState]]:
        """The states of all points after each task, until they have ended."""
        pending: deque[tuple[list[tuple[Task, list[_OpenPoint]]], Job]] = deque()
        size = 1
        while self.points:
            while len(pending) < JOBS_FOR_WORKER * workers.threads() and (
                work := list(itertools.islice(iter(self._next, None), size))
            ):
                pending.append((work, workers.submit([task for task, _ in work])))
            work, job = pending.popleft()
            first, _ = work[0]
            for (_, points), done in zip(work, _awaited(job, first.own_work), strict=True):
                self._add(points, done)
                yield dict(self._states)
                if error := done.error:
                    failed = points[len(done.tallies)].case
                    raise ValueError(f"{failed}: {error}") from error.__cause__
            is_short = done.seconds * (size + 1) < _JOB_SECONDS
            size = min(size + 1, self._most_tasks) if is_short else max(size - 1, 1)

    def _add(self, points: list[_OpenPoint], done: Done) -> None:
        for point, new, probed in zip(points, done.tallies, done.digests, strict=False):
            state, setup = point.state, point.case.setup
            if point in self.points:
                tally = state.tally.plus(new, setup.coherence)
                state = dataclasses.replace(state, tally=tally, digests=state.digests | probed)
                point.state = self._states[point.case] = state
                if tally.is_finished(setup, state.limits):
                    self.points.remove(point)

    def _next(self) -> tuple[Task, list[_OpenPoint]] | None:
        """The next batch of the point that is furthest behind, and of those that can share it."""
        if not (wanting := [point for point in self.points if point.wants_more]):
            return None
        first = min(wanting, key=attrgetter("cursor"))
        start, setup = first.cursor, first.case.setup
        points = [p for p in wanting if (p.cursor, p.group) == (start, first.group)]
        points = points[:_CASES_IN_TASK]
        batch = setup.batch_at(start)
        stop = min(batch.stop, first.state.limits.codewords)
        if begun := start % setup.coherence:  # a tally ends its open burst before it takes others
            stop = min(stop, start - begun + setup.coherence)
        for point in points:
            point.cursor = stop
        (trial, *_), schemes = zip(*(self._plans[point.case] for point in points), strict=True)
        trial = trial.replaying(setup.intervals_of(range(batch.start, stop)))
        return Task(trial, schemes, range(start, stop)), points


def _awaited(job: Job, own_work: str) -> list[Done]:
    """If the user's code seems to hang, say which and where."""
    if not own_work:
        return job.result()
    warn, start = logging.getLogger("gr_upif").warning, time.monotonic()
    try:
        try:
            return job.result(_PATIENCE_SECONDS)
        except (TimeoutError, concurrent.futures.TimeoutError, asyncio.TimeoutError):
            warn("Still waiting for one batch of %s. Ctrl-C keeps the results so far", own_work)
        return job.result()
    except KeyboardInterrupt:
        if (waited := time.monotonic() - start) > _SUSPICIOUS_SECONDS:
            warn("One batch of %s had not ended after %.0f s", own_work, waited)
        raise
