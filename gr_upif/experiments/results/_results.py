"""Results and their checkpoint, which is saved whole or not at all, and never over others."""

import os
import shlex
from collections.abc import Collection
from pathlib import Path

from gr_upif._files import PathLike, saving
from gr_upif.experiments.results._file import as_csv, file_rows, read_record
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

    def save(self, path: PathLike) -> None:
        """Write the file that `out` would have. A file with other or further results is refused."""
        Checkpoint(path).save(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def read_results(path: PathLike) -> Results:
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
    return Results(record._states, record.label, record.version)


class Checkpoint:
    def __init__(self, path: PathLike) -> None:
        if Path(path).suffix.lower() in (".png", ".svg", ".pdf", ".jpg"):
            raise ValueError(f"{path}: results are a CSV file, from which `plot` draws pictures")
        self._name = path
        # Resolved, so that saving replaces a link's target and not the link.
        self._path = Path(os.path.realpath(Path(path).expanduser()))
        self._known = b""  # what it last read or wrote
        self._has_written = False

    def load(self) -> Record:
        """What the file holds, which is no points if it is empty or absent."""
        if self._path.exists() and not self._path.is_file():
            raise ValueError(f"{self._name}: is not an ordinary file; name one, as in results.csv")
        if not (self._path.exists() and self._path.stat().st_size):
            return Record({})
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
        kept = set(wanted._setups)
        lost = [setup for setup in saved._setups if setup not in kept]
        differences = min((_changes(lost[0], s) for s in wanted._setups), key=len) if lost else []
        others = [case for case in saved._states if case not in wanted._states]
        if others and not differences:
            differences += [f"other points, such as {others[0]}"]
        for old in {state.limits for state in saved._states.values()}:
            if not any(state.limits.reach(old) for state in wanted._states.values()):
                differences += [f"higher limits, {old.codewords} codewords, {old.errors} errors"]
        if differences:
            raise ValueError(self._differs("; ".join(differences)))

    def check_digests(self, saved: Record, wanted: Record, vouched: Collection[str] = ()) -> None:
        """Refuse to add to the counts of a function, code or set of channels that has changed."""
        for case, state in saved._states.items():
            old, new = state.digests, wanted._states[case].digests
            for role in sorted(old | new) if state.tally.codewords else ():
                name, is_same = case.name_of(role), old.get(role) == new.get(role) != UNKNOWN
                if not is_same and name not in vouched:
                    other = f"another {_ROLE_WORDS.get(role, role)} named {name}"
                    raise ValueError(
                        self._differs(f"{other}, or the same before it was changed")
                        + f". If {name} behaves as it did, say so with"
                        f" --vouch {shlex.quote(name)}, or vouch={name!r}"
                    )

    def _differs(self, how: str) -> str:
        return f"{self._name}: holds a different sweep ({how}). {_REMEDY}"

    def save(self, results: Record) -> None:
        if not self._is_as_known():  # another sweep may have taken the file meanwhile
            saved = self.load()
            self.check_points(saved, results)
            pairs = [(state, results._states[case]) for case, state in saved._states.items()]
            if any(old.digests != new.digests for old, new in pairs):
                self.check_digests(saved, results)
            is_ahead = any(old.tally.codewords > new.tally.codewords for old, new in pairs)
            if is_ahead and not self._has_written:
                raise ValueError(f"{self._name}: holds more of this sweep. {_REMEDY}")
        data = as_csv(list(file_rows(results)))
        try:
            with saving(self._path) as file:
                file.write(data)
            self._known, self._has_written = data, True
        except OSError as error:
            kept = "; the same command carries on from the last save" if self._has_written else ""
            raise OSError(f"cannot save {self._name}: {error.strerror}{kept}") from error

    def _is_as_known(self) -> bool:
        has_its_size = self._path.is_file() and self._path.stat().st_size == len(self._known)
        return has_its_size and self._path.read_bytes() == self._known


def _changes(saved: Setup, wanted: Setup) -> list[str]:
    old, new = ({"seed": setup.seed} | setup.settings for setup in (saved, wanted))
    return [f"{k} {old[k]!r:.60}, not {new[k]!r:.60}" for k in old if old[k] != new[k]]
