"""The files that `gr-upif receive` makes of frames, and of a link's bursts.

Each is a generator that is sent all that is found, and None at the end. It then writes its file
and returns what is in it. If it fails or is closed before that, it leaves no file.
"""

import collections
import contextlib
import shutil
import struct
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from gr_upif._files import saving, scratch
from gr_upif.channel_files import MAX_NUMBERS
from gr_upif.cli._recording import counted
from gr_upif.modem import Heard
from gr_upif.recordings import Rebuilder, Recording, Timeline
from gr_upif.wifi import Frame, radiotap

_NANOSECOND_PCAP, _SNAP_LENGTH, _RADIOTAP, _RAW_IP = 0xA1B23C4D, 262_144, 127, 101


Output = Generator[None, Frame | Heard | None, str]


def packet_log(path: str, recording: Recording, takes: type[Frame | Heard]) -> Output:
    """A pcap of Wi-Fi's packets, or of those that were `Heard` on a link."""
    timeline, tuner, count = Timeline(recording.sources[0], recording.rate), recording.tuner, 0
    with saving(path) as file:
        kind = _RADIOTAP if takes is Frame else _RAW_IP
        file.write(struct.pack("<IHHiIII", _NANOSECOND_PCAP, 2, 4, 0, 0, _SNAP_LENGTH, kind))
        while (found := (yield)) is not None:
            if not isinstance(found, takes):
                continue
            time, centre = timeline.at(found.start * recording.step)
            if isinstance(found, Frame):
                elapsed, hertz = time - timeline.at(0)[0], centre and centre + tuner.offset
                records = list(radiotap(found, elapsed, hertz, tuner.bandwidth))
            else:
                records = list(found.packets)
            seconds, rest = divmod(time, 10**9)
            for data in records:
                file.write(struct.pack("<4I", seconds % 2**32, rest, len(data), len(data)) + data)
            file.flush()  # Wireshark may be watching a pipe
            count += len(records)
        if not count:
            cause = "was decoded" if takes is Frame else "of a link was read"
            raise ValueError(f"{path} was not written: no packet {cause}")
    return counted(count, "packet")


def sent_file(path: str) -> Output:
    with contextlib.closing(Rebuilder(path)) as rebuilder:
        while (found := (yield)) is not None:
            if isinstance(found, Frame):
                rebuilder.add(data[:-4] for data, fcs_ok in found.mpdus if fcs_ok)
        size = counted(rebuilder.save(), "byte")
    others = rebuilder.files_heard - 1
    note = f". Parts of {counted(others, 'other file')} were left out" if others else ""
    return f"{size}, whole and checked{note}"


def channel_log(path: str) -> Output:
    """One array of channels, from the frames with the most streams and subcarriers."""
    shapes: collections.Counter[tuple[int, ...]] = collections.Counter()
    count = 0
    with scratch(path) as spool:
        while (found := (yield)) is not None:
            if not (isinstance(found, Frame) and _has_channel(found)):
                continue
            shapes[shape := found.channel.shape] += 1
            if shape == max(shapes) and shapes[shape] * found.channel.size <= MAX_NUMBERS:
                if (count := shapes[shape]) == 1:  # It replaces all the smaller ones.
                    spool.truncate(spool.seek(0))
                spool.write(found.channel.astype("<c8").tobytes())
        if not shapes:
            raise ValueError(f"{path} was not written: no frame gave a channel")
        shape = (count, *max(shapes))
        npy: Any = np.lib.format  # Older NumPy has no types for it.
        with saving(path) as file:
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(file, header)
            spool.seek(0)
            shutil.copyfileobj(spool, file)
    left_out = {
        "with fewer streams or subcarriers": shapes.total() - shapes[max(shapes)],
        "past the limit of a channel file": shapes[max(shapes)] - count,
    }
    notes = (f"; left out {counted(n, 'frame')} {why}" for why, n in left_out.items() if n)
    return f"(frames, subcarriers, rx, streams) = {shape}{''.join(notes)}"


def _has_channel(frame: Frame) -> bool:
    """A bad FCS alone is no reason to leave a channel out, or the set would lose its fades.

    But a legacy header has one check bit, so only the FCS shows that a frame was there.
    """
    return (frame.fcs_ok or frame.mcs is not None) and bool(np.isfinite(frame.channel).all())


def send_to_all(
    outputs: dict[str, Output], found: Frame | Heard | None, report: Callable[[Exception], None]
) -> dict[str, str]:
    """Gives what each holds that has ended. One that fails is dropped, and the others go on."""
    written = {}
    for name in list(outputs):
        output = outputs.pop(name)
        try:
            output.send(found)
            outputs[name] = output
        except StopIteration as end:
            written[name] = end.value
        except (OSError, ValueError) as error:
            report(error)
    return written
