"""`gr-upif receive`: the frames in a recording, as a list, a pcap, channels or the file sent."""

import argparse
import contextlib
import functools
import os
import sys
from pathlib import Path
from typing import Any

from gr_upif.cli._recording import (
    add_recording_flags,
    counted,
    describe_reading,
    opened,
    samples_of,
    warn,
)
from gr_upif.cli._schemes import choices
from gr_upif.cli._signals import deferring_signals, tidy_when_killed
from gr_upif.cli._values import count


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "receive",
        help="decode the 802.11a/n frames in a recording",
        description="List the 802.11a/n frames in a recording, and save what they carry."
        " The bursts of `gr-upif link` are listed too.",
        epilog="example: gr-upif receive received --out photo.jpg --pcap frames.pcap",
    )
    parser.set_defaults(run=_run)
    add_recording_flags(parser)
    add = parser.add_argument
    add("--out", metavar="FILE", help="rebuild what `send` sent; exits 1 unless it is whole")
    add("--pcap", metavar="FILE", help="save the packets for Wireshark")
    add("--key", metavar="FILE", help="read the bursts of a link with this key file")
    add("--link-pcap", metavar="FILE", help="save the packets of a link for Wireshark")
    add("--save-channels", metavar="FILE", help="as .npy, for sweep --channels and air --channel")
    add(
        "--receiver",
        default="soft-fast",
        metavar="NAME",
        help="the detector: any of sweep's, or FILE.py:function (default: soft-fast)",
    )
    add("--workers", type=count, default=1, metavar="THREADS", help="that decode (default: 1)")
    add("--quiet", action="store_true", help="print the totals, but no line for each frame")


@tidy_when_killed()
def _run(arguments: argparse.Namespace) -> int:
    from gr_upif import modem, wifi
    from gr_upif._files import check_outputs
    from gr_upif.cli._listing import Decoder, Listing
    from gr_upif.cli._outputs import ChannelLog, Outputs, PacketLog, SentFile
    from gr_upif.cli._progress import Bar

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
    decoder = Decoder(receiver, recording.tuner.bandwidth)
    stream = sys.stderr if any(_is_stdout(name) for name, _ in makers) else sys.stdout
    listing = Listing(stream, recording.tuner.bandwidth, arguments.quiet)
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
