"""Results files, as written or as a spreadsheet saved them again."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_type_hints

from gr_upif._files import Row, find_table, read_text
from gr_upif._settings import Link, Parameter, checked_name, one_of, real_number, whole_number
from gr_upif.experiments.results._format import (
    DIGEST_COLUMNS,
    FORMAT,
    LIMIT_COLUMNS,
    MAX_BYTES,
    SHARED_COLUMNS,
    SIZE_COLUMNS,
    checked_label,
    columns_with,
)
from gr_upif.experiments.results._migration import absent_cells, upgraded_record, upgraded_rows
from gr_upif.experiments.results._record import Record
from gr_upif.experiments.trials import (
    KINDS,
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

_TYPES = {"label": str, "version": str} | get_type_hints(Tally)
_SETUP_COLUMNS = "kind", *LINK_SETTINGS, *PARAMETERS, *SIZE_COLUMNS, "channel_count"


def read_record(path: Path) -> tuple[Record, list[str]]:
    """What a file holds, and its columns in which a user has put something."""
    text = read_text(path, MAX_BYTES)
    try:
        columns, rows = find_table(text, ("precoder", "format"), MAX_POINTS)
        with _naming(rows[0]):
            if not 1 <= (version := rows[0].value("format", int)) <= FORMAT:
                raise ValueError(
                    f"is of format {version}, but this gr-upif reads up to {FORMAT}: upgrade it"
                )
        if version == FORMAT:
            record = _record(rows)
            ours = set(columns_with(record._own_names))
        else:
            record = upgraded_record(_record(upgraded_rows(rows, version)))
            ours = set(columns_with(_SETUP_COLUMNS)) - absent_cells(version).keys()
            ours |= {"air"} if version == 2 else set()
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return record, [n for n in columns if n not in ours and any(row.cells.get(n) for row in rows)]


@contextlib.contextmanager
def _naming(row: Row) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {row.line}: {error}") from None


def _record(rows: list[Row]) -> Record:
    limits: dict[Setup, Limits] = {}
    tallies: dict[Case, Tally] = {}
    digests: dict[Case, Digests] = {}
    feedback: dict[Case, int | None] = {}
    setups: dict[tuple[str | None, ...], Setup] = {}  # by their cells, since one is slow to check
    for row in rows:
        with _naming(row):
            cells = _cells(row, SHARED_COLUMNS)
            if "e" in row.cells["seed"].lower():
                raise ValueError(f"the seed was rounded to {row.cells['seed']}: restore its digits")
            if row is rows[0]:
                shared, label = cells, checked_label(cells["label"].removeprefix("'"))
            if changed := [name for name in cells if cells[name] != shared[name]]:
                raise ValueError(
                    f"{changed[0]} differs from line {rows[0].line}: keep a file for each sweep"
                )
            own = {r: d for r, name in DIGEST_COLUMNS.items() if (d := row.value(name, str))}
            if (key := tuple(map(row.cells.get, _SETUP_COLUMNS))) not in setups:
                setups[key] = _setup(row, shared["seed"], "fec" in own)
            case, limit = _case(row, setups[key], own), Limits(*_cells(row, LIMIT_COLUMNS).values())
            if limits.setdefault(case.setup, limit) != limit:
                raise ValueError("its limits differ from an earlier line's of the same set-up")
            if case in tallies:
                raise ValueError("repeats an earlier point: remove one of them")
            tallies[case] = _checked(Tally(**_cells(row, Tally._fields)), case.setup, limit)
            feedback[case] = row.value("feedback_bits", int | None)
            if own:
                digests[case] = own
    return Record(limits, tallies, digests, label, checked_label(shared["version"]), feedback)


def _cells(row: Row, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: row.value(name, _TYPES.get(name, int)) for name in names}


def _setup(row: Row, seed: int, has_own_code: bool) -> Setup:
    one_of("kind", row.value("kind", str), KINDS)
    kind = KINDS[row.cells["kind"]]
    values = {name: _setting(row, each) for name, each in kind.parameters().items()}
    values["channel_count"] = row.value("channel_count", int | None)
    if values["channel_count"] is not None:
        whole_number("channel_count", values["channel_count"], 1, MAX_COUNT)
    link = Link(**_cells(row, (*kind.link_settings, "qam", "streams")))
    setup = kind(link=link, seed=seed, **values)
    if not has_own_code:
        return trial_of(setup).setup
    # A user's code is only a name here, so its sizes come from the file.
    sizes: dict[str, Any] = {
        n: whole_number(n, size, 1, MAX_COUNT) for n, size in _cells(row, SIZE_COLUMNS).items()
    }
    return dataclasses.replace(setup, **sizes)


def _setting(row: Row, parameter: Parameter) -> Any:
    cell = row.value(parameter.name, str)
    if not cell and parameter.default is None:
        return None
    is_array = parameter.values.rank and cell.startswith("[")
    return cell if is_array else row.value(parameter.name, parameter.values.kind)


def _case(row: Row, setup: Setup, own: Digests) -> Case:
    """A user's scheme is only a name and a digest here: nothing is imported or run."""
    for role, ours in (("precoder", PRECODERS), ("receiver", RECEIVERS)):
        if role in own:
            checked_name(role, row.value(role, str))
        else:
            one_of(role, row.value(role, str), ours)
    es_n0_db = checked_es_n0(row.value("es_n0_db", float))
    return Case(row.cells["precoder"], row.cells["receiver"], es_n0_db, setup)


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
