"""Tasks, and where they run: on this machine's threads or processes, or on a Dask cluster."""

import contextlib
import dataclasses
import functools
import itertools
import logging
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from loky import ProcessPoolExecutor

from gr_upif._functions import Fingerprint
from gr_upif._settings import install_command
from gr_upif._version import __version__
from gr_upif.experiments.engine._grid import Plans
from gr_upif.experiments.trials import (
    Case,
    Digests,
    Scheme,
    Tally,
    Trial,
    probed_digests,
    summarize,
)

MAX_WORKERS = 1024
JOBS_FOR_WORKER = 3
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2
# Each process has a core to itself, and none to spare for its linear algebra.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WATCH_SECONDS = 0.5


class Task(NamedTuple):
    """Codewords of one batch, for schemes that share a transmitter. With none, it only probes."""

    trial: Trial
    schemes: tuple[Scheme, ...]
    span: range
    version: str = __version__

    @property
    def own_work(self) -> str:
        """What of the user's it runs, and where, or nothing."""
        trial, parts = self.trial, self.schemes[0].functions
        parts += [f"the code {trial.code.name}"] if trial.code and trial.code.source else []
        parts += [f"the channel model {trial.setup.channels}"] if trial.function else []
        precoder, receiver, es_n0_db = self.schemes[0]
        case = Case(precoder.name, receiver.name, es_n0_db, trial.setup)
        return f"{case}, in {' or '.join(parts)}" if parts else ""


class Done(NamedTuple):
    """A tally for each scheme, or for those before the one that failed."""

    tallies: list[Tally]
    digests: list[Digests]  # from the probes, which go with a point's first batch
    seconds: float
    error: ValueError | None


def run_tasks(tasks: list[Task], is_wanted: Callable[[], bool] = lambda: True) -> list[Done]:
    """They stop short once nobody waits for them."""
    return [_run_task(task, is_wanted) for task in tasks]


def _run_task(task: Task, is_wanted: Callable[[], bool]) -> Done:
    if task.version != __version__:
        raise ValueError(
            f"a worker has gr-upif {__version__}, but this sweep runs {task.version}:"
            " install the same version on every worker"
        )
    _keep_freed_memory()
    trial, start = dataclasses.replace(task.trial, is_wanted=is_wanted), time.perf_counter()
    # A span that begins within a batch needs the random numbers before it drawn too.
    span, origin = task.span, trial.setup.batch_at(task.span.start).start
    tallies, digests, failure = [], [], None
    try:
        outcomes = trial.outcomes(task.schemes, range(origin, span.stop))
        for scheme in itertools.takewhile(lambda _: is_wanted(), task.schemes):
            if span:
                tallies.append(summarize(next(outcomes), origin, span, trial.setup.coherence))
            digests.append({} if span.start else probed_digests(trial, scheme))
    except ValueError as error:
        failure = error
    return Done(tallies, digests, time.perf_counter() - start, failure)


@functools.cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, glibc stops handing smaller ones back to the system.

    Faulting a batch's arrays in again each time would cost a quarter of the run.
    """
    np.empty(31 << 20, np.uint8)


Job = Future[list[Done]]  # or Dask's, which is alike


class Workers(NamedTuple):
    submit: Callable[[list[Task]], Job]
    threads: Callable[[], int]  # how many tasks can run at once, which on a cluster changes


class Packer:
    """Sends the user's modules by value, since a worker may not have their files."""

    def __init__(self, plans: Plans) -> None:
        own = {
            id(source): (case.name_of(role), source)
            for case, (trial, scheme) in plans.items()
            for role, source in trial.sources(scheme).items()
        }
        # An instance of `Detector` or `Precoder` is ours, but holds the user's functions.
        parts = [(source, getattr(source, "__dict__", None)) for _, source in own.values()]
        self._modules = Fingerprint(parts).modules
        for name, entry in own.values():
            try:
                self.pack(entry)
            except (pickle.PicklingError, TypeError) as error:
                raise ValueError(f"{name} cannot be sent to a worker: {error}") from None

    def pack(self, value: Any) -> bytes:
        import cloudpickle

        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in self._modules if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(value))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def run_packed(packed: bytes) -> list[Done]:
    return run_tasks(pickle.loads(packed))


def workers_for(
    plans: Plans, cores: int, scheduler: str | None, processes: bool
) -> contextlib.AbstractContextManager[Workers]:
    if scheduler:
        return _cluster_workers(scheduler, Packer(plans))
    if processes:
        try:
            return _process_workers(cores, Packer(plans))
        except ValueError as error:
            logging.getLogger("gr_upif").warning("Running on threads, since %s", error)
    return _thread_workers(cores)


@contextlib.contextmanager
def _thread_workers(cores: int) -> Iterator[Workers]:
    threads, is_open = ThreadPoolExecutor(cores, thread_name_prefix="gr-upif"), True
    try:
        yield Workers(
            lambda tasks: threads.submit(run_tasks, tasks, lambda: is_open), lambda: cores
        )
    finally:
        is_open = False
        threads.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def _process_workers(cores: int, packer: Packer) -> Iterator[Workers]:
    recent: deque[list[Task]] = deque(maxlen=JOBS_FOR_WORKER * cores)

    def submit(tasks: list[Task]) -> Job:
        recent.append(tasks)
        return processes.submit(run_packed, packer.pack(tasks))

    try:
        with _process_pool(cores) as processes:
            yield Workers(submit, lambda: cores)
    except BrokenExecutor as error:
        # A death fails every job under way, so those with the user's code run again, one by one.
        with _process_pool(1) as lone:
            for task in itertools.chain(*recent):
                if task.own_work and lone.submit(run_packed, packer.pack([task])).exception():
                    raise ValueError(f"a worker process died on {task.own_work}") from error
        raise OSError("a worker process died, perhaps for lack of memory") from error


@contextlib.contextmanager
def _cluster_workers(address: str, packer: Packer) -> Iterator[Workers]:
    """Dask itself runs a lost worker's tasks again elsewhere."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        remedy = install_command("dask[distributed]")
        raise ImportError(f"a scheduler needs Dask: {remedy}") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    threads, counted_at = 0, -float(_RECOUNT_SECONDS)

    def count() -> int:
        nonlocal threads, counted_at
        if time.monotonic() - counted_at >= _RECOUNT_SECONDS:
            threads, counted_at = sum(client.nthreads().values()), time.monotonic()
        return max(threads, 1)

    with client:
        if not client.nthreads():
            logging.getLogger("gr_upif").warning("Waiting for workers to join %s", address)
        try:
            yield Workers(lambda t: client.submit(run_packed, packer.pack(t), pure=False), count)
        except (CancelledError, KilledWorker) as error:
            raise OSError(f"the cluster at {address} gave up a task: {error}") from None


@contextlib.contextmanager
def _process_pool(count: int) -> Iterator[Executor]:
    """Its processes need no `__main__` guard, and end with the sweep however it ends."""
    pool = ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the sweep's to handle
    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()
