"""A sweep's results in words and as tables, for a terminal or a notebook."""

import html
from collections.abc import Sequence
from typing import NamedTuple

from gr_upif._settings import CODEWORDS
from gr_upif.experiments.results._record import Curve, Point, Record
from gr_upif.experiments.results._words import (
    X_AXES,
    csit_words,
    described,
    usual_x,
    value_text,
    y_axis,
)
from gr_upif.experiments.trials import PARAMETERS

_NOTES = {
    "?": "the weights are too uneven to trust this interval: raise --codewords and --errors",
    "!": "ML used up its budget on {exhausted:,} codewords, so may not be exact: raise --budget",
    "*": "unfinished",
}


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]  # where an empty one is a gap
    left: int = 2  # the columns of names, ahead of those of numbers
    title: str = ""
    notes: Sequence[str] = ()


def heading(results: Record) -> str:
    """The settings that all points share, where they are not the usual."""
    setup = results._setups[0]
    link, settings = setup.link, setup.settings
    usual = {name: each.default for name, each in PARAMETERS.items()}
    usual |= {"streams": min(link.tx, link.rx), "length": link.streams, "pilots": 0}
    usual |= {"profile": "flat" if setup.kind == CODEWORDS and setup.profile else None}
    differing = {*results._differing}
    differing |= {"tx", "rx"} if differing & {"tx", "rx"} else set()
    names = [n for n in settings if n not in differing and settings[n] != usual.get(n)]
    label = f"{results.label}: " if results.label else ""
    words = [*described(settings, names), *csit_words(*results._setups), f"seed {results.seed}"]
    return label + ", ".join(words)


def _curve_columns(results: Record) -> list[str]:
    return ["precoder", "receiver", *results._varied, "feedback"]


def _curve_cells(results: Record, curve: Curve) -> list[str]:
    varied = (value_text(name, curve.settings[name]) for name in results._varied)
    bits = curve.points[0].feedback_bits
    feedback = "unquantised" if bits is None else f"{bits:,} bit{'' if bits == 1 else 's'}"
    return [curve.precoder, curve.receiver, *varied, feedback]


def point_table(results: Record, x: str) -> Table:
    setups = results._setups
    header = [*_curve_columns(results), X_AXES[x].short, setups[0].kind, "errors"]
    header += [y_axis("cer", *setups).short, "95% interval"]
    optional = {
        "SER": any(setup.counts_symbols for setup in setups),
        "BER": True,
        "slope": any(setup.rare for setup in setups),
    }
    shown = [name for name, is_shown in optional.items() if is_shown]
    rows = []
    for curve in results.curves:
        rows += [_curve_cells(results, curve) + _row(p, x, shown) for p in curve.points] + [[]]
    marks = "".join(map(_marks, results.points))
    exhausted = sum(point.exhausted for point in results.points)
    notes = [f"{m} {note.format(exhausted=exhausted)}" for m, note in _NOTES.items() if m in marks]
    return Table([*header, *shown, ""], rows[:-1], title=heading(results), notes=notes)


def crossing_table(results: Record, target: float | None, x: str | None, y: str) -> Table:
    """Where each curve falls to a rate."""
    target = target or min(setup.usual_target for setup in results._setups)
    x = x if x in X_AXES else usual_x(*results._setups)
    rows = [[*_curve_cells(results, c), _crossing(c, target, x, y)] for c in results.curves]
    title = f"{X_AXES[x].short} at {y_axis(y, *results._setups).short} {target:g}"
    return Table([*_curve_columns(results), title], rows)


def _crossing(curve: Curve, target: float, x: str, y: str) -> str:
    if (decibels := curve.crossing(target, x=x, y=y)) is not None:
        return f"{decibels:.2f} dB"
    above = [_place(point, x) for point in curve.points if (getattr(point, y) or 0) > target]
    # No rate is above that of the codewords.
    below = [_place(point, x) for point in curve.points if point.cer_high < target]
    bounds = [f"above {db} dB" for db in above[-1:]] + [f"below {db} dB" for db in below[:1]]
    return ", ".join(bounds) or "unknown"


def as_html(results: Record) -> str:
    header, rows, _, title, notes = point_table(results, usual_x(*results._setups))

    def cells(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{cells('td', row)}</tr>" for row in rows if row)
    return (
        f"{cells('p', [title])}<table><thead><tr>{cells('th', header)}</tr></thead>"
        f"<tbody>{body}</tbody></table>{cells('p', notes)}"
    )


def _place(point: Point, x: str) -> str:
    return f"{round(getattr(point, X_AXES[x].field), 3) + 0.0:g}"


def _row(point: Point, x: str, shown: list[str]) -> list[str]:
    rates, optional = [f"< {point.cer_high:.1e}" if point.codewords else "", ""], {}
    if point.cer > 0:
        rates = [f"{point.cer:.2e}", f"{point.cer_low:.1e} to {point.cer_high:.1e}"]
        optional["SER"] = "" if point.ser is None else f"{point.ser:.2e}"
        optional["BER"] = f"{point.ber:.2e}"
        optional["slope"] = "" if point.slope is None else f"{point.slope:.1f}"
    counts = _place(point, x), f"{point.codewords:,}", f"{point.codeword_errors:,}"
    return [*counts, *rates, *(optional.get(name, "") for name in shown), _marks(point)]


def _marks(point: Point) -> str:
    is_doubtful = not point.reliable and point.codewords > 0
    earned = {"?": is_doubtful, "!": point.exhausted, "*": not point.finished}
    return "".join(mark for mark, is_earned in earned.items() if is_earned)
