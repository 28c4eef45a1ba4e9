"""Which codewords to simulate next, and the order in which their counts are added."""

import asyncio
import concurrent.futures
import itertools
import logging
import time
from collections import deque
from collections.abc import Hashable, Iterator

from gr_upif.experiments.engine._grid import Plan
from gr_upif.experiments.engine._workers import JOBS_FOR_WORKER, Done, Job, Report, Task, Workers
from gr_upif.experiments.trials import Case, Digests, Limits, Tally, batch_at, intervals_of

# More would share the transmission a little better, but leave workers idle and saves far apart.
_CASES_IN_TASK = 12
# Sending a job takes a millisecond of this thread, so short ones could feed only a dozen cores.
_JOB_SECONDS, _MOST_TASKS_IN_JOB = 0.1, 8
# How long a batch of the user's code may take before it is named: unasked, and after Ctrl-C.
_PATIENCE_SECONDS, _SUSPICIOUS_SECONDS = 60, 3


class Schedule:
    """Workers run ahead, but each point adds its batches in order and drops any past its end."""

    def __init__(
        self,
        limits: Limits,
        plans: dict[Case, Plan],
        tallies: dict[Case, Tally],
        digests: dict[Case, Digests],
    ) -> None:
        self._limits, self._plans = limits, plans
        self.tallies, self.digests = dict(tallies), dict(digests)
        # Points go by number from here on, since a case is slow to hash.
        self._cases = sorted(plans, key=lambda case: case.es_n0_db)
        self._tallies = [tallies[case] for case in self._cases]
        firsts: dict[Hashable, int] = {}
        self._sharers = [firsts.setdefault(plans[c].sharing, len(firsts)) for c in self._cases]
        # For each unfinished point, the first codeword that no task has been given.
        self._cursors = {
            point: tallies[case].codewords
            for point, case in enumerate(self._cases)
            if not tallies[case].is_finished(case.setup, limits)
        }
        self._points = {case: point for point, case in enumerate(self._cases)}
        has_functions = any(plan.scheme.functions for plan in plans.values())
        self._most_tasks = 1 if has_functions else _MOST_TASKS_IN_JOB

    @property
    def is_finished(self) -> bool:
        return not self._cursors

    def run(self, workers: Workers) -> Iterator[None]:
        """Bring `tallies` to their end, yielding after each task."""
        pending: deque[tuple[list[Task], Job]] = deque()
        size = 1
        while self._cursors:
            while len(pending) < JOBS_FOR_WORKER * workers.threads() and (
                tasks := list(itertools.islice(iter(self._next, None), size))
            ):
                pending.append((tasks, workers.submit(tasks)))
            tasks, job = pending.popleft()
            report = _awaited(job, tasks[0].own_work)
            for task, done in zip(tasks, report.done, strict=True):
                yield from self._add(task, done)
            is_short = report.seconds / len(tasks) * (size + 1) < _JOB_SECONDS
            size = min(size + 1, self._most_tasks) if is_short else max(size - 1, 1)

    def _add(self, task: Task, done: Done) -> Iterator[None]:
        cases, setup = task.cases, task.trial.setup
        for case, stretch, digests in zip(cases, done.stretches, done.digests, strict=False):
            if digests:
                self.digests[case] = self.digests[case] | digests
            if (point := self._points[case]) in self._cursors:
                tally = self._tallies[point].plus(stretch, setup.coherence)
                self._tallies[point] = self.tallies[case] = tally
                if tally.is_finished(setup, self._limits):
                    del self._cursors[point]
        yield
        if error := done.error:
            raise ValueError(f"{cases[len(done.stretches)]}: {error}") from error.__cause__

    def _next(self) -> Task | None:
        """The next batch of the point that is furthest behind, and of those that can share it."""
        cursors, sharers = self._cursors, self._sharers
        wanting = [point for point in cursors if self._wants_more(point)]
        if not wanting:
            return None
        first = min(wanting, key=cursors.__getitem__)
        start, (trial, _, measured) = cursors[first], self._plans[self._cases[first]]
        points = [p for p in wanting if cursors[p] == start and sharers[p] == sharers[first]]
        points = points[:_CASES_IN_TASK]
        span = range(start, min(batch_at(trial.setup, start).stop, self._limits.codewords))
        task = Task(trial, tuple(self._plans[self._cases[p]].scheme for p in points), span)
        cursors.update(dict.fromkeys(points, span.stop))
        if measured is None:
            return task
        intervals = intervals_of(task.simulated, trial.setup.coherence)
        return task._replace(recorded=measured.channels(trial.setup, intervals))

    def _wants_more(self, point: int) -> bool:
        """False while the tasks under way are likely to end the point."""
        tally, cursor, limits = self._tallies[point], self._cursors[point], self._limits
        if cursor >= limits.codewords:
            return False
        coherence = self._cases[point].setup.coherence
        if cursor == tally.codewords or cursor % coherence or not limits.errors:
            return True
        return (tally.effective_errors + 1) * cursor < limits.errors * tally.codewords


def probed(workers: Workers, plan: Plan) -> Digests:
    """The digests of a point's functions, from a worker, where a crash does no harm."""
    task = Task(plan.trial, (plan.scheme,), range(0))
    return _awaited(workers.submit([task]), task.own_work).done[0].digests[0]


def _awaited(job: Job, own_work: str) -> Report:
    """The job's report. If the user's code seems to hang, say which and where."""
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
