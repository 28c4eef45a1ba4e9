"""A sweep's progress, on standard error."""

import sys
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from gr_upif.experiments import Results

_REDRAW_SECONDS = 0.25
_LOG_SECONDS = 30


class ProgressBar(Progress):
    """A bar on a terminal, and a line now and then in a log. Pass `show` to `sweep`."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
        super().__init__(
            *columns,
            TimeElapsedColumn(),
            console=console,
            transient=True,
            refresh_per_second=1 / _REDRAW_SECONDS,
            disable=not console.is_interactive,
        )
        self._bar = self.add_task("", total=1)
        self._due = time.monotonic() + (_LOG_SECONDS if self.disable else 0)
        self.latest: Results | None = None

    def show(self, results: Results) -> None:
        self.latest = results
        if time.monotonic() < self._due:
            return
        points = results.points
        status = (
            f"{sum(point.finished for point in points)} of {len(points)} points,"
            f" {sum(point.codewords for point in points):,} codewords"
        )
        if self.disable:
            print(f"{results.progress:.0%}: {status}", file=sys.stderr)
        self.update(self._bar, completed=results.progress, description=status)
        self._due = time.monotonic() + (_LOG_SECONDS if self.disable else _REDRAW_SECONDS)
