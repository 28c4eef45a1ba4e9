"""The results file: a CSV whose every row holds a point, its running sums and its set-up."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from gr_upif._settings import as_text
from gr_upif.experiments.results._record import POINT_FIELDS, Record
from gr_upif.experiments.trials import PARAMETERS, ROLES, Case, Tally

FORMAT = max(parameter.since for parameter in PARAMETERS.values())
MAX_LABEL = 200
MAX_BYTES = 1 << 23
SIZE_COLUMNS = ("data_bits", "uses")
LIMIT_COLUMNS = ("max_codewords", "max_errors")
# The format comes last, so that a row which was cut short lacks it.
SHARED_COLUMNS = ("seed", "label", "version", "format")
DIGEST_COLUMNS = {role: f"{role}_digest" for role in ROLES}


def columns_with(settings: Iterable[str]) -> list[str]:
    """Those of a file whose kinds of sweep have these settings."""
    setup = "kind", *settings, *SIZE_COLUMNS, "channel_count", *LIMIT_COLUMNS
    every = *POINT_FIELDS, *Tally._fields, *DIGEST_COLUMNS.values(), *setup, *SHARED_COLUMNS
    return list(dict.fromkeys(every))


def as_csv(results: Record, notes: Callable[[Case], Mapping[str, Any]] = lambda _: {}) -> bytes:
    """`notes` gives further columns, which come first."""
    shared = {"seed": results.seed, "label": _as_text(results.label), "version": results.version}
    setups = {}
    for setup, limits in results._limits.items():
        cells = setup.settings | shared | {"data_bits": setup.data_bits, "uses": setup.uses}
        cells |= {"kind": setup.kind, "channel_count": setup.channel_count}
        cells |= {"max_codewords": limits.codewords, "max_errors": limits.errors, "format": FORMAT}
        setups[setup] = {name: _cell(value) for name, value in cells.items()}
        for name, cell in setups[setup].items():
            if isinstance(cell, str) and len(cell) > csv.field_size_limit():
                raise ValueError(f"{name} is too long for a results file: round its entries")
    text, columns = io.StringIO(), columns_with(results._own_names)
    writer = csv.writer(text, lineterminator="\n")
    for case, point in results._points.items():
        row: dict[str, Any] = vars(point) | results._tallies[case]._asdict()
        row |= {DIGEST_COLUMNS[role]: each for role, each in results._digests.get(case, {}).items()}
        row = {name: _cell(value) for name, value in row.items()} | setups[case.setup]
        if not text.tell():
            writer.writerow([*notes(case), *columns])
        writer.writerow([*notes(case).values(), *map(row.get, columns)])
    if len(data := text.getvalue().encode()) > MAX_BYTES:
        raise ValueError("a results file holds 8 MiB: sweep fewer points with matrices this large")
    return data


def checked_label(label: str) -> str:
    """The label on one line, without characters that a file or a terminal cannot show."""
    if not isinstance(label, str) or len(label) > MAX_LABEL:
        raise ValueError(f"label must be text of at most {MAX_LABEL} characters")
    return "".join(c if c.isprintable() else " " for c in label).strip()


def _as_text(label: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a label for a formula, number or date."""
    return label if not label or label[0].isalpha() else f"'{label}"


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    if isinstance(value, tuple):
        return as_text(value)
    return int(value) if isinstance(value, bool) else value
