"""The results file as a checkpoint: saved whole or not at all, and never over other results."""

import os
from pathlib import Path

from gr_upif._files import saving
from gr_upif.experiments.results._format import as_csv, own_columns
from gr_upif.experiments.results._reader import read_with_table
from gr_upif.experiments.results._results import Results
from gr_upif.experiments.trials import Setup

_REMEDY = "It is left as it was: choose another file, or delete it"


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if Path(path).suffix.lower() in (".png", ".svg", ".pdf", ".jpg"):
            raise ValueError(f"{path}: results are a CSV file, from which `plot` draws pictures")
        self._name = path
        # Resolved, so that saving replaces a link's target and not the link.
        self._path = Path(os.path.realpath(Path(path).expanduser()))
        self._written: bytes | None = None

    def load(self) -> Results | None:
        """What the file holds, or None if it is empty or absent."""
        if not self._path.exists():
            return None
        if not self._path.is_file():
            raise ValueError(f"{self._name}: is not an ordinary file; name one, as in results.csv")
        if not self._path.stat().st_size:
            return None
        try:
            results, table = read_with_table(self._path)
        except ValueError as error:
            raise ValueError(f"{error}. {_REMEDY}") from None
        for name in set(table.columns) - own_columns(table.rows[0].value("format", int)):
            if any(row.cells.get(name) for row in table.rows):
                raise ValueError(f"{self._name}: saving would lose its column {name!r}. {_REMEDY}")
        return results

    def check(self, saved: Results, wanted: Results) -> None:
        """Refuse unless a fresh run of `wanted` would pass through every count of `saved`."""
        lost = [setup for setup in saved._limits if setup not in wanted._limits]
        differences = min((_changes(lost[0], s) for s in wanted._limits), key=len) if lost else []
        for limits in set(saved._limits.values()):
            if not any(each.reach(limits) for each in wanted._limits.values()):
                differences += [
                    f"higher limits, {limits.codewords} codewords, {limits.errors} errors"
                ]
        others = [case for case in saved._tallies if case not in wanted._tallies]
        if others and not (lost and differences):
            differences += [f"other points, such as {others[0]}"]
        differences += sorted(
            {
                f"another {role} named {name}, or the same before it was changed"
                for case, tally in saved._tallies.items()
                for role, name in (("precoder", case.precoder), ("receiver", case.receiver))
                if tally.codewords
                and case in wanted._tallies
                and saved._digests.get((role, name)) != wanted._digests.get((role, name))
            }
        )
        if differences:
            raise ValueError(
                f"{self._name}: holds a different sweep ({'; '.join(differences)}). {_REMEDY}"
            )

    def save(self, results: Results) -> None:
        if not self._is_as_written() and (saved := self.load()):
            self.check(saved, results)  # another sweep may have taken the file meanwhile
            if self._written is None and any(
                tally.codewords > results._tallies[case].codewords
                for case, tally in saved._tallies.items()
            ):
                raise ValueError(f"{self._name}: holds more of this sweep. {_REMEDY}")
        data = as_csv(results)
        try:
            with saving(self._path) as file:
                file.write(data)
            self._written = data
        except OSError as error:
            kept = "; the same command carries on from the last save" if self._written else ""
            raise OSError(f"cannot save {self._name}: {error.strerror}{kept}") from error

    def _is_as_written(self) -> bool:
        return (
            self._written is not None
            and self._path.is_file()
            and self._path.stat().st_size == len(self._written)
            and self._path.read_bytes() == self._written
        )


def _changes(saved: Setup, wanted: Setup) -> list[str]:
    old, new = ({"seed": setup.seed} | setup.settings for setup in (saved, wanted))
    return [f"{k} {old[k]!r:.60}, not {new[k]!r:.60}" for k in old if old[k] != new[k]]
