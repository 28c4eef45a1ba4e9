"""The flags that name a recording and a channel in it, and that channel's samples."""

import argparse
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from gr_upif.cli._values import count, number

if TYPE_CHECKING:
    from gr_upif._types import Array
    from gr_upif.cli._progress import Bar
    from gr_upif.recordings import Recording, Settings

WRITTEN_FORMATS = ("complex64", "int16", "int8")
FORMATS = (*WRITTEN_FORMATS, "uint8", "complex128", "complex64-be", "int16-be")


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    text = "NAME for SigMF, NAME.sigmf-collection, or raw NAME.cf32, NAME.cs16 or NAME.cs8"
    parser.add_argument("--out", required=True, metavar="RECORDING", help=text)
    text = "replace a raw recording, or SigMF that gr-upif did not write"
    parser.add_argument("--force", action="store_true", help=text)


def add_recording_flags(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(bandwidth=20e6, tune=0.0, antennas=1, skip=[0])
    add = parser.add_argument_group("the recording").add_argument
    add("recording", nargs="+", metavar="RECORDING", help="SigMF, WAV, File Meta Sink or raw files")
    add("--format", choices=FORMATS, help="of raw files whose ending does not say")
    text = "samples a second (default: what the file says, or else the bandwidth, 20e6)"
    add("--rate", type=number, metavar="HZ", help=text)
    add("--antennas", type=count, metavar="COUNT", help="interleaved in a raw file (default: 1)")
    text = "samples to leave out at the start: one count, or one for each file, such as 0,250"
    add("--skip", type=_counts, metavar="COUNTS", help=text)
    add("--swap-iq", action="store_true", help="the file has Q before I, or an inverted spectrum")
    text = "the channel's centre less the recording's, such as -5e6 (default: 0)"
    add("--tune", type=number, metavar="HZ", help=text)
    text = "the channel's, such as 10e6 for 802.11p or 5e6 (default: 20e6)"
    add("--bandwidth", type=number, metavar="HZ", help=text)


def _counts(text: str) -> list[int]:
    return [count(part) for part in text.split(",")]


def settings_of(arguments: argparse.Namespace) -> "Settings":
    from gr_upif.recordings import Settings, Tuner

    tuner = Tuner(arguments.bandwidth, arguments.tune, arguments.swap_iq)
    layout = arguments.format, arguments.rate, arguments.antennas, tuple(arguments.skip)
    return Settings(arguments.recording, *layout, tuner)


def opened(arguments: argparse.Namespace) -> "Recording":
    recording = settings_of(arguments).open()
    recording.tuner.check(recording.rate)
    for remark in recording.remarks:
        warn(arguments, remark)
    return recording


def samples_of(
    recording: "Recording",
    bar: "Bar",
    doing: str = "sample",
    is_over: Callable[[], bool] = lambda: False,
) -> "Iterator[Array]":
    def chunks() -> "Iterator[Array]":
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


def describe_reading(recording: "Recording") -> str:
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
