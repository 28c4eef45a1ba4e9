"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from typing import NamedTuple, Protocol

from loky import cpu_count

from gr_upif._settings import install_command
from gr_upif.experiments.engine._processes import process_pool
from gr_upif.experiments.engine._shipping import Packer, run_packed
from gr_upif.experiments.engine._task import Report, Task, run_tasks

MAX_WORKERS = 1024
JOBS_FOR_WORKER = 3
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2
# Processes take a second or two to start, which they must win back.
_WORTH_PROCESSES_SECONDS = 3


class Job(Protocol):
    def result(self, timeout: float | None = None) -> Report: ...


class Workers(NamedTuple):
    submit: Callable[[list[Task]], Job]
    threads: Callable[[], int]  # how many tasks can run at once, which on a cluster changes
    expect: Callable[[float], None] = lambda _: None  # told how many seconds of work are left


class _Meter:
    """How much of its cores' time this process leaves unused, as when threads wait for the lock."""

    def __init__(self, cores: int) -> None:
        self._cores, self._wall, self._used = cores, time.monotonic(), time.process_time()

    def idle_share(self) -> float:
        """Since the last call."""
        wall, used = self._wall, self._used
        self._wall, self._used = time.monotonic(), time.process_time()
        return 1 - (self._used - used) / max(self._cores * (self._wall - wall), 1e-9)


@contextlib.contextmanager
def local_workers(count: int | None, packer: Packer, isolate: bool) -> Iterator[Workers]:
    """Threads, which start at once, and processes if asked or if the threads' lock costs more."""
    cores = count or cpu_count()
    threads = ThreadPoolExecutor(cores, thread_name_prefix="gr-upif")
    processes: Executor | None = None
    is_open, may_move, meter = True, cores > 1, _Meter(cores)
    recent: deque[list[Task]] = deque(maxlen=JOBS_FOR_WORKER * cores)

    def submit(tasks: list[Task]) -> Job:
        if processes:
            recent.append(tasks)
            return processes.submit(run_packed, packer.pack(tasks))
        return threads.submit(run_tasks, tasks, lambda: is_open)

    def move() -> None:
        nonlocal processes, may_move
        may_move = False
        try:
            packer.check()
            processes = stack.enter_context(process_pool(cores))
        except (ImportError, OSError, ValueError) as error:  # threads still serve
            if isolate:
                logging.getLogger("gr_upif").warning("Running on threads, since %s", error)

    def expect(seconds: float) -> None:
        if may_move and seconds * meter.idle_share() > _WORTH_PROCESSES_SECONDS:
            move()

    with contextlib.ExitStack() as stack:
        try:
            if isolate:
                move()
            yield Workers(submit, lambda: cores, expect)
        except BrokenExecutor as error:
            if fatal := _fatal_work(recent, packer):
                raise ValueError(f"a worker process died on {fatal}") from error
            raise OSError("a worker process died, perhaps for lack of memory") from error
        finally:
            is_open = False
            threads.shutdown(wait=False, cancel_futures=True)


def _fatal_work(jobs: Iterable[list[Task]], packer: Packer) -> str:
    """A death fails every job under way, so those with the user's code run again, one by one."""
    suspects = [task for tasks in jobs for task in tasks if task.own_work]
    with process_pool(1) if suspects else contextlib.nullcontext() as pool:
        for task in suspects:
            if pool and pool.submit(run_packed, packer.pack([task])).exception():
                return task.own_work
    return ""


@contextlib.contextmanager
def cluster_workers(address: str, packer: Packer) -> Iterator[Workers]:
    """Dask itself runs a lost worker's tasks again elsewhere."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError(
            f"a scheduler needs Dask: {install_command('dask[distributed]')}"
        ) from None
    packer.check()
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
