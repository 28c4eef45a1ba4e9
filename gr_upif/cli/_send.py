"""`gr-upif send`: a file as the samples of 802.11 frames."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gr_upif import wifi
from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.cli._progress import Bar
from gr_upif.cli._recording import counted, describe
from gr_upif.recordings import OVERHEAD, RecordingWriter, Transfer, frames_of

_AMPLITUDE = 0.2  # RMS over all antennas, which leaves OFDM's peaks within ±1
_FCS_BYTES = 4


def run(arguments: argparse.Namespace) -> int:
    legacy = arguments.legacy_mbps
    mcs = 11 if arguments.mcs is None and legacy is None else arguments.mcs
    rate = {"mcs": mcs, "legacy_mbps": legacy, "short_guard": arguments.short_guard}
    rate["ldpc"] = arguments.ldpc
    mode = wifi.checked_mode(**rate)
    most = mode.max_bytes - OVERHEAD - _FCS_BYTES
    part_size = whole_number("--bytes at this rate", arguments.bytes, 1, most)
    repeat = whole_number("--repeat", arguments.repeat, 1, 1_000_000)
    antennas = mode.streams
    gap = np.zeros((whole_number("--gap", arguments.gap, 0, 2_000_000), antennas), np.complex64)
    path = Path(arguments.file).expanduser()
    if not path.is_file():
        raise ValueError(f"{path}: {'is not an ordinary' if path.exists() else 'no such'} file")
    writer = RecordingWriter(arguments.out, antennas, arguments.format)
    writer.check_place([path], arguments.force)

    with path.open("rb") as file, Bar() as bar:
        transfer = Transfer.of(file, part_size)
        total = repeat * transfer.parts

        def bursts() -> Iterator[Array]:
            yield gap
            frames = (frame for _ in range(repeat) for frame in frames_of(file, transfer))
            for done, frame in enumerate(frames):
                psdu = wifi.append_fcs(frame)
                samples = wifi.transmit(psdu, **rate, scrambler_seed=done % 127 + 1)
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
