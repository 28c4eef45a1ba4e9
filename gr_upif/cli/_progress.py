"""A long job's progress, on standard error."""

import sys
import time
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

if TYPE_CHECKING:
    from gr_upif.experiments import Results

_REDRAW_SECONDS = 0.25
_LOG_SECONDS = 30


class Bar(Progress):
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
        super().__init__(
            *columns,
            TimeElapsedColumn(),
            console=console,
            transient=True,
            refresh_per_second=1 / _REDRAW_SECONDS,
            redirect_stdout=sys.stdout.isatty(),  # or what is piped would go to the terminal
            disable=not console.is_interactive,
        )
        self._bar = self.add_task("", total=None)
        self._due = time.monotonic() + (_LOG_SECONDS if self.disable else 0)

    def report(self, share: float | None, status: str) -> None:
        """`share` runs from 0 to 1, or is None where the end is unknown."""
        if time.monotonic() < self._due:
            return
        if self.disable:
            print(status if share is None else f"{share:.0%}: {status}", file=sys.stderr)
        total = None if share is None else 1
        self.update(self._bar, total=total, completed=share, description=status)
        self._due = time.monotonic() + (_LOG_SECONDS if self.disable else _REDRAW_SECONDS)


class ProgressBar(Bar):
    """A sweep's bar. Pass `show` to `sweep`."""

    latest: "Results | None" = None

    def show(self, results: "Results") -> None:
        self.latest = results
        if time.monotonic() < self._due:
            return
        points = results.points
        status = (
            f"{sum(point.finished for point in points)} of {len(points)} points,"
            f" {sum(point.codewords for point in points):,} {results._setups[0].kind}"
        )
        self.report(results.progress, status)
