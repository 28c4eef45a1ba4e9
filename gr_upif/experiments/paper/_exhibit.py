"""A figure and the numbers that it shows."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gr_upif._files import saving
from gr_upif.experiments.plots import new_figure, save_figure

_SIZES = {1: (6.4, 4.2), 2: (9.6, 4.2), 3: (11, 4.2)}


class Exhibit(NamedTuple):
    name: str
    table: Mapping[str, Any] | bytes  # columns by name, or a results file
    figure: Any

    def save(self, folder: Path, suffix: str) -> None:
        write_table(folder / f"{self.name}.csv", self.table)
        save_figure(self.figure, folder / f"{self.name}.{suffix}")


def write_table(path: Path, table: Mapping[str, Any] | bytes) -> None:
    if not isinstance(table, bytes):
        text, rows = io.StringIO(), zip(*table.values(), strict=True)
        csv.writer(text, lineterminator="\n").writerows([list(table), *rows])
        table = text.getvalue().encode()
    with saving(path) as file:
        file.write(table)


def new_panels(count: int, sharey: bool = False) -> list[Any]:
    figure = new_figure(_SIZES[count], dpi=100)
    return list(figure.subplots(1, count, sharey=sharey, squeeze=False)[0])
