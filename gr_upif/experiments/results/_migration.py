"""Formats 1 to 3 as today's: the cells that they lack, and the defaults that they ran under."""

import dataclasses
import re
from typing import Any

from gr_upif._files import Row
from gr_upif._settings import PACKETS, Propagation, as_text
from gr_upif.experiments.results._format import SIZE_COLUMNS
from gr_upif.experiments.results._record import POINT_FIELDS, Record
from gr_upif.experiments.trials import (
    MEASURED,
    PARAMETERS,
    Case,
    OwnNames,
    Scheme,
    feedback_bits,
    kind_asked,
)
from gr_upif.phy.channels import ChannelModel
from gr_upif.phy.detection import RECEIVERS
from gr_upif.phy.precoding import PRECODERS

_NAME_AND_DIGEST = re.compile(r"(.*?) ?(sha256:[0-9a-f]{16})")
_SEARCHERS, _BUDGET = ("ml", "soft"), 100_000
# Their packets met no leak from paths beyond a prefix of 800 ns, as if it outlasted any.
_USUAL_PREFIX_SECONDS, _ENDLESS_PREFIX_NS = 800e-9, 25_000


def absent_cells(version: int) -> dict[str, str]:
    """The columns that a format lacks, and what stands in each."""
    absent: dict[str, Any] = {n: p.default for n, p in PARAMETERS.items() if p.since > version}
    if version < 4:
        absent |= dict.fromkeys(
            ["kind", "feedback_bits", "fec_digest", "channels_digest", "channel_count"]
        )
    if version < 3:
        absent |= dict.fromkeys(SIZE_COLUMNS)
    if version < 2:
        absent |= dict.fromkeys(POINT_FIELDS[POINT_FIELDS.index("ser") :])
        absent |= dict.fromkeys(["precoder_digest", "receiver_digest"])
        absent |= {"symbol_weight_sum": 0, "unbiased": False}
    return {name: "" if value is None else as_text(value) for name, value in absent.items()}


def upgraded_rows(rows: list[Row], version: int) -> list[Row]:
    absent, names = absent_cells(version), {"fec": OwnNames(), "channels": OwnNames()}
    upgraded = []
    for row in rows:
        cells = row.cells | absent
        if version == 2:  # which left these empty, but for frames
            cells["profile"] = cells.pop("air", "")
            for name in "doppler_hz", "carrier_offset_hz", "clock_ppm":
                cells[name] = cells.get(name) or "0"
        cells["kind"] = kind_asked({n: cells.get(n) or None for n in ("mcs", "subcarriers")}).kind
        for role, own in names.items():
            if found := _NAME_AND_DIGEST.fullmatch(cells.get(role, "")):
                cells[role] = own.of(found[1] or MEASURED, found[2])
                cells[f"{role}_digest"] = found[2]
        upgraded.append(row._replace(cells=cells))
    return upgraded


def upgraded_record(record: Record) -> Record:
    """With settings that say what was then the default, wherever it makes a difference."""
    searches = any(case.receiver in _SEARCHERS for case in record._tallies)
    is_leaky = any(
        ChannelModel(s.link.rx, s.link.tx, **s.part(Propagation)).paths.delays.max()
        > _USUAL_PREFIX_SECONDS
        for s in record._limits
        if s.kind == PACKETS
    )
    cases = {}
    for case in record._tallies:
        setup = case.setup
        then: dict[str, Any] = {"budget": setup.budget or (_BUDGET if searches else None)}
        if case.receiver == "per-user" and setup.fec:
            then["per_stream"] = False
        if setup.kind == PACKETS:
            then |= {"block_fading": True, "prefix_ns": _ENDLESS_PREFIX_NS if is_leaky else None}
        cases[case] = case._replace(setup=dataclasses.replace(setup, **then))
    return dataclasses.replace(
        record,
        _limits={new.setup: record._limits[old.setup] for old, new in cases.items()},
        _tallies={new: record._tallies[old] for old, new in cases.items()},
        _digests={cases[old]: digests for old, digests in record._digests.items()},
        _feedback={new: _feedback(new, record._digests.get(old, {})) for old, new in cases.items()},
    )


def _feedback(case: Case, digests: dict[str, str]) -> int | None:
    if "precoder" in digests:
        return None
    # No function of theirs had an A fed back, and nor does this stand-in.
    precoder, receiver = PRECODERS[case.precoder], "ml" if "receiver" in digests else case.receiver
    return feedback_bits(case.setup, Scheme(precoder, RECEIVERS[receiver], case.es_n0_db))
