"""What every kind of sweep shares: its file, its workers and its loop."""

import contextlib
import dataclasses
import logging
import math
import os
import secrets
import time
from collections.abc import Callable, Iterable
from typing import Any

from loky import cpu_count

from gr_upif._settings import whole_number
from gr_upif.experiments.engine._grid import Plan
from gr_upif.experiments.engine._schedule import Schedule, probed
from gr_upif.experiments.engine._workers import (
    MAX_WORKERS,
    Packer,
    Workers,
    cluster_workers,
    process_workers,
    thread_workers,
)
from gr_upif.experiments.results import Checkpoint, Record, Results, checked_label
from gr_upif.experiments.trials import (
    PARAMETERS,
    UNKNOWN,
    Case,
    Limits,
    Tally,
    check_effects,
    feedback_bits,
    listed,
    stated_digests,
)

Watcher = Callable[[Results], object]

_SAVE_SECONDS = 1.0
# A sweep that leaves one of these out takes it from its file, where it may have been the default.
_KEPT = ("unbiased", "whiten", "budget", "per_stream", "block_fading", "prefix_ns", "worst_stream")


class Run:
    """Where a sweep runs and is kept. `begun` holds the points that its file already has."""

    def __init__(
        self,
        out: str | os.PathLike[str] | None,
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
        self._saved = self._checkpoint.load() if self._checkpoint else None
        self.begun = list(self._saved._tallies) if self._saved else []

    def seed(self, given: int | None) -> int:
        if given is not None:
            return whole_number("seed", given, -math.inf)
        return self._saved.seed if self._saved else secrets.randbelow(10**9)

    def as_begun(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings, with the file's for those that were left out."""
        kept = {}
        for name in _KEPT:
            usual = PARAMETERS[name].default
            for value in {getattr(case.setup, name) for case in self.begun} - {usual}:
                # Each point takes its own codeword for each stream.
                if not (name == "per_stream" and value):
                    kept[name] = value
        return kept | {n: v for n, v in settings.items() if v is not None or n not in _KEPT}

    @property
    def stored_channels(self) -> set[str]:
        every = self._saved._digests.values() if self._saved else ()
        return {digests["channels"] for digests in every if "channels" in digests}

    def finish(
        self, plans: dict[Case, Plan], codewords: int | None, errors: int, label: str
    ) -> Results:
        """Bring every point to its end, from where the file left it."""
        saved, setups = self._saved, list(dict.fromkeys(case.setup for case in plans))
        if not (saved and saved._limits.keys() >= set(setups)):
            check_effects(setups)
        if codewords is None:
            stored = [limits.codewords for limits in saved._limits.values()] if saved else []
            codewords = max([*stored, *(setup.usual_limit for setup in setups)])
        limits = Limits(codewords, errors)
        digests = {case: own for case, plan in plans.items() if (own := _digests(plan))}
        feedback = {case: feedback_bits(case.setup, plan.scheme) for case, plan in plans.items()}
        results = Results(
            dict.fromkeys(setups, limits),
            dict.fromkeys(plans, Tally()),
            digests,
            checked_label(label or (saved.label if saved else "")),
            _feedback=feedback,
        )
        with self._workers(plans, limits) as workers:
            if self._checkpoint and saved:
                self._checkpoint.check_points(saved, results)
                for case, own in digests.items():
                    if UNKNOWN in own.values() and saved._has_counts(case):
                        own |= probed(workers, plans[case])
                self._checkpoint.check_digests(saved, results, self._vouched)
                results = dataclasses.replace(results, _tallies=results._tallies | saved._tallies)
            schedule = Schedule(limits, plans, results._tallies, results._digests)
            self._show(results)
            if schedule.is_finished and saved and _content(saved) == _content(results):
                return results
            return self._loop(schedule, workers, results)

    def _workers(
        self, plans: dict[Case, Plan], limits: Limits
    ) -> contextlib.AbstractContextManager[Workers]:
        packer, trial = Packer(plans), next(iter(plans.values())).trial
        if self._scheduler:
            return cluster_workers(self._scheduler, packer)
        is_long = trial.prefers_processes(self._cores, limits.codewords * len(plans))
        if self._processes or (self._processes is None and is_long):
            try:
                packer.check()
                return process_workers(self._cores, packer)
            except ValueError as error:
                logging.getLogger("gr_upif").warning("Running on threads, since %s", error)
        return thread_workers(self._cores)

    def _loop(self, schedule: Schedule, workers: Workers, results: Results) -> Results:
        self._save(results)  # at once, to record the seed and to find a bad path before any work
        saved_at = time.monotonic()
        try:
            for _ in schedule.run(workers):
                tallies, digests = dict(schedule.tallies), dict(schedule.digests)
                results = dataclasses.replace(results, _tallies=tallies, _digests=digests)
                if time.monotonic() - saved_at >= _SAVE_SECONDS:
                    self._save(results)
                    saved_at = time.monotonic()
                self._show(results)
        finally:
            self._save(results)
        return results

    def _save(self, results: Results) -> None:
        if self._checkpoint:
            self._checkpoint.save(results)


def _content(record: Record) -> tuple[Any, ...]:
    return record._limits, record._tallies, record._digests, record.label


def _digests(plan: Plan) -> dict[str, str]:
    measured = {"channels": plan.measured.digest} if plan.measured else {}
    return stated_digests(plan.trial, plan.scheme) | measured
