"""The flags that name a recording, and its samples at the modem's rate."""

import argparse
import contextlib
import signal
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gr_upif.cli._values import number

if TYPE_CHECKING:
    from gr_upif._types import Array
    from gr_upif.cli._progress import Bar
    from gr_upif.recordings import Recording

FORMATS = ("complex64", "int16", "int8")
OUT_HELP = "NAME for SigMF, NAME.sigmf-collection, or raw NAME.cf32, NAME.cs16 or NAME.cs8"
# A radio's "20 MS/s" may be a hair less.
_SLOWEST, _FASTEST = 19.999e6, 250e6


@contextlib.contextmanager
def tidy_when_killed() -> Iterator[None]:
    """Take SIGTERM as Ctrl-C, or a draft of many gigabytes would be left behind."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def add_recording_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the recording").add_argument
    add("recording", nargs="+", metavar="RECORDING", help="SigMF, or a raw file for each antenna")
    add("--format", choices=FORMATS, help="of raw files whose ending does not say")
    add("--rate", type=number, metavar="HZ", help="samples a second of raw files (default: 20e6)")


def opened(arguments: argparse.Namespace) -> "Recording":
    from gr_upif.recordings import open_recording

    recording = open_recording(arguments.recording, arguments.format, arguments.rate)
    if not _SLOWEST <= recording.rate <= _FASTEST:
        raise ValueError(
            f"{arguments.recording[0]}: a rate of {recording.rate:,.0f} samples a second is"
            " refused. A 20 MHz channel needs at least 20e6, and up to 250e6 is resampled"
        )
    for remark in recording.remarks:
        print(f"gr-upif {arguments.command}: {remark}", file=sys.stderr)
    return recording


def samples_of(recording: "Recording", bar: "Bar", doing: str) -> "Iterator[Array]":
    """Chunks at 20 MS/s."""
    from gr_upif.phy.channels import Resampler
    from gr_upif.wifi import SAMPLE_RATE

    step, done = recording.rate / SAMPLE_RATE, 0
    resampler = Resampler(step, recording.antennas) if abs(step - 1) > 1e-7 else None
    for chunk in recording.chunks():
        yield resampler.feed(chunk) if resampler else chunk
        done += len(chunk)
        bar.report(done / recording.length if recording.length else None, f"{doing} {done:,}")
    if resampler:
        yield resampler.flush()


def describe(length: int, antennas: int, rate: float) -> str:
    return f"{length:,} samples ({1000 * length / rate:,.1f} ms) of {counted(antennas, 'antenna')}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
