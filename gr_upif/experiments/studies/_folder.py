"""A folder of figures, with the numbers that they show and the sweeps that gave those."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gr_upif._files import is_foreign, saving
from gr_upif._version import __version__
from gr_upif.experiments.engine import sweep
from gr_upif.experiments.plots import is_foreign_figure, new_figure, save_figure
from gr_upif.experiments.results import Results, as_csv

SEED = 1
TARGET_CER = 1e-3
# Each table has this column, by which a later run knows that it may replace the file.
_MARK = {"gr_upif_version": __version__}
_SIZES = {1: (6.4, 4.2), 2: (9.6, 4.2), 3: (11, 4.2)}


class Folder(NamedTuple):
    path: Path
    depth: str
    suffix: str  # of the pictures
    workers: int | None
    announce: Callable[[str], object]
    progress: Callable[[Results], object]

    @property
    def checkpoints(self) -> Path:
        """The sweeps' own folder, whose name says which depth the files beside it have."""
        return self.path / f"sweeps-{self.depth}"

    def reserve(self, tables: Iterable[str], pictures: Iterable[str]) -> None:
        """Before any work, refuse what would keep these from being written."""
        new_panels(1)  # needs matplotlib
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file: give --out a folder")
        for depth in {"quick", "default", "deep"} - {self.depth}:
            if self._replace(depth=depth).checkpoints.exists():
                raise ValueError(
                    f"{self.path} holds a run of another depth: carry on with --depth {depth},"
                    " or give --out another folder"
                )
        mark = "".join(_MARK).encode()
        files = [*(f"{name}.csv" for name in tables), *(f"{n}.{self.suffix}" for n in pictures)]
        for path in map(self.path.joinpath, files):
            if is_foreign(path, mark) if path.suffix == ".csv" else is_foreign_figure(path):
                raise ValueError(f"{path} would be overwritten: move it, or choose another --out")
        self.checkpoints.mkdir(parents=True, exist_ok=True)

    def sweep(self, name: str, *points: Any, **options: Any) -> Results:
        """Run it, or what is left of it."""
        options |= {"workers": self.workers, "progress": self.progress}
        return sweep(*points, seed=SEED, out=self.checkpoints / f"{name}.csv", **options)

    def save_picture(self, name: str, figure: Any) -> None:
        save_figure(figure, self.path / f"{name}.{self.suffix}")

    def save_table(self, name: str, rows: Iterable[Mapping[str, Any]]) -> None:
        with saving(self.path / f"{name}.csv") as file:
            file.write(as_csv([{**row, **_MARK} for row in rows]))


def new_panels(count: int, sharey: bool = False) -> list[Any]:
    figure = new_figure(_SIZES[count], dpi=100)
    return list(figure.subplots(1, count, sharey=sharey, squeeze=False)[0])
