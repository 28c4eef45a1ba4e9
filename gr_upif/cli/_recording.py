"""What the commands share that read or write a recording: its samples, and words for it."""

import argparse
import sys
from collections.abc import Callable, Iterator

from gr_upif._types import Array
from gr_upif.cli._progress import Bar
from gr_upif.recordings import Recording, Settings, Tuner


def settings_of(arguments: argparse.Namespace) -> Settings:
    tuner = Tuner(arguments.bandwidth, arguments.tune, arguments.swap_iq)
    layout = arguments.format, arguments.rate, arguments.antennas, tuple(arguments.skip)
    return Settings(arguments.recording, *layout, tuner)


def opened(arguments: argparse.Namespace) -> Recording:
    recording = settings_of(arguments).open()
    recording.tuner.check(recording.rate)
    for remark in recording.remarks:
        warn(arguments, remark)
    return recording


def samples_of(
    recording: Recording,
    bar: Bar,
    doing: str = "sample",
    is_over: Callable[[], bool] = lambda: False,
) -> Iterator[Array]:
    def chunks() -> Iterator[Array]:
        done = 0
        for chunk in recording.chunks(is_over=is_over):
            yield chunk
            done += len(chunk)
            bar.report(done / recording.length if recording.length else None, f"{doing} {done:,}")

    return recording.tuner.tune(chunks(), recording.rate, recording.antennas)


def warn(arguments: argparse.Namespace, text: object) -> None:
    print(f"gr-upif {arguments.command}: {text}", file=sys.stderr)


def describe(length: int, antennas: int, rate: float) -> str:
    return f"{length:,} samples ({1000 * length / rate:,.1f} ms) of {counted(antennas, 'antenna')}"


def describe_reading(recording: Recording) -> str:
    tuner = recording.tuner
    kinds = " and ".join(dict.fromkeys(source.kind for source in recording.sources))
    place = f"{tuner.offset / 1e6:+g} MHz" if tuner.offset else "the centre"
    swap = ", I and Q swapped" if tuner.swap_iq else ""
    return (
        f"{counted(recording.antennas, 'antenna')} of {kinds} at {recording.rate / 1e6:g} MS/s"
        f"{swap}, with a {tuner.bandwidth / 1e6:g} MHz channel at {place}"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
