"""`gr-upif inspect`: what is in a recording, what is wrong, and the command that decodes it."""

import argparse
import math
import shlex
import statistics
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gr_upif._files import check_outputs
from gr_upif.cli._recording import counted, describe_reading, settings_of, warn
from gr_upif.cli._table import print_table
from gr_upif.inspection import Report, decibels, diagnose, draw_page, search
from gr_upif.recordings import Settings


def run(arguments: argparse.Namespace) -> int:
    given = settings_of(arguments)
    if arguments.out:
        from gr_upif.experiments.plots import new_figure, save_figure

        out, figure = Path(arguments.out), new_figure((15, 9), 100)
        if not out.suffix:
            raise ValueError(f"{out}: end the name in .png, .svg or .pdf")
        check_outputs([out], replace(given, sample_format="int8").open().files)

    excerpt = search(given)
    report = Report(excerpt)
    for remark in excerpt.recording.remarks:
        warn(arguments, remark)
    reading = describe_reading(excerpt.recording)
    frames = _frames(report)
    faults = [f"{fault}: {text}." for fault, text in diagnose(report, given.skip)]
    print(f"Read as {reading}")
    _print_measurements(report)
    print(frames)
    print(*(f"Fault, {line}" for line in faults) if faults else ["No fault was found."], sep="\n")
    if arguments.out:
        title = f"{', '.join(Path(name).name for name in given.names)}: {reading}"
        draw_page(figure, report, title, [frames, *(f"Fault, {f}" for f in faults[:6])])
        save_figure(figure, out)
        print(f"Wrote {out}")
    if excerpt.good or excerpt.link_bursts:
        print(_command(excerpt.settings))
    else:
        print("No setting that was tried gives a good frame.")
    return 0


def _print_measurements(report: Report) -> None:
    def level(power: float, reference: float = 1.0) -> str:
        return "-" if math.isnan(power) or not power else f"{decibels(power, reference):.1f}"

    excerpt = report.excerpt
    rate, end = excerpt.recording.rate, excerpt.first + len(excerpt.samples)
    milliseconds = 1e3 * len(excerpt.samples) / rate
    place = f"{excerpt.first:,} to {end:,} of {excerpt.recording.length:,}"
    print(f"Samples {place} ({milliseconds:,.1f} ms)")
    rows = (
        [str(n), *map(level, (a.level, a.noise, a.peak)), level(a.dc, a.level), f"{a.clipped:.2%}"]
        for n, a in enumerate(report.antennas)
    )
    print_table(["antenna", "level dBFS", "idle dBFS", "peak dBFS", "DC dBc", "clipped"], rows, 0)
    low, high = report.band
    print(f"Band    {low / 1e6:+.1f} to {high / 1e6:+.1f} MHz holds 99% of the power")
    spurs = [f"{hertz / 1e6:+.2f} MHz at {level(power)} dBFS" for hertz, power in report.spurs]
    print(f"Spurs   {', '.join(spurs) or 'none'}")
    bursts = "none"
    if len(lengths := 1e6 * np.diff(report.bursts).ravel()):
        bursts = f"{len(lengths):,}, of {lengths.min():,.0f} to {lengths.max():,.0f} us,"
        bursts += f" for {lengths.sum() / milliseconds / 1e3:.0%} of the time"
    print(f"Bursts  {bursts}")


def _frames(report: Report) -> str:
    if bursts := report.excerpt.link_bursts:
        snr_db = statistics.median(burst.snr_db for burst in bursts)
        return f"Link    {counted(len(bursts), 'burst')} of the packet modem, SNR {snr_db:.1f} dB"
    frames, skipped = report.excerpt.decoded
    parts = [f"{len(report.excerpt.good):,} good of {len(frames):,}"]
    if report.fits:
        parts.append(f"EVM {report.evm_db:.1f} dB")
        if report.snr_db < 100:
            parts.append(f"{report.snr_db:.1f} dB above the noise")
    parts += [f"{counted(count, 'other')} ({name})" for name, count in skipped.items() if count]
    return f"Frames  {', '.join(parts)}"


def _command(settings: Settings) -> str:
    """With only the flags that change something."""
    recording, tuner = settings.open(), settings.tuner

    def is_implied(**default: Any) -> bool:
        try:
            other = replace(settings, **default).open()
        except ValueError:
            return False
        return (other.sources, other.rate) == (recording.sources, recording.rate)

    flags = {
        "--format": not is_implied(sample_format=None) and settings.sample_format,
        "--antennas": not is_implied(antennas=1) and settings.antennas,
        "--rate": not is_implied(rate=None) and _hertz(recording.rate),
        "--bandwidth": tuner.bandwidth != 20e6 and _hertz(tuner.bandwidth),
        "--tune": tuner.offset and _hertz(tuner.offset),
        "--skip": any(settings.skip) and ",".join(map(str, settings.skip)),
    }
    names = [f"./{name}" if name.startswith("-") else name for name in map(str, settings.names)]
    words = [word for flag, value in flags.items() if value for word in (flag, str(value))]
    if tuner.swap_iq:
        words.append("--swap-iq")
    return shlex.join(["gr-upif", "receive", *names, *words])


def _hertz(value: float) -> str:
    return f"{value / 1e6:.10g}e6"
