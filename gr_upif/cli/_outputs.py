"""The files that `gr-upif receive` makes of frames, and of a link's bursts."""

import abc
import collections
import contextlib
import shutil
import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gr_upif._files import saving, scratch
from gr_upif.channel_files import MAX_NUMBERS
from gr_upif.cli._recording import counted
from gr_upif.modem import Heard
from gr_upif.recordings import Rebuilder, Recording, Timeline
from gr_upif.wifi import Frame, radiotap

_NANOSECOND_PCAP, _SNAP_LENGTH, _RADIOTAP, _RAW_IP = 0xA1B23C4D, 262_144, 127, 101


class Output(contextlib.ExitStack):
    """A file on its way. Its drafts are on this stack, so an error or a signal removes them."""

    takes: type = Frame

    @abc.abstractmethod
    def add(self, found: Any) -> None: ...

    @abc.abstractmethod
    def save(self) -> str:
        """Write the file, and say what is in it."""


class PacketLog(Output):
    """A pcap of Wi-Fi's packets, or of those that were `Heard` on a link."""

    def __init__(self, path: str, recording: Recording, takes: type) -> None:
        super().__init__()
        self._path, self._recording, self.takes, self._count = path, recording, takes, 0
        self._timeline = Timeline(recording.sources[0], recording.rate)
        self._file = self.enter_context(saving(path))
        kind = _RADIOTAP if takes is Frame else _RAW_IP
        self._file.write(struct.pack("<IHHiIII", _NANOSECOND_PCAP, 2, 4, 0, 0, _SNAP_LENGTH, kind))

    def add(self, found: Frame | Heard) -> None:
        tuner = self._recording.tuner
        nanoseconds, centre = self._timeline.at(found.start * self._recording.step)
        if isinstance(found, Frame):
            elapsed, hertz = nanoseconds - self._timeline.at(0)[0], centre and centre + tuner.offset
            records = list(radiotap(found, elapsed, hertz, tuner.bandwidth))
        else:
            records = list(found.packets)
        seconds, rest = divmod(nanoseconds, 10**9)
        for data in records:
            self._file.write(struct.pack("<4I", seconds % 2**32, rest, len(data), len(data)) + data)
        self._file.flush()  # Wireshark may be watching a pipe
        self._count += len(records)

    def save(self) -> str:
        if not self._count:
            cause = "was decoded" if self.takes is Frame else "of a link was read"
            raise ValueError(f"{self._path} was not written: no packet {cause}")
        self.close()
        return counted(self._count, "packet")


class SentFile(Output):
    def __init__(self, path: str) -> None:
        super().__init__()
        self._rebuilder = self.enter_context(contextlib.closing(Rebuilder(path)))

    def add(self, found: Frame) -> None:
        self._rebuilder.add(data[:-4] for data, fcs_ok in found.mpdus if fcs_ok)

    def save(self) -> str:
        size = counted(self._rebuilder.save(), "byte")
        others = self._rebuilder.files_heard - 1
        note = f". Parts of {counted(others, 'other file')} were left out" if others else ""
        return f"{size}, whole and checked{note}"


class ChannelLog(Output):
    """Channels on their way to one array, of the frames with the most streams and subcarriers."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path
        self._spool = self.enter_context(scratch(path))
        self._shape: tuple[int, ...] = ()
        self._left_out: collections.Counter[str] = collections.Counter()
        self._count = 0

    def add(self, found: Frame) -> None:
        # A bad FCS alone is no reason to leave a channel out, or the set would lose its fades.
        # But a legacy header has one check bit, so only the FCS shows that a frame was there.
        channel = found.channel
        if not (found.fcs_ok or found.mcs is not None) or not np.isfinite(channel).all():
            return
        if channel.shape > self._shape:
            self._left_out["with fewer streams or subcarriers"] += self._count
            self._shape, self._count = channel.shape, 0
            self._spool.truncate(self._spool.seek(0))
        if channel.shape < self._shape:
            self._left_out["with fewer streams or subcarriers"] += 1
        elif (self._count + 1) * channel.size > MAX_NUMBERS:
            self._left_out["past the limit of a channel file"] += 1
        else:
            self._spool.write(channel.astype("<c8").tobytes())
            self._count += 1

    def save(self) -> str:
        if not self._count:
            raise ValueError(f"{self._path} was not written: no frame gave a channel")
        shape = (self._count, *self._shape)
        npy: Any = np.lib.format  # Older NumPy has no types for it.
        with saving(self._path) as file:
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(file, header)
            self._spool.seek(0)
            shutil.copyfileobj(self._spool, file)
        notes = (f"; left out {counted(n, 'frame')} {why}" for why, n in (+self._left_out).items())
        return f"(frames, subcarriers, rx, streams) = {shape}{''.join(notes)}"


class Outputs(dict[str, Output]):
    """Files by name, of which one may fail, as on a full disk, and leave the others whole."""

    def __init__(self, report: Callable[[Exception], None]) -> None:
        self._report = report

    def add(self, found: Frame | Heard) -> None:
        for name, output in list(self.items()):
            try:
                if isinstance(found, output.takes):
                    output.add(found)
            except OSError as error:
                self._give_up(name, error)

    def save(self) -> Iterator[str]:
        for name, output in list(self.items()):
            try:
                yield f"Wrote {name}: {output.save()}"
            except (OSError, ValueError) as error:
                self._give_up(name, error)

    def _give_up(self, name: str, error: Exception) -> None:
        self._report(error)
        with contextlib.suppress(OSError):  # closing tries to write what is left
            self.pop(name).__exit__(type(error), error, None)
