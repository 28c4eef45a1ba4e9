"""The unit of work that a thread or a cluster's worker is given."""

import dataclasses
import functools
import itertools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gr_upif._version import __version__
from gr_upif.experiments.trials import (
    Case,
    Channels,
    Digests,
    Scheme,
    Stretch,
    Trial,
    batch_at,
    probed_digests,
    summarize,
)


class Task(NamedTuple):
    """Codewords of one batch, for schemes that share a transmitter. With none, it only probes."""

    trial: Trial
    schemes: tuple[Scheme, ...]
    span: range
    recorded: Channels | None = None  # from the start of the batch
    version: str = __version__

    @property
    def simulated(self) -> range:
        """A span that begins within a batch needs the random numbers before it drawn too."""
        return range(batch_at(self.trial.setup, self.span.start).start, self.span.stop)

    @property
    def cases(self) -> list[Case]:
        return [Case(p.name, r.name, db, self.trial.setup) for p, r, db in self.schemes]

    @property
    def own_work(self) -> str:
        """What of the user's it runs, and where, or nothing."""
        trial, parts = self.trial, self.schemes[0].functions
        parts += [f"the code {trial.code.name}"] if trial.code and trial.code.source else []
        parts += [f"the channel model {trial.setup.channels}"] if trial.function else []
        return f"{self.cases[0]}, in {' or '.join(parts)}" if parts else ""


class Done(NamedTuple):
    """A stretch for each scheme, or for those before the one that failed."""

    stretches: list[Stretch]
    digests: list[Digests]  # from the probes, which go with a point's first batch
    error: ValueError | None = None


class Report(NamedTuple):
    done: list[Done]
    seconds: float


def run_tasks(tasks: list[Task], is_wanted: Callable[[], bool] = lambda: True) -> Report:
    """They stop short once nobody waits for them."""
    start = time.perf_counter()
    done = [_run_task(task, is_wanted) for task in tasks]
    return Report(done, time.perf_counter() - start)


def _run_task(task: Task, is_wanted: Callable[[], bool]) -> Done:
    if task.version != __version__:
        raise ValueError(
            f"a worker has gr-upif {__version__}, but this sweep runs {task.version}:"
            " install the same version on every worker"
        )
    _keep_freed_memory()
    setup, origin = task.trial.setup, task.simulated.start
    stretches, digests = [], []
    try:
        trial = dataclasses.replace(task.trial, is_wanted=is_wanted)
        outcomes = trial.outcomes(task.schemes, task.simulated, task.recorded)
        for scheme in itertools.takewhile(lambda _: is_wanted(), task.schemes):
            if task.span:
                stretches.append(summarize(next(outcomes), origin, task.span, setup.coherence))
            digests.append({} if task.span.start else probed_digests(task.trial, scheme))
    except ValueError as error:
        return Done(stretches, digests, error)
    return Done(stretches, digests)


@functools.cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, glibc stops handing smaller ones back to the system.

    Faulting a batch's arrays in again each time would cost a quarter of the run.
    """
    np.empty(31 << 20, np.uint8)
