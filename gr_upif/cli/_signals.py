"""Ctrl-C, `kill` and a closed terminal, which all end a command in the same way."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

_ENDINGS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]
_REPEAT_SECONDS = 2  # a shell or `timeout` may send one signal twice


@contextlib.contextmanager
def tidy_when_killed() -> Iterator[None]:
    """Take each as Ctrl-C, or a draft of many gigabytes would be left behind."""
    with _handled(first_interrupts=True):
        yield


def deferring_signals() -> contextlib.AbstractContextManager[Callable[[], bool]]:
    """Gives a function that says whether one has come. Only a later one interrupts."""
    return _handled(first_interrupts=False)


def silence(stream: IO[str]) -> None:
    """For a stream with no reader left, whose every write would fail."""
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def _handled(first_interrupts: bool) -> Iterator[Callable[[], bool]]:
    times: list[float] = []
    terminals = [stream for stream in (sys.stdout, sys.stderr) if stream.isatty()]

    def handle(*_: object) -> None:
        for stream in terminals:
            if not stream.isatty():  # it has hung up
                silence(stream)
        times.append(time.monotonic())
        if first_interrupts if len(times) == 1 else times[-1] - times[0] > _REPEAT_SECONDS:
            raise KeyboardInterrupt

    # What is ignored stays so, as under `nohup`.
    wanted = [ending for ending in _ENDINGS if signal.getsignal(ending) != signal.SIG_IGN]
    before = {ending: signal.signal(ending, handle) for ending in wanted}
    try:
        yield lambda: bool(times)
    finally:
        for ending, handler in before.items():
            signal.signal(ending, handler)
