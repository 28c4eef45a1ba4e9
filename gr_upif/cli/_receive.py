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
from gr_upif.cli._outputs import ChannelLog, Outputs, PacketLog, SentFile
from gr_upif.cli._progress import Bar
from gr_upif.cli._recording import counted, describe, describe_reading, opened, samples_of, warn
from gr_upif.cli._schemes import choices
from gr_upif.cli._signals import deferring_signals, silence
from gr_upif.modem import BurstFormat, Reception

_ROW = "{:>12}  {:<18}{:>6}  {:<7}{:>7}{:>12}"


def run(arguments: argparse.Namespace) -> int:
    listener = modem.Listener(None if arguments.key is None else modem.read_key(arguments.key))
    recording = opened(arguments)
    kinds: list[tuple[str | None, Any]] = [
        (arguments.pcap, functools.partial(PacketLog, recording=recording, takes=wifi.Frame)),
        (arguments.link_pcap, functools.partial(PacketLog, recording=recording, takes=modem.Heard)),
        (arguments.save_channels, ChannelLog),
        (arguments.out, SentFile),
    ]
    makers = [(name, kind) for name, kind in kinds if name is not None]
    inputs = [*recording.files, *filter(None, [arguments.receiver.rpartition(":")[0]])]
    if arguments.key is not None:
        inputs.append(modem.key_file(arguments.key))
    check_outputs([name for name, _ in makers], inputs)
    (detector,) = choices([arguments.receiver]).values()
    receiver = wifi.Receiver(recording.antennas, receiver=detector, workers=arguments.workers)
    decoder = _Decoder(receiver, recording.tuner.bandwidth)
    stream = sys.stderr if any(_is_stdout(name) for name, _ in makers) else sys.stdout
    listing = _Listing(stream, recording.tuner.bandwidth, arguments.quiet)
    outputs = Outputs(functools.partial(warn, arguments))

    with contextlib.ExitStack() as stack:
        outputs.update((name, stack.enter_context(make(name))) for name, make in makers)
        # A pipe cannot be read again, so a signal ends it and keeps what has come.
        is_live = recording.length is None
        is_over = stack.enter_context(deferring_signals()) if is_live else lambda: False
        endings = [KeyboardInterrupt] if is_live else []
        with contextlib.suppress(*endings), Bar() as bar:
            chunks = samples_of(recording, bar, is_over=is_over)
            for found in decoder.decode(chunks, is_live):
                if isinstance(found, wifi.Frame):
                    listing.add_frame(found)
                    outputs.add(found)
                else:
                    heard = listener.hear(found)
                    listing.add_burst(found, heard.summary)
                    outputs.add(heard)
                if not outputs and (makers or listing.error):  # nothing is left to write to
                    break
        outputs.add(listener.flush())
        listing.sum_up(receiver.position, recording.antennas, decoder.skipped)
        for line in outputs.save():
            listing.say(line)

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
    return int(len(outputs) < len(makers))


def _is_stdout(name: str) -> bool:
    try:
        return os.path.samestat(Path(name).stat(), os.fstat(1))
    except OSError:
        return False


class _Decoder:
    """Frames and bursts share a preamble, so Wi-Fi's receiver takes a burst for a damaged frame.

    Bursts are sought until it has given more good frames than damaged ones, with no burst so far.
    """

    def __init__(self, receiver: wifi.Receiver, sample_rate: float) -> None:
        self._receiver = receiver
        self._modem = ofdm.FrontEnd(BurstFormat(sample_rate), receiver.antennas)
        self._seeks_bursts, self._has_bursts, self._good_less_bad = True, False, 0

    @property
    def skipped(self) -> Mapping[str, int]:
        return self._modem.skipped if self._has_bursts else self._receiver.skipped

    def decode(self, chunks: Iterable[Array], is_live: bool) -> Iterator[wifi.Frame | Reception]:
        for chunk in itertools.chain(chunks, [None]):
            frames = self._receiver.flush() if chunk is None else self._receiver.feed(chunk)
            if is_live:  # the next chunk may be long in coming
                frames += self._receiver.drain()
            self._good_less_bad += sum(1 if frame.fcs_ok else -1 for frame in frames)
            if not self._has_bursts and self._good_less_bad > self._receiver.skipped.total():
                self._seeks_bursts = False
            bursts = self._bursts(chunk) if self._seeks_bursts else []
            if self._has_bursts:  # a legacy header has one check bit, which many a burst passes
                frames = [frame for frame in frames if frame.fcs_ok or frame.mcs is not None]
            found: list[wifi.Frame | Reception] = [*frames, *bursts]
            yield from sorted(found, key=lambda each: each.start)

    def _bursts(self, chunk: Array | None) -> list[Reception]:
        results = self._modem.flush() if chunk is None else self._modem.feed(chunk)
        self._modem.skipped.update(cause for cause in results if isinstance(cause, str))
        bursts = [burst for burst in results if isinstance(burst, Reception)]
        self._has_bursts |= bool(bursts)
        return bursts


class _Listing:
    """It shows no bytes. `error` is what stopped it, as `| head` does, with files still wanted."""

    def __init__(self, stream: IO[str], bandwidth: float, is_quiet: bool) -> None:
        self._stream, self._bandwidth, self._is_quiet = stream, bandwidth, is_quiet
        self._frames = self._good = self._bursts = 0
        self.has_good_packet = False
        self.error: OSError | None = None

    def add_burst(self, burst: Reception, summary: str) -> None:
        self._bursts += 1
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
        bursts = f" and {counted(self._bursts, 'burst')} of a link," if self._bursts else ""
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
        if self._frames + self._bursts == 1:
            self.say(_ROW.format("sample", "rate", "bytes", "FCS", "SNR dB", "CFO kHz"))
        row = _ROW.format(*cells, f"{snr_db:.1f}", f"{cfo_hz / 1e3:.1f}")
        self.say(f"{row}  {note}".rstrip())
