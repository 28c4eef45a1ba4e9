"""What every kind of sweep shares: its file, its workers and its loop."""

import dataclasses
import math
import os
import secrets
import time
from collections.abc import Callable

from gr_upif._functions import Fingerprint, name_of
from gr_upif._settings import whole_number
from gr_upif.experiments.engine._grid import Plan
from gr_upif.experiments.engine._schedule import Schedule
from gr_upif.experiments.engine._shipping import Packer
from gr_upif.experiments.engine._workers import MAX_WORKERS, Workers, cluster_workers, local_workers
from gr_upif.experiments.results import Checkpoint, Results, checked_label
from gr_upif.experiments.trials import Case, Limits, Tally, fingerprints

Watcher = Callable[[Results], object]

_SAVE_SECONDS = 1.0


class Run:
    """Where a sweep runs and is kept. `saved` is what its file already holds."""

    def __init__(
        self,
        out: str | os.PathLike[str] | None,
        workers: int | None,
        scheduler: str | None,
        processes: bool,
        progress: Watcher | None,
    ) -> None:
        if workers is not None and scheduler is not None:
            raise ValueError("give workers for this machine or a scheduler for a cluster, not both")
        self._cores = None if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)
        self._scheduler, self._processes = scheduler, processes
        self._show: Watcher = progress or (lambda _: None)
        self._checkpoint = None if out is None else Checkpoint(out)
        self.saved = self._checkpoint.load() if self._checkpoint else None

    def seed(self, given: int | None) -> int:
        if given is not None:
            return whole_number("seed", given, -math.inf)
        return self.saved.seed if self.saved else secrets.randbelow(10**9)

    def finish(self, plans: dict[Case, Plan], limits: Limits, label: str) -> Results:
        """Bring every point to its end, from where the file left it."""
        saved, own = self.saved, fingerprints(plan.scheme for plan in plans.values())
        label = checked_label(label or (saved.label if saved else ""))
        digests = {key: fingerprint.digest for key, fingerprint in own.items()}
        every = dict.fromkeys((case.setup for case in plans), limits)
        results = Results(every, dict.fromkeys(plans, Tally()), digests, label)
        if self._checkpoint and saved:
            self._checkpoint.check(saved, results)
            results = dataclasses.replace(results, _tallies=results._tallies | saved._tallies)

        schedule = Schedule(limits, plans, results._tallies)
        self._show(results)
        if schedule.is_finished and saved and (saved, saved.label) == (results, label):
            return results
        packer = _packer(list(plans.values()))
        if self._scheduler:
            place = cluster_workers(self._scheduler, packer)
        else:
            place = local_workers(self._cores, packer, self._processes)
        with place as pool:
            return self._loop(schedule, pool, results)

    def _loop(self, schedule: Schedule, pool: Workers, results: Results) -> Results:
        self._save(results)  # at once, to record the seed and to find a bad path before any work
        saved_at, saved_share = time.monotonic(), None
        try:
            for _ in schedule.run(pool):
                results = dataclasses.replace(results, _tallies=dict(schedule.tallies))
                if (elapsed := time.monotonic() - saved_at) >= _SAVE_SECONDS:
                    self._save(results)
                    share = results.progress
                    if saved_share is not None and share > saved_share:  # the first may compile
                        pool.expect(elapsed * (1 - share) / (share - saved_share))
                    saved_at, saved_share = time.monotonic(), share
                self._show(results)
        finally:
            self._save(results)
        return results

    def _save(self, results: Results) -> None:
        if self._checkpoint:
            self._checkpoint.save(results)


def _packer(plans: list[Plan]) -> Packer:
    entries = (entry for plan in plans for entry in (*plan.scheme[:2], plan.trial.code))
    own = [(e.name, e.source) for e in entries if e is not None and e.source is not None]
    own += [(name_of(f), f) for plan in plans if (f := plan.trial.function)]
    own = list({id(source): (name, source) for name, source in own}.values())
    return Packer(own, (m for _, source in own for m in Fingerprint(source).modules))
