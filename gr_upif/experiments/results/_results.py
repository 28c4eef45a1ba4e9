"""Results and their checkpoint, which is saved whole or not at all, and never over others."""

import dataclasses
import os
import shlex
from collections.abc import Collection
from pathlib import Path

from gr_upif._files import saving
from gr_upif.experiments.results._file import as_csv, read_record
from gr_upif.experiments.results._record import Record
from gr_upif.experiments.results._summary import as_html
from gr_upif.experiments.trials import UNKNOWN, Setup

_REMEDY = "It is left as it was: choose another file, or delete it"
_ROLE_WORDS = {"fec": "code", "channels": "model or set of channels"}


class Results(Record):
    """What `sweep` and `read_results` return.

    Attributes:
        label: The sweep's name in plots.
        version: The version of gr-upif that ran it.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `out` would have. A file with other or further results is refused."""
        Checkpoint(path).save(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def read_results(path: str | os.PathLike[str]) -> Results:
    """Read a file that `sweep` wrote, finished or not, even after a spreadsheet has saved it.

    The rates and intervals are worked out again from the counts.

    Raises:
        ValueError: It is no results file, is damaged, or is of a later format.
        OSError: It cannot be opened.

    >>> import tempfile
    >>> from gr_upif import Link
    >>> from gr_upif.experiments import sweep
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "results.csv")
    ...     sweep(Link(), [10, 15], codewords=100, out=path) == read_results(path)
    True
    """
    record, _ = read_record(Path(path).expanduser())
    return Results(*(getattr(record, field.name) for field in dataclasses.fields(record)))


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if Path(path).suffix.lower() in (".png", ".svg", ".pdf", ".jpg"):
            raise ValueError(f"{path}: results are a CSV file, from which `plot` draws pictures")
        self._name = path
        # Resolved, so that saving replaces a link's target and not the link.
        self._path = Path(os.path.realpath(Path(path).expanduser()))
        self._known: bytes | None = None  # what it last read or wrote
        self._has_written = False

    def load(self) -> Record | None:
        """What the file holds, or None if it is empty or absent."""
        if not self._path.exists():
            return None
        if not self._path.is_file():
            raise ValueError(f"{self._name}: is not an ordinary file; name one, as in results.csv")
        if not self._path.stat().st_size:
            return None
        try:
            results, added = read_record(self._path)
        except ValueError as error:
            raise ValueError(f"{error}. {_REMEDY}") from None
        if added:
            raise ValueError(f"{self._name}: saving would lose its column {added[0]!r}. {_REMEDY}")
        self._known = self._path.read_bytes()
        return results

    def check_points(self, saved: Record, wanted: Record) -> None:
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
        if differences:
            raise ValueError(
                f"{self._name}: holds a different sweep ({'; '.join(differences)}). {_REMEDY}"
            )

    def check_digests(self, saved: Record, wanted: Record, vouched: Collection[str] = ()) -> None:
        """Refuse to add to the counts of a function, code or set of channels that has changed."""
        for case in filter(saved._has_counts, saved._tallies):
            old, new = (each._digests.get(case, {}) for each in (saved, wanted))
            for role in sorted(old.keys() | new.keys()):
                name = case.name_of(role)
                is_same = old.get(role) == new.get(role) != UNKNOWN
                if not is_same and name not in vouched:
                    other = f"another {_ROLE_WORDS.get(role, role)} named {name}"
                    raise ValueError(
                        f"{self._name}: holds a different sweep ({other}, or the same before it"
                        f" was changed). {_REMEDY}. If {name} behaves as it did, say so with"
                        f" --vouch {shlex.quote(name)}, or vouch={name!r}"
                    )

    def save(self, results: Record) -> None:
        if not self._is_as_known() and (saved := self.load()):
            self.check_points(saved, results)  # another sweep may have taken the file meanwhile
            if any(
                saved._digests.get(case) != results._digests.get(case) for case in saved._tallies
            ):
                self.check_digests(saved, results)
            if not self._has_written and any(
                tally.codewords > results._tallies[case].codewords
                for case, tally in saved._tallies.items()
            ):
                raise ValueError(f"{self._name}: holds more of this sweep. {_REMEDY}")
        data = as_csv(results)
        try:
            with saving(self._path) as file:
                file.write(data)
            self._known, self._has_written = data, True
        except OSError as error:
            kept = "; the same command carries on from the last save" if self._has_written else ""
            raise OSError(f"cannot save {self._name}: {error.strerror}{kept}") from error

    def _is_as_known(self) -> bool:
        return (
            self._known is not None
            and self._path.is_file()
            and self._path.stat().st_size == len(self._known)
            and self._path.read_bytes() == self._known
        )


def _changes(saved: Setup, wanted: Setup) -> list[str]:
    old, new = ({"seed": setup.seed} | setup.settings for setup in (saved, wanted))
    return [f"{k} {old[k]!r:.60}, not {new[k]!r:.60}" for k in old if old[k] != new[k]]
