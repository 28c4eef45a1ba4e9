"""Results files, as written or as a spreadsheet saved them again."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import Any, get_type_hints

from gr_upif._files import read_text
from gr_upif._settings import (
    Link,
    Parameter,
    checked_name,
    one_of,
    real_number,
    whole_number,
    without_digest,
)
from gr_upif.experiments.results._format import (
    FORMAT,
    MAX_BYTES,
    ROLES,
    SETUP_COLUMNS,
    SHARED_COLUMNS,
    SIZE_COLUMNS,
    absent_columns,
    checked_label,
)
from gr_upif.experiments.results._results import Results
from gr_upif.experiments.results._table import Row, Table, find_table
from gr_upif.experiments.trials import (
    LINK_SETTINGS,
    MAX_COUNT,
    MAX_POINTS,
    PARAMETERS,
    Case,
    Digests,
    Limits,
    Setup,
    Tally,
    checked_es_n0,
    trial_of,
)
from gr_upif.phy.detection import RECEIVERS
from gr_upif.phy.precoding import PRECODERS

_TYPES = {
    **dict.fromkeys((*SETUP_COLUMNS, *SHARED_COLUMNS), int),
    **dict.fromkeys(("label", "version", *ROLES.values()), str),
    **get_type_hints(Case),
    **get_type_hints(Tally),
}
# Format 2 left these empty, but for frames.
_ONCE_EMPTY = ("doppler_hz", "carrier_offset_hz", "clock_ppm")


def read_results(path: str | os.PathLike[str]) -> Results:
    """Read a file that `sweep` wrote, finished or not, even after a spreadsheet has saved it.

    The rates and intervals are worked out again from the counts.

    Raises:
        ValueError: It is no results file, is damaged, or is of a later format.
        OSError: It cannot be opened.

    >>> import tempfile
    >>> from gr_upif.experiments import sweep
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "results.csv")
    ...     sweep(Link(), [10, 15], codewords=100, out=path) == read_results(path)
    True
    """
    return read_with_table(Path(path).expanduser())[0]


def read_with_table(path: Path) -> tuple[Results, Table]:
    text = read_text(path, MAX_BYTES)
    try:
        table = find_table(text, ("precoder", "format"), MAX_POINTS)
        return _results(table), table
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _results(table: Table) -> Results:
    first = table.rows[0]
    limits: dict[Setup, Limits] = {}
    tallies: dict[Case, Tally] = {}
    digests: Digests = {}
    setups: dict[tuple[str | None, ...], Setup] = {}  # by their cells, since one is slow to check
    for row in table.rows:
        try:
            if row is first and not 1 <= (version := row.value("format", int)) <= FORMAT:
                raise ValueError(
                    f"is of format {version}, but this gr-upif reads up to {FORMAT}: upgrade it"
                )
            read = functools.partial(_cells, row, absent_columns(version))
            scheme = _scheme(read(("precoder", "receiver", "es_n0_db", *ROLES.values())), digests)
            cells = read(SHARED_COLUMNS)
            if "e" in row.cells["seed"].lower():
                raise ValueError(f"the seed was rounded to {row.cells['seed']}: restore its digits")
            if row is first:
                shared, label = cells, checked_label(cells["label"].removeprefix("'"))
            if changed := [name for name in cells if cells[name] != shared[name]]:
                raise ValueError(
                    f"{changed[0]} differs from line {first.line}: keep each sweep in its own file"
                )
            if (key := tuple(map(row.cells.get, (*SETUP_COLUMNS, "air")))) not in setups:
                setups[key] = _setup(row, version, shared["seed"])
            case, own = Case(*scheme, setups[key]), Limits(*read(SETUP_COLUMNS[-2:]).values())
            if limits.setdefault(case.setup, own) != own:
                raise ValueError("its limits differ from an earlier line's of the same set-up")
            if case in tallies:
                raise ValueError("repeats an earlier point: remove one of them")
            tallies[case] = _checked(Tally(**read(Tally._fields)), case.setup, own)
        except ValueError as error:
            raise ValueError(f"line {row.line}: {error}") from None
    digests = {key: digest for key, digest in digests.items() if digest}
    return Results(limits, tallies, digests, label, checked_label(shared["version"]))


def _cells(row: Row, absent: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {n: absent[n] if n in absent else row.value(n, _TYPES[n]) for n in names}


def _setup(row: Row, version: int, seed: int) -> Setup:
    absent = absent_columns(version)
    if version == 2:
        absent["profile"] = row.value("air", str) or None
        absent |= {name: 0.0 for name in _ONCE_EMPTY if not row.value(name, str)}
    values = {n: absent[n] if n in absent else _setting(row, p) for n, p in PARAMETERS.items()}
    setup = Setup(link=Link(**_cells(row, absent, LINK_SETTINGS)), seed=seed, **values)
    if setup.fec is None or setup.fec == without_digest(setup.fec):
        return trial_of(setup).setup
    # A user's code is only a name here, so its sizes come from the file.
    sizes = _cells(row, absent, SIZE_COLUMNS)
    sizes = {name: whole_number(name, size, 1, MAX_COUNT) for name, size in sizes.items()}
    return dataclasses.replace(setup, **sizes)


def _setting(row: Row, parameter: Parameter) -> Any:
    cell = row.value(parameter.name, str)
    if not cell and parameter.default is None:
        return None
    is_array = parameter.values.rank and cell.startswith("[")
    return cell if is_array else row.value(parameter.name, parameter.values.kind)


def _scheme(cells: dict[str, Any], digests: Digests) -> tuple[str, str, float]:
    """A user's scheme is only a name and a digest here: nothing is imported or run."""
    for role, ours in (("precoder", PRECODERS), ("receiver", RECEIVERS)):
        name, digest = cells[role], cells[ROLES[role]]
        if digest:
            checked_name(role, name)
        else:
            one_of(role, name, ours)
        if digests.setdefault((role, name), digest) != digest:
            raise ValueError(f"the {role} {name} has two digests: keep each sweep in its own file")
    return cells["precoder"], cells["receiver"], checked_es_n0(cells["es_n0_db"])


def _checked(tally: Tally, setup: Setup, limits: Limits) -> Tally:
    """Refuse sums that no run could have given."""
    whole_number("codewords", tally.codewords, 0, limits.codewords)
    errors = whole_number("codeword_errors", tally.codeword_errors, 0, tally.codewords)
    longest = min(errors, setup.coherence)
    whole_number("bit_errors", tally.bit_errors, errors, errors * setup.counted_bits)
    whole_number("exhausted", tally.exhausted, 0, tally.codewords)
    whole_number("bursts", tally.bursts, -(-errors // setup.coherence), errors)
    whole_number("burst_squares", tally.burst_squares, errors, errors * longest)
    whole_number("open_burst", tally.open_burst, 0, min(errors, tally.codewords % setup.coherence))
    total = real_number("weight_sum", tally.weight_sum, 0, MAX_COUNT**2 if setup.rare else 0)
    # A spreadsheet may have rounded these, hence the slack.
    least, most = total / (2 * max(errors, 1)), 2 * total
    real_number("weight_norm", tally.weight_norm, least, most)
    real_number("weight_max", tally.weight_max, least, most)
    real_number("bit_weight_sum", tally.bit_weight_sum, least, most * setup.data_bits)
    if tally.symbol_errors is not None:
        whole_number("symbol_errors", tally.symbol_errors, errors, tally.bit_errors)
        real_number(
            "symbol_weight_sum", tally.symbol_weight_sum, least, most * setup.counted_symbols
        )
    return tally if errors or not setup.counts_symbols else tally._replace(symbol_errors=0)
