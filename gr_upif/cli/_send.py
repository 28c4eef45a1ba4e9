"""`gr-upif send`: a file as the samples of 802.11 frames."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif._settings import whole_number
from gr_upif.cli._recording import WRITTEN_FORMATS, add_output_flags, counted, describe
from gr_upif.cli._signals import tidy_when_killed
from gr_upif.cli._values import count

if TYPE_CHECKING:
    from gr_upif._types import Array

_AMPLITUDE = 0.2  # RMS over all antennas, which leaves OFDM's peaks within ±1
_FCS_BYTES = 4


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "send",
        help="turn a file into the samples of 802.11n frames",
        description="Cut a file into 802.11 frames, and write their samples at 20 MS/s.",
        epilog="example: gr-upif send photo.jpg --mcs 11 --out sent",
    )
    parser.set_defaults(run=_run)
    add = parser.add_argument
    add("file", metavar="FILE")
    add_output_flags(parser)
    add("--format", choices=WRITTEN_FORMATS, help="(default: by the ending, or complex64)")
    rate = parser.add_mutually_exclusive_group().add_argument
    rate("--mcs", type=count, help="0 to 31, on MCS // 8 + 1 antennas (default: 11)")
    rate("--legacy-mbps", type=count, metavar="MBPS", help="802.11a instead: 6 to 54")
    add("--short-guard", action="store_true", help="a guard interval of 400 ns, not 800")
    add("--ldpc", action="store_true", help="the LDPC code, not the convolutional one")
    add("--bytes", type=count, default=1000, help="of the file in each frame (default: 1000)")
    add("--gap", type=count, default=320, metavar="SAMPLES", help="between frames (default: 320)")
    add("--repeat", type=count, default=1, metavar="TIMES", help="send the whole file this often")


@tidy_when_killed()
def _run(arguments: argparse.Namespace) -> int:
    import numpy as np

    from gr_upif import wifi
    from gr_upif.cli._progress import Bar
    from gr_upif.recordings import OVERHEAD, RecordingWriter, Transfer, frames_of

    legacy = arguments.legacy_mbps
    mcs = 11 if arguments.mcs is None and legacy is None else arguments.mcs
    rate = {"mcs": mcs, "legacy_mbps": legacy, "short_guard": arguments.short_guard}
    rate["ldpc"] = arguments.ldpc
    most = wifi.max_psdu_bytes(**rate) - OVERHEAD - _FCS_BYTES
    part_size = whole_number("--bytes at this rate", arguments.bytes, 1, most)
    repeat = whole_number("--repeat", arguments.repeat, 1, 1_000_000)
    antennas = 1 if mcs is None else mcs // 8 + 1
    gap = np.zeros((whole_number("--gap", arguments.gap, 0, 2_000_000), antennas), np.complex64)
    path = Path(arguments.file).expanduser()
    if not path.is_file():
        raise ValueError(f"{path}: {'is not an ordinary' if path.exists() else 'no such'} file")
    writer = RecordingWriter(arguments.out, antennas, arguments.format)
    writer.check_place([path], arguments.force)

    with path.open("rb") as file, Bar() as bar:
        try:
            transfer = Transfer.of(file, part_size)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        total = repeat * transfer.parts

        def bursts() -> "Iterator[Array]":
            yield gap
            frames = (frame for _ in range(repeat) for frame in frames_of(file, transfer))
            for done, frame in enumerate(frames):
                samples = wifi.transmit(
                    wifi.append_fcs(frame), **rate, scrambler_seed=done % 127 + 1
                )
                yield np.concatenate([samples * np.float32(_AMPLITUDE), gap])
                bar.report((done + 1) / total, f"frame {done + 1:,} of {total:,}")

        name = f"{legacy} Mbit/s" if mcs is None else f"MCS {mcs}"
        if arguments.ldpc:
            name += " with LDPC"
        writer.write(bursts(), wifi.SAMPLE_RATE, f"A file in 802.11 frames at {name}")
    print(f"Sent {counted(transfer.size, 'byte')} in {counted(total, 'frame')} at {name}")
    names = ", ".join(map(str, writer.names))
    print(f"Wrote {names}: {describe(writer.length, antennas, wifi.SAMPLE_RATE)}")
    return 0
