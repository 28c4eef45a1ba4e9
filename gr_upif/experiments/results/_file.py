"""The results file: a CSV whose every row holds a point, its running sums and its set-up.

It is read as it was written, as a spreadsheet saved it again, or in an earlier format.
"""

import contextlib
import csv
import dataclasses
import io
import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_type_hints

from gr_upif._files import Row, find_table, read_text
from gr_upif._settings import (
    MAX_COUNT,
    PACKETS,
    Link,
    Parameter,
    Propagation,
    as_text,
    checked_name,
    one_of,
    real_number,
    whole_number,
)
from gr_upif.experiments.results._record import POINT_FIELDS, PointState, Record
from gr_upif.experiments.trials import (
    KINDS,
    LINK_SETTINGS,
    MAX_POINTS,
    MEASURED,
    PARAMETERS,
    ROLES,
    Case,
    Digests,
    Limits,
    Scheme,
    Setup,
    Tally,
    checked_es_n0,
    claim_name,
    kind_asked,
    own_code_name,
    trial_type,
)
from gr_upif.phy.channels import ChannelModel
from gr_upif.phy.coded_modulation import code_entry
from gr_upif.phy.detection import RECEIVERS
from gr_upif.phy.precoding import PRECODERS

FORMAT = max(parameter.since for parameter in PARAMETERS.values())
MAX_LABEL = 200
_MAX_BYTES = 1 << 23
_SIZE_COLUMNS = ("data_bits", "uses")
_LIMIT_COLUMNS = ("max_codewords", "max_errors")
# The format comes last, so that a row which was cut short lacks it.
_SHARED_COLUMNS = ("seed", "label", "version", "format")
_DIGEST_COLUMNS = {role: f"{role}_digest" for role in ROLES}
_TYPES = {"label": str, "version": str} | get_type_hints(Tally)
_NAME_AND_DIGEST = re.compile(r"(.*?) ?(sha256:[0-9a-f]{16})")
_SEARCHERS, _BUDGET = ("ml", "soft"), 100_000
# Their packets met no leak from paths beyond a prefix of 800 ns, as if it outlasted any.
_USUAL_PREFIX_SECONDS, _ENDLESS_PREFIX_NS = 800e-9, 25_000


def _setup_columns(settings: Iterable[str] = (*LINK_SETTINGS, *PARAMETERS)) -> list[str]:
    return ["kind", *settings, *_SIZE_COLUMNS, "channel_count"]


def _columns_with(setup: list[str]) -> list[str]:
    counts = *POINT_FIELDS, *Tally._fields, *_DIGEST_COLUMNS.values()
    return list(dict.fromkeys([*counts, *setup, *_LIMIT_COLUMNS, *_SHARED_COLUMNS]))


def file_rows(results: Record) -> Iterator[dict[str, Any]]:
    shared = results.seed, _as_text(results.label), results.version, FORMAT
    names = _setup_columns(results._own_names)
    columns, setups = _columns_with(names), {}
    for setup in results._setups:
        values = vars(setup) | setup.settings | {"kind": setup.kind}
        setups[setup] = {name: _cell(name, values[name]) for name in names}
    for case, point in results._points.items():
        state = results._states[case]
        row: dict[str, Any] = vars(point) | state.tally._asdict() | setups[case.setup]
        row |= {_DIGEST_COLUMNS[role]: digest for role, digest in state.digests.items()}
        row |= {"max_codewords": state.limits.codewords, "max_errors": state.limits.errors}
        row |= zip(_SHARED_COLUMNS, shared, strict=True)
        yield {name: _cell(name, row.get(name)) for name in columns}


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([rows[0], *(row.values() for row in rows)])
    if len(data := text.getvalue().encode()) > _MAX_BYTES:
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


def _cell(name: str, value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    if isinstance(value, tuple) and len(value := as_text(value)) > csv.field_size_limit():
        raise ValueError(f"{name} is too long for a results file: round its entries")
    return int(value) if isinstance(value, bool) else value


def read_record(path: Path) -> tuple[Record, list[str]]:
    """What a file holds, and its columns in which a user has put something."""
    text = read_text(path, _MAX_BYTES)
    try:
        columns, rows = find_table(text, ("precoder", "format"), MAX_POINTS)
        with _naming(rows[0]):
            if not 1 <= (version := rows[0].value("format", int)) <= FORMAT:
                raise ValueError(
                    f"is of format {version}, but this gr-upif reads up to {FORMAT}: upgrade it"
                )
        if version == FORMAT:
            record = _record(rows)
            ours = set(_columns_with(_setup_columns(record._own_names)))
        else:
            record = _upgraded_record(_record(_upgraded_rows(rows, version)))
            ours = set(_columns_with(_setup_columns())) - _absent_cells(version).keys()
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
    states: dict[Case, PointState] = {}
    setups: dict[tuple[str | None, ...], Setup] = {}  # by their cells, since one is slow to check
    for row in rows:
        with _naming(row):
            cells = _cells(row, _SHARED_COLUMNS)
            if "e" in row.cells["seed"].lower():
                raise ValueError(f"the seed was rounded to {row.cells['seed']}: restore its digits")
            if row is rows[0]:
                shared, label = cells, checked_label(cells["label"].removeprefix("'"))
            if changed := [name for name in cells if cells[name] != shared[name]]:
                raise ValueError(
                    f"{changed[0]} differs from line {rows[0].line}: keep a file for each sweep"
                )
            own = {r: d for r, name in _DIGEST_COLUMNS.items() if (d := row.value(name, str))}
            if (key := tuple(map(row.cells.get, _setup_columns()))) not in setups:
                setups[key] = _setup(row, shared["seed"], "fec" in own)
            if (case := _case(row, setups[key], own)) in states:
                raise ValueError("repeats an earlier point: remove one of them")
            limits = Limits(*_cells(row, _LIMIT_COLUMNS).values())
            tally = _checked(Tally(**_cells(row, Tally._fields)), case.setup, limits)
            states[case] = PointState(limits, tally, own, row.value("feedback_bits", int | None))
    return Record(states, label, checked_label(shared["version"]))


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
        return trial_type(setup)(setup, code_entry(setup.fec) if setup.fec else None).sized().setup
    # A user's code is only a name here, so its sizes come from the file.
    sizes: dict[str, Any] = {
        n: whole_number(n, size, 1, MAX_COUNT) for n, size in _cells(row, _SIZE_COLUMNS).items()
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


def _absent_cells(version: int) -> dict[str, str]:
    """The columns that a format lacks, and what stands in each."""
    absent: dict[str, Any] = {n: p.default for n, p in PARAMETERS.items() if p.since > version}
    if version < 4:
        absent |= dict.fromkeys(
            ["kind", "feedback_bits", "fec_digest", "channels_digest", "channel_count"]
        )
    if version < 3:
        absent |= dict.fromkeys(_SIZE_COLUMNS)
    if version < 2:
        absent |= dict.fromkeys(POINT_FIELDS[POINT_FIELDS.index("ser") :])
        absent |= dict.fromkeys(["precoder_digest", "receiver_digest"])
        absent |= {"symbol_weight_sum": 0, "unbiased": False}
    return {name: "" if value is None else as_text(value) for name, value in absent.items()}


def _upgraded_rows(rows: list[Row], version: int) -> list[Row]:
    """Those of formats 1 to 3, with the cells that they lack."""
    bearers: dict[str, dict[str, Hashable]] = {"fec": {}, "channels": {}}
    absent, upgraded = _absent_cells(version), []
    for row in rows:
        cells = row.cells | absent
        if version == 2:  # which left these empty, but for frames
            cells["profile"] = cells.pop("air", "")
            for name in "doppler_hz", "carrier_offset_hz", "clock_ppm":
                cells[name] = cells.get(name) or "0"
        cells["kind"] = kind_asked({n: cells.get(n) or None for n in ("mcs", "subcarriers")}).kind
        for role, taken in bearers.items():
            if found := _NAME_AND_DIGEST.fullmatch(cells.get(role, "")):
                cells[role] = claim_name(own_code_name(found[1] or MEASURED), found[2], taken)
                cells[f"{role}_digest"] = found[2]
        upgraded.append(row._replace(cells=cells))
    return upgraded


def _upgraded_record(record: Record) -> Record:
    """With settings that say what was then the default, wherever it makes a difference."""
    searches = any(case.receiver in _SEARCHERS for case in record._states)
    is_leaky = any(
        ChannelModel(s.link.rx, s.link.tx, **s.part(Propagation)).paths.delays.max()
        > _USUAL_PREFIX_SECONDS
        for s in record._setups
        if s.kind == PACKETS
    )
    may_pick = any(  # a user's precoder may be a codebook
        case.receiver == "soft-mmse"
        and (case.precoder not in PRECODERS or PRECODERS[case.precoder].codebook)
        for case in record._states
    )
    states = {}
    for case, state in record._states.items():
        setup = case.setup
        then: dict[str, Any] = {"budget": setup.budget or (_BUDGET if searches else None)}
        if may_pick and "worst_stream" in setup.parameters():
            then["worst_stream"] = True
        if case.receiver == "per-user" and setup.fec:
            then["per_stream"] = False
        if setup.kind == PACKETS:
            then |= {"block_fading": True, "prefix_ns": _ENDLESS_PREFIX_NS if is_leaky else None}
        then_case = case._replace(setup=dataclasses.replace(setup, **then))
        states[then_case] = dataclasses.replace(state, feedback_bits=_feedback(case, state.digests))
    return dataclasses.replace(record, _states=states)


def _feedback(case: Case, digests: dict[str, str]) -> int | None:
    if "precoder" in digests:
        return None
    # No function of theirs had an A fed back, and nor does this stand-in.
    precoder, receiver = PRECODERS[case.precoder], "ml" if "receiver" in digests else case.receiver
    scheme = Scheme(precoder, RECEIVERS[receiver], case.es_n0_db)
    return trial_type(case.setup)(case.setup).feedback_bits(scheme)
