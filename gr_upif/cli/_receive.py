"""`gr-upif receive`: the frames in a recording, as a list, a pcap, channels or the file sent."""

import argparse
import contextlib
import functools
import itertools
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from gr_upif import modem, ofdm, wifi
from gr_upif._files import check_outputs
from gr_upif._types import Array
from gr_upif.cli._outputs import channel_log, packet_log, send_to_all, sent_file
from gr_upif.cli._progress import Bar
from gr_upif.cli._recording import counted, describe, describe_reading, opened, samples_of, warn
from gr_upif.cli._schemes import choices
from gr_upif.cli._signals import silence, tidy_when_killed
from gr_upif.modem import BurstFormat, Reception

_ROW = "{:>12}  {:<18}{:>6}  {:<7}{:>7}{:>12}"


def run(arguments: argparse.Namespace) -> int:
    listener = modem.Listener(None if arguments.key is None else modem.read_key(arguments.key))
    recording = opened(arguments)
    asked = [
        (arguments.pcap, packet_log(arguments.pcap, recording, wifi.Frame)),
        (arguments.link_pcap, packet_log(arguments.link_pcap, recording, modem.Heard)),
        (arguments.save_channels, channel_log(arguments.save_channels)),
        (arguments.out, sent_file(arguments.out)),
    ]
    names = [name for name, _ in asked if name is not None]
    inputs = [*recording.files, *filter(None, [arguments.receiver.rpartition(":")[0]])]
    if arguments.key is not None:
        inputs.append(modem.key_file(arguments.key))
    check_outputs(names, inputs)
    (detector,) = choices([arguments.receiver]).values()
    receiver = wifi.Receiver(recording.antennas, receiver=detector, workers=arguments.workers)
    front_end = ofdm.FrontEnd(BurstFormat(recording.tuner.bandwidth), recording.antennas)
    stream = sys.stderr if any(map(_is_stdout, names)) else sys.stdout
    listing = _Listing(stream, recording.tuner.bandwidth, arguments.quiet)
    outputs = {name: output for name, output in asked if name in names}
    send = functools.partial(send_to_all, outputs, report=functools.partial(warn, arguments))

    with contextlib.ExitStack() as stack:
        for output in outputs.values():
            next(stack.enter_context(contextlib.closing(output)))
        # A pipe cannot be read again, so a signal ends it and keeps what has come.
        is_live = recording.length is None
        is_over = stack.enter_context(tidy_when_killed(defers=True)) if is_live else lambda: False
        endings = [KeyboardInterrupt] if is_live else []
        with contextlib.suppress(*endings), Bar() as bar:
            chunks = samples_of(recording, bar, is_over=is_over)
            for found in _decoded(chunks, receiver, front_end, is_live):
                if isinstance(found, wifi.Frame):
                    listing.add_frame(found)
                    send(found)
                else:
                    heard = listener.hear(found)
                    listing.add_burst(found, heard.summary)
                    send(heard)
                if not outputs and (names or listing.error):  # nothing is left to write to
                    break
        send(listener.flush())
        skipped = front_end.skipped if listing.bursts else receiver.skipped
        listing.sum_up(receiver.position, recording.antennas, skipped)
        for name, contents in (written := send(None)).items():
            listing.say(f"Wrote {name}: {contents}")

    if listener.locked:
        if arguments.key is None:
            cause = f"give the link's key file, as in --key {modem.key_file()}"
        else:
            cause = f"the key in {arguments.key} does not fit"
        warn(arguments, f"{counted(listener.locked, 'keyed burst')} could not be read: {cause}")
    if not listing.has_good_packet:
        reading = describe_reading(recording)
        warn(arguments, f"no good frame in {reading}. `gr-upif inspect` tries other settings")
    if listing.error and not isinstance(listing.error, BrokenPipeError):
        raise ValueError(f"the list could not be printed: {listing.error}")
    return int(len(written) < len(names))


def _is_stdout(name: str) -> bool:
    try:
        return os.path.samestat(Path(name).stat(), os.fstat(1))
    except OSError:
        return False


def _decoded(
    chunks: Iterable[Array],
    receiver: wifi.Receiver,
    front_end: ofdm.FrontEnd[Any, Any],
    is_live: bool,
) -> Iterator[wifi.Frame | Reception]:
    """Frames and bursts share a preamble, so Wi-Fi's receiver takes a burst for a damaged frame.

    Bursts are sought until it has given more good frames than damaged ones, with no burst so far.
    """
    seeks_bursts, has_bursts, good_less_bad = True, False, 0
    for chunk in itertools.chain(chunks, [None]):
        frames = receiver.flush() if chunk is None else receiver.feed(chunk)
        if is_live:  # the next chunk may be long in coming
            frames += receiver.drain()
        good_less_bad += sum(1 if frame.fcs_ok else -1 for frame in frames)
        seeks_bursts &= has_bursts or good_less_bad <= receiver.skipped.total()
        bursts = []
        if seeks_bursts:
            results = front_end.flush() if chunk is None else front_end.feed(chunk)
            front_end.skipped.update(cause for cause in results if isinstance(cause, str))
            bursts = [burst for burst in results if isinstance(burst, Reception)]
            has_bursts |= bool(bursts)
        if has_bursts:  # a legacy header has one check bit, which many a burst passes
            frames = [frame for frame in frames if frame.fcs_ok or frame.mcs is not None]
        found: list[wifi.Frame | Reception] = [*frames, *bursts]
        yield from sorted(found, key=lambda each: each.start)


class _Listing:
    """It shows no bytes. `error` is what stopped it, as `| head` does, with files still wanted."""

    def __init__(self, stream: IO[str], bandwidth: float, is_quiet: bool) -> None:
        self._stream, self._bandwidth, self._is_quiet = stream, bandwidth, is_quiet
        self._frames = self._good = self.bursts = 0
        self.has_good_packet = False
        self.error: OSError | None = None

    def add_burst(self, burst: Reception, summary: str) -> None:
        self.bursts += 1
        self.has_good_packet = True
        cells = burst.start, "link", burst.header.body_size, ""
        self._row(*cells, snr_db=burst.snr_db, cfo_hz=burst.cfo_hz, note=summary)

    def add_frame(self, frame: wifi.Frame) -> None:
        self._frames += 1
        self._good += frame.fcs_ok
        good_packets = sum(mpdu.fcs_ok for mpdu in frame.mpdus)
        self.has_good_packet |= good_packets > 0
        clock = self._bandwidth / wifi.SAMPLE_RATE
        rate = f"{frame.mbps * clock:g} Mbit/s" if frame.mcs is None else f"MCS {frame.mcs}"
        if frame.short_guard:
            rate += " short"
        if frame.ldpc:
            rate += " LDPC"
        check = "good" if frame.fcs_ok else "bad"
        if frame.aggregate:
            check = f"{good_packets}/{len(frame.mpdus)}"
        cfo_hz = frame.carrier_offset_hz * clock
        self._row(frame.start, rate, len(frame.psdu), check, snr_db=frame.snr_db, cfo_hz=cfo_hz)

    def sum_up(self, samples: int, antennas: int, skipped: Mapping[str, int]) -> None:
        read = describe(samples, antennas, self._bandwidth)
        frames = f"{counted(self._frames, 'frame')}, {self._good:,} with a good FCS,"
        bursts = f" and {counted(self.bursts, 'burst')} of a link," if self.bursts else ""
        self.say(f"{frames}{bursts} in {read}")
        if reasons := [f"{name}: {count:,}" for name, count in skipped.items() if count]:
            self.say(f"Seen but not decoded: {'; '.join(reasons)}")

    def say(self, line: str) -> None:
        try:
            print(line, file=self._stream, flush=True)
        except OSError as error:
            self.error = error
            silence(self._stream)

    def _row(self, *cells: object, snr_db: float, cfo_hz: float, note: str = "") -> None:
        if self._is_quiet:
            return
        if self._frames + self.bursts == 1:
            self.say(_ROW.format("sample", "rate", "bytes", "FCS", "SNR dB", "CFO kHz"))
        row = _ROW.format(*cells, f"{snr_db:.1f}", f"{cfo_hz / 1e3:.1f}")
        self.say(f"{row}  {note}".rstrip())
