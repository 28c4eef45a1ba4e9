"""A sweep's results in words and as a table, for a terminal or a notebook."""

import html
from typing import TYPE_CHECKING

from gr_upif._settings import CODEWORDS
from gr_upif.experiments.results._axes import X_AXES, usual_x, y_axis
from gr_upif.experiments.results._settings import described, value_text
from gr_upif.experiments.trials import PARAMETERS

if TYPE_CHECKING:
    from gr_upif.experiments.results._results import Curve, Point, Results

_NOTES = {
    "?": "the weights are too uneven to trust this interval: raise --codewords and --errors",
    "!": "ML used up its budget on {exhausted:,} codewords, so may not be exact: raise --budget",
    "*": "unfinished",
}


def heading(results: "Results") -> str:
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
    return label + ", ".join([*described(settings, names), f"seed {results.seed}"])


def curve_columns(results: "Results") -> list[str]:
    return ["precoder", "receiver", *results._varied]


def curve_cells(results: "Results", curve: "Curve") -> list[str]:
    varied = (value_text(name, curve.settings[name]) for name in results._varied)
    return [curve.precoder, curve.receiver, *varied]


def point_table(results: "Results", x: str) -> tuple[list[list[str]], list[str]]:
    """A header and the rows, with an empty one after each curve; and notes on their marks."""
    setups = results._setups
    header = [*curve_columns(results), X_AXES[x].short, setups[0].kind, "errors"]
    header += [y_axis("cer", *setups).short, "95% interval"]
    header += ["SER" * any(setup.counts_symbols for setup in setups), "BER"]
    shows_slope = any(setup.rare for setup in setups)
    rows = [[*header, *["slope"] * shows_slope, ""]]
    for curve in results.curves:
        rows += [curve_cells(results, curve) + _row(p, x, shows_slope) for p in curve.points] + [[]]
    marks = "".join(map(_marks, results.points))
    exhausted = sum(point.exhausted for point in results.points)
    notes = [f"{m} {note.format(exhausted=exhausted)}" for m, note in _NOTES.items() if m in marks]
    return rows, notes


def as_html(results: "Results") -> str:
    (header, *rows), notes = point_table(results, usual_x(*results._setups))

    def cells(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{cells('td', row)}</tr>" for row in rows if row)
    return (
        f"{cells('p', [heading(results)])}<table><thead><tr>{cells('th', header)}</tr></thead>"
        f"<tbody>{body}</tbody></table>{cells('p', notes)}"
    )


def place(point: "Point", x: str) -> str:
    return f"{round(getattr(point, X_AXES[x].field), 3) + 0.0:g}"


def _row(point: "Point", x: str, shows_slope: bool) -> list[str]:
    if point.cer > 0:
        interval = f"{point.cer_low:.1e} to {point.cer_high:.1e}"
        ser = "" if point.ser is None else f"{point.ser:.2e}"
        rates = [f"{point.cer:.2e}", interval, ser, f"{point.ber:.2e}"]
    else:
        rates = [f"< {point.cer_high:.1e}" if point.codewords else "", "", "", ""]
    slope = ["" if point.slope is None else f"{point.slope:.1f}"] * shows_slope
    counts = place(point, x), f"{point.codewords:,}", f"{point.codeword_errors:,}"
    return [*counts, *rates, *slope, _marks(point)]


def _marks(point: "Point") -> str:
    is_doubtful = not point.reliable and point.codewords > 0
    return "?" * is_doubtful + "!" * bool(point.exhausted) + "*" * (not point.finished)
