"""A folder of figures, with the numbers that they show and the sweeps that gave those."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gr_upif._files import is_foreign, saving
from gr_upif._version import __version__
from gr_upif.experiments.paper._plan import DEPTHS
from gr_upif.experiments.plots import is_foreign_figure, new_figure, save_figure

# Each table has this column, by which a later run knows that it may replace the file.
MARK = {"gr_upif_version": __version__}
_SIZES = {1: (6.4, 4.2), 2: (9.6, 4.2), 3: (11, 4.2)}


class Exhibit(NamedTuple):
    name: str
    table: Mapping[str, Any] | bytes  # columns by name, or a results file
    figure: Any

    def save(self, folder: Path, suffix: str) -> None:
        write_table(folder / f"{self.name}.csv", self.table)
        save_figure(self.figure, folder / f"{self.name}.{suffix}")


def reserve(folder: Path, depth: str, files: Iterable[str]) -> Path:
    """The sweeps' own folder, whose name says which depth the `files` beside it have."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: give --out a folder")
    checkpoints = {name: folder / f"sweeps-{name}" for name in DEPTHS}
    own = checkpoints.pop(depth)
    for name, path in checkpoints.items():
        if path.exists():
            raise ValueError(
                f"{folder} holds a run of another depth: carry on with --depth {name},"
                " or give --out another folder"
            )
    for path in map(folder.joinpath, files):
        if (
            is_foreign(path, "".join(MARK).encode())
            if path.suffix == ".csv"
            else is_foreign_figure(path)
        ):
            raise ValueError(f"{path} would be overwritten: move it, or give --out another folder")
    own.mkdir(parents=True, exist_ok=True)
    return own


def write_table(path: Path, table: Mapping[str, Any] | bytes) -> None:
    if not isinstance(table, bytes):
        text, rows = io.StringIO(), zip(*table.values(), strict=True)
        csv.writer(text, lineterminator="\n").writerows(
            [[*table, *MARK], *([*row, *MARK.values()] for row in rows)]
        )
        table = text.getvalue().encode()
    with saving(path) as file:
        file.write(table)


def new_panels(count: int, sharey: bool = False) -> list[Any]:
    figure = new_figure(_SIZES[count], dpi=100)
    return list(figure.subplots(1, count, sharey=sharey, squeeze=False)[0])
