"""What `sweep` returns, and `read_results` reads."""

import dataclasses
import os
from pathlib import Path

from gr_upif.experiments.results._checkpoint import Checkpoint
from gr_upif.experiments.results._reader import read_record
from gr_upif.experiments.results._record import Record
from gr_upif.experiments.results._summary import as_html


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
