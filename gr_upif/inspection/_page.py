"""The page that a signal analyser shows."""

import textwrap
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from gr_upif import wifi
from gr_upif.inspection._frame_fit import SUBCARRIERS
from gr_upif.inspection._levels import BLOCK, decibels, frequencies
from gr_upif.inspection._report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GOOD, _BAD, _QUIET = "tab:green", "tab:red", "0.55"
_MAX_POINTS, _RANGE_DB = 4000, 80


def draw_page(figure: "Figure", report: Report, title: str, lines: list[str]) -> None:
    """`lines` stand under the title."""
    text = "\n".join(textwrap.fill(line, 150) for line in [title, *lines])
    figure.suptitle(text.replace("$", r"\$"), x=0.01, ha="left", fontsize=11)
    power, spectrum, *others = np.ravel(figure.subplots(2, 3))
    _power(power, report)
    _spectrum(spectrum, report)
    panels = {
        "Constellation": _constellation,
        "EVM by subcarrier": _evm_by_subcarrier,
        "EVM by symbol": _evm_by_symbol,
        "Channel": _channel,
    }
    for axes, (name, draw) in zip(others, panels.items(), strict=True):
        axes.set_title(name)
        if report.fits:
            draw(axes, report)
        else:
            axes.text(0.5, 0.5, "no Wi-Fi frame", ha="center", color=_QUIET)
            axes.set(xticks=[], yticks=[])
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        if len(labels := axes.get_legend_handles_labels()[1]) > 0:
            columns = min(len(labels), 4)
            axes.legend(fontsize=8, ncols=columns, loc="lower center", columnspacing=0.8)


def _power(axes: "Axes", report: Report) -> None:
    excerpt = report.excerpt
    start, period = 1e3 * excerpt.first / excerpt.recording.rate, 1e3 / report.tuner.bandwidth
    levels = _floored(decibels(report.powers))
    axes.plot(start + (np.arange(len(levels)) + 0.5) * BLOCK * period, levels, linewidth=0.7)
    shown = excerpt.good if excerpt.link_bursts else excerpt.frames
    for is_good, color, label in (True, _GOOD, "good frame"), (False, _BAD, "bad frame"):
        frames = [frame for frame in shown if frame.fcs_ok == is_good]
        if spans := [(start + f.start * period, (f.end - f.start) * period) for f in frames]:
            along_the_top = axes.get_xaxis_transform()
            axes.broken_barh(spans, (0.96, 0.04), color=color, label=label, transform=along_the_top)
    axes.set(title="Power in the channel", xlabel="ms", ylabel="dBFS")
    axes.margins(y=0.15)


def _spectrum(axes: "Axes", report: Report) -> None:
    size, rate = len(report.busy_spectrum), report.excerpt.recording.rate / 1e6
    name = "in bursts" if len(report.bursts) else "all"
    curves = (report.busy_spectrum, None, name), (report.idle_spectrum, _QUIET, "between them")
    for spectrum, color, label in curves[: 2 if len(report.bursts) else 1]:
        if spectrum.any():
            levels = _floored(decibels(spectrum, rate / size))
            axes.plot(rate * frequencies(size), levels, color=color, linewidth=0.9, label=label)
    for index, (hertz, _) in enumerate(report.spurs):
        axes.axvline(hertz / 1e6, color=_BAD, linestyle=":", label=None if index else "spur")
    axes.set(title="Spectrum", xlabel="MHz from the recording's centre", ylabel="dBFS/MHz")
    axes.margins(y=0.15)


def _constellation(axes: "Axes", report: Report) -> None:
    frames = _typical_frames(report)
    symbols = np.concatenate([np.asarray(f.symbols).reshape(-1, f.streams) for f in frames])
    symbols = symbols[:: len(symbols) * symbols.shape[1] // _MAX_POINTS + 1]
    for stream, points in enumerate(symbols.T):
        label = f"stream {stream}" if frames[0].streams > 1 else None
        axes.plot(points.real, points.imag, ".", markersize=2, alpha=0.6, label=label)
    frame, clock = frames[0], report.tuner.bandwidth / wifi.SAMPLE_RATE
    rate = f"{frame.mbps * clock:g} Mbit/s" if frame.mcs is None else f"MCS {frame.mcs}"
    limits = -1.6, 1.6
    axes.set(title=f"Equalised symbols, {rate}", xlim=limits, ylim=limits, xlabel="I", ylabel="Q")
    axes.set_aspect("equal")


def _evm_by_subcarrier(axes: "Axes", report: Report) -> None:
    signal, error = report.by_subcarrier()
    axes.plot(SUBCARRIERS, decibels(error, signal), ".-")
    if not any(fit.frame.fcs_ok for fit in report.fits):
        axes.set_title("EVM of the pilots, since no frame is good")
    axes.set(xlabel="subcarrier", xlim=(-30, 30))
    _decibel_axis(axes)


def _evm_by_symbol(axes: "Axes", report: Report) -> None:
    axes.plot(decibels(report.by_symbol()), ".-")
    axes.set(xlabel="data symbol")
    _decibel_axis(axes)


def _decibel_axis(axes: "Axes") -> None:
    """At least 20 dB high, so that chance does not look like a pattern."""
    low, high = axes.get_ylim()
    spare = max(20 - (high - low), 0) / 2
    axes.set(ylabel="dB", ylim=(low - spare, high + spare))


def _channel(axes: "Axes", report: Report) -> None:
    frame = _typical_frames(report)[0]
    gains = np.full((len(SUBCARRIERS), *frame.channel.shape[1:]), np.nan)
    gains[frame.tones - SUBCARRIERS[0]] = _floored(decibels(abs(frame.channel) ** 2), 50)
    for antenna, stream in np.ndindex(gains.shape[1:]):
        line = f"C{antenna}" + ("-", "--", "-.", ":")[stream]
        label = f"antenna {antenna}" if not stream and gains.shape[1] > 1 else None
        axes.plot(SUBCARRIERS, gains[:, antenna, stream], line, label=label)
    dashes = ", with streams by line style" if frame.streams > 1 else ""
    axes.set(title=f"One frame's channel{dashes}", xlabel="subcarrier", xlim=(-30, 30))
    axes.margins(y=0.15)
    _decibel_axis(axes)


def _typical_frames(report: Report) -> list[wifi.Frame]:
    """Those of the rate with the most time on the air, the good ones first."""
    times: Counter[tuple[int | None, int | None]] = Counter()
    for frame, *_ in report.fits:
        times[frame.mcs, frame.legacy_mbps] += frame.end - frame.start
    ((rate, _),) = times.most_common(1)
    frames = [f.frame for f in report.fits if (f.frame.mcs, f.frame.legacy_mbps) == rate]
    return sorted(frames, key=lambda frame: not frame.fcs_ok)


def _floored(levels: Any, range_db: float = _RANGE_DB) -> Any:
    return np.maximum(levels, levels.max(initial=-300) - range_db)
