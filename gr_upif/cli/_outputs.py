"""The files that `gr-upif receive` makes of frames, and of a link's bursts."""

import collections
import contextlib
import shutil
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from gr_upif._files import saving, scratch
from gr_upif.channel_files import MAX_NUMBERS
from gr_upif.cli._recording import counted
from gr_upif.modem import Heard
from gr_upif.recordings import (
    Packet,
    PcapWriter,
    RawPcapWriter,
    Rebuilder,
    Recording,
    Timeline,
    Tuner,
)
from gr_upif.wifi import SAMPLE_RATE, Frame

# Samples before the data: a legacy frame's, and an HT frame's with 1 to 4 streams.
_PREAMBLE_LENGTHS = (400, 720, 800, 960, 960)


class Output(Protocol):
    """Its drafts are on the stack that it was given, so that an error or a signal removes them."""

    def add(self, found: Any, /) -> None: ...

    def save(self) -> str:
        """Write the file, and say what is in it."""


class PacketLog:
    def __init__(
        self, path: str, drafts: contextlib.ExitStack, recording: Recording, tuner: Tuner
    ) -> None:
        self._path = path
        self._draft = drafts.enter_context(contextlib.ExitStack())
        self._timeline, self._tuner = Timeline(recording.sources[0], recording.rate), tuner
        self._step, self._count = recording.rate / tuner.bandwidth, 0
        file = self._draft.enter_context(saving(path))
        self._pcap = PcapWriter(file, self._timeline.at(0)[0], tuner.bandwidth)

    def add(self, frame: Frame) -> None:
        self._pcap.write(self._packets(frame))
        self._count += len(frame.mpdus)

    def save(self) -> str:
        if not self._count:
            raise ValueError(f"{self._path} was not written: no packet was decoded")
        self._draft.close()
        return counted(self._count, "packet")

    def _packets(self, frame: Frame) -> Iterator[Packet]:
        nanoseconds, centre = self._timeline.at(frame.start * self._step)
        bandwidth = self._tuner.bandwidth
        preamble = _PREAMBLE_LENGTHS[0 if frame.mcs is None else frame.streams]
        for index, (data, fcs_ok) in enumerate(frame.mpdus):
            yield Packet(
                data,
                fcs_ok,
                nanoseconds,
                round(1e9 * preamble / bandwidth),
                centre and centre + self._tuner.offset,
                frame.snr_db,
                frame.mcs,
                frame.legacy_mbps and frame.legacy_mbps * min(bandwidth / SAMPLE_RATE, 1),
                frame.short_guard,
                frame.ldpc,
                aggregate=frame.start if frame.aggregate else None,
                is_last=index == len(frame.mpdus) - 1,
            )


class LinkLog:
    def __init__(
        self, path: str, drafts: contextlib.ExitStack, recording: Recording, tuner: Tuner
    ) -> None:
        self._path = path
        self._draft = drafts.enter_context(contextlib.ExitStack())
        self._timeline = Timeline(recording.sources[0], recording.rate)
        self._step, self._count = recording.rate / tuner.bandwidth, 0
        self._pcap = RawPcapWriter(self._draft.enter_context(saving(path)))

    def add(self, heard: Heard) -> None:
        nanoseconds = self._timeline.at(heard.start * self._step)[0]
        self._pcap.write((nanoseconds, packet) for packet in heard.packets)
        self._count += len(heard.packets)

    def save(self) -> str:
        if not self._count:
            raise ValueError(f"{self._path} was not written: no packet of a link was read")
        self._draft.close()
        return counted(self._count, "packet")


class SentFile:
    def __init__(self, path: str, drafts: contextlib.ExitStack) -> None:
        self._rebuilder = drafts.enter_context(contextlib.closing(Rebuilder(path)))

    def add(self, frame: Frame) -> None:
        self._rebuilder.add(data[:-4] for data, fcs_ok in frame.mpdus if fcs_ok)

    def save(self) -> str:
        size = counted(self._rebuilder.save(), "byte")
        others = self._rebuilder.files_heard - 1
        note = f". Parts of {counted(others, 'other file')} were left out" if others else ""
        return f"{size}, whole and checked{note}"


class ChannelLog:
    """Channels on their way to one array, of the frames with the most streams and subcarriers."""

    def __init__(self, path: str, drafts: contextlib.ExitStack) -> None:
        self._path = path
        self._spool = drafts.enter_context(scratch(path))
        self._shape: tuple[int, ...] = ()
        self._left_out: collections.Counter[str] = collections.Counter()
        self._count = 0

    def add(self, frame: Frame) -> None:
        # A bad FCS alone is no reason to leave a channel out, or the set would lose its fades.
        # But a legacy header has one check bit, so only the FCS shows that a frame was there.
        channel = frame.channel
        if not (frame.fcs_ok or frame.mcs is not None) or not np.isfinite(channel).all():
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


class Outputs:
    """Files by name, of which one may fail, as on a full disk, and leave the others whole."""

    def __init__(
        self,
        makers: dict[str, Callable[[contextlib.ExitStack], Output]],
        report: Callable[[Exception], None],
    ) -> None:
        self._open: dict[str, tuple[Output, contextlib.ExitStack]] = {}
        self._makers, self._report, self._all = makers, report, contextlib.ExitStack()

    def __enter__(self) -> "Outputs":
        with contextlib.ExitStack() as stack:
            for name, make in self._makers.items():
                drafts = stack.enter_context(contextlib.ExitStack())
                self._open[name] = make(drafts), drafts
            self._all = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._all.__exit__(*error)

    def __len__(self) -> int:
        """Those that have not failed."""
        return len(self._open)

    def add(self, found: Frame | Heard) -> None:
        for name, (output, _) in list(self._open.items()):
            try:
                if isinstance(found, Heard) == isinstance(output, LinkLog):
                    output.add(found)
            except OSError as error:
                self._give_up(name, error)

    def save(self) -> Iterator[str]:
        for name, (output, _) in list(self._open.items()):
            try:
                yield f"Wrote {name}: {output.save()}"
            except (OSError, ValueError) as error:
                self._give_up(name, error)

    def _give_up(self, name: str, error: Exception) -> None:
        self._report(error)
        with contextlib.suppress(OSError):  # closing tries to write what is left
            self._open.pop(name)[1].__exit__(type(error), error, None)
