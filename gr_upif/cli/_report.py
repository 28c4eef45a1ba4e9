"""A sweep's results as tables for people."""

import sys

from gr_upif.experiments import Curve, Point, Results

_NOTES = {
    "?": "the weights are too uneven to trust this interval: raise --codewords and --errors",
    "!": "ML used up its budget on {exhausted:,} codewords, so may not be exact: raise --budget",
    "*": "unfinished",
}
# Settings that the heading names only when they differ from these.
_USUAL = {"coherence": 1, "reduction": "lll"}


def print_results(results: Results, target: float) -> None:
    header = ["precoder", "receiver", "Es/N0", "codewords", "errors", "CER", "95% interval", "BER"]
    shows_slope = results.settings["rare"]
    rows = [[*header, *["slope"] * shows_slope, ""]]
    for curve in results.curves:
        rows += [_row(point, shows_slope) for point in curve.points] + [[]]
    marks = "".join(map(_marks, results.points))
    exhausted = sum(point.exhausted for point in results.points)
    notes = [f"{m} {note.format(exhausted=exhausted)}" for m, note in _NOTES.items() if m in marks]
    tables = [*_aligned(rows), *notes, *[""] * bool(notes), *_crossings(results, target)]
    _print([_heading(results), "", *tables])


def print_crossings(results: Results, target: float) -> None:
    _print([_heading(results), *_crossings(results, target), ""])


def _heading(results: Results) -> str:
    link = results.link
    parts = [f"{link.tx} tx, {link.rx} rx", f"{link.qam}-QAM"]
    parts += [f"streams {link.streams}"] * (link.streams != min(link.tx, link.rx))
    parts += [f"length {link.length}"] * (link.length != link.streams)
    parts += [f"pilots {link.pilots}"] * bool(link.pilots)
    for name, value in results.settings.items():
        if value and value != _USUAL.get(name) and name not in ("codewords", "errors"):
            parts.append(name.replace("_", " ") + ("" if value is True else f" {value}"))
    label = f"{results.label}: " if results.label else ""
    return f"{label}{', '.join(parts)}, seed {results.seed}"


def _row(point: Point, shows_slope: bool) -> list[str]:
    if point.cer > 0:
        interval = f"{point.cer_low:.1e} to {point.cer_high:.1e}"
        rates = [f"{point.cer:.2e}", interval, f"{point.ber:.2e}"]
    else:
        rates = [f"< {point.cer_high:.1e}" if point.codewords else "", "", ""]
    slope = ["" if point.slope is None else f"{point.slope:.1f}"] * shows_slope
    counts = f"{point.es_n0_db:g}", f"{point.codewords:,}", f"{point.codeword_errors:,}"
    return [point.precoder, point.receiver, *counts, *rates, *slope, _marks(point)]


def _marks(point: Point) -> str:
    is_doubtful = not point.reliable and point.codewords > 0
    return "?" * is_doubtful + "!" * bool(point.exhausted) + "*" * (not point.finished)


def _crossings(results: Results, target: float) -> list[str]:
    rows = [[curve.precoder, curve.receiver, _crossing(curve, target)] for curve in results.curves]
    return _aligned([["precoder", "receiver", f"Es/N0 at CER {target:g}"], *rows])


def _crossing(curve: Curve, target: float) -> str:
    if (es_n0_db := curve.crossing(target)) is not None:
        return f"{es_n0_db:.2f} dB"
    above = [point.es_n0_db for point in curve.points if point.cer > target]
    below = [point.es_n0_db for point in curve.points if point.cer_high < target]
    bounds = [f"above {db:g} dB" for db in above[-1:]] + [f"below {db:g} dB" for db in below[:1]]
    return ", ".join(bounds) or "unknown"


def _aligned(rows: list[list[str]]) -> list[str]:
    """Names to the left and numbers to the right. No cell is cut to fit a narrow terminal."""
    widths = [max(map(len, column)) for column in zip(*filter(None, rows), strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[k]) if k < 2 else cell.rjust(widths[k]) for k, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def _print(lines: list[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))
