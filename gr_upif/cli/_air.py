"""`gr-upif air`: a recording through the channel emulator."""

import argparse
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif._settings import FRAMES, Impairments, Propagation, declared, real_number, whole_number
from gr_upif.cli._parameter_flags import add_parameter_flags
from gr_upif.cli._recording import (
    add_output_flags,
    add_recording_flags,
    counted,
    describe,
    opened,
    samples_of,
    warn,
)
from gr_upif.cli._signals import tidy_when_killed
from gr_upif.cli._values import count, given, number

if TYPE_CHECKING:
    from gr_upif._types import Array
    from gr_upif.cli._progress import Bar
    from gr_upif.recordings import Recording

_FADING = {name: each for name, each in declared(Propagation, FRAMES).items() if name != "profile"}
_PARAMETERS = _FADING | declared(Impairments, FRAMES)
_EVERYDAY = ("delay_spread_ns", "doppler_hz", "carrier_offset_hz", "clock_ppm")


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "air",
        help="pass samples through the channel emulator",
        description="Add multipath, fading, a radio's faults and noise to a recording.",
        usage="%(prog)s RECORDING... --out RECORDING [options]",
        epilog="example: gr-upif air sent --snr 25 --cfo 50e3 --seed 1 --out received",
    )
    parser.set_defaults(run=_run, snr_db=30.0)
    add_output_flags(parser)
    add = parser.add_argument_group("the link").add_argument
    snr = "an antenna's mean signal over its noise in the bandwidth (default: 30)"
    add("--snr", dest="snr_db", type=number, metavar="DB", help=snr)
    add(
        "--channel",
        default="tdl-a",
        help="tdl-a (the default) to tdl-e, flat, cable, or a .npy of (count, subcarriers, rx, tx)",
    )
    add("--rx", type=count, metavar="ANTENNAS", help="1 to 8 (default: as many as transmit)")
    add("--renew", action="store_true", help="a new channel for each frame, as a file always gives")
    add_parameter_flags(add, [_PARAMETERS[name] for name in _EVERYDAY])
    add("--seed", type=count, help="repeats a run (default: a fresh one, which is printed)")
    add_recording_flags(parser)
    for title, kind in ("more about the fading", Propagation), ("a radio's faults", Impairments):
        rest = [p for n, p in _PARAMETERS.items() if n in declared(kind) and n not in _EVERYDAY]
        add_parameter_flags(parser.add_argument_group(title).add_argument, rest)


@tidy_when_killed()
def _run(arguments: argparse.Namespace) -> int:
    from gr_upif.channel_files import map_subcarriers
    from gr_upif.cli._progress import Bar
    from gr_upif.phy.channels import CHANNELS, Emulator, sending_power
    from gr_upif.recordings import RecordingWriter

    recording = opened(arguments)
    rate = recording.tuner.bandwidth
    if recording.length is None:
        raise ValueError("a pipe cannot be read twice, first for its power: save it to a file")
    is_measured = arguments.channel not in CHANNELS
    if is_measured and not Path(arguments.channel).expanduser().is_file():
        raise ValueError("--channel must be tdl-a to tdl-e, flat, cable or a file that exists")
    channel = map_subcarriers(Path(arguments.channel)) if is_measured else arguments.channel
    seed = secrets.randbelow(10**9) if arguments.seed is None else arguments.seed
    options = _checked(arguments, rate)
    options |= {"renew": arguments.renew or is_measured, "seed": whole_number("--seed", seed, 0)}
    antennas = Emulator(recording.antennas, arguments.rx, channel, **options).rx
    writer = RecordingWriter(arguments.out, antennas)
    measured = [arguments.channel] if is_measured else []
    writer.check_place([*recording.files, *measured], arguments.force)

    with Bar() as bar:
        if not (power := sending_power(samples_of(recording, bar, "measuring sample"))):
            raise ValueError(f"{arguments.recording[0]}: holds no signal to set the noise against")
        air = Emulator(recording.antennas, antennas, channel, power=power, **options)

        def received() -> "Iterator[Array]":
            yield from map(air.feed, samples_of(recording, bar))
            yield air.flush()

        settings = {"channel": "measured" if is_measured else channel, **options}
        summary = ", ".join(f"{name}={value}" for name, value in settings.items())
        writer.write(received(), rate, f"Through the channel emulator: {summary}")
        frames = _count_frames(recording, bar) if options["renew"] else 0
    if frames > air.channels_used:
        used = counted(air.channels_used, "channel")
        warn(arguments, f"{frames:,} frames met only {used}, since a new one needs a silence")
    if writer.clipped:
        warn(arguments, f"{writer.clipped:,} values were clipped to fit")
    names = ", ".join(map(str, writer.names))
    print(f"Wrote {names}: {describe(writer.length, antennas, rate)}, with --seed {seed}")
    return 0


def _checked(arguments: argparse.Namespace, rate: float) -> dict[str, Any]:
    """The emulator's arguments, each refused by the name of its flag."""
    options = given(arguments, *_PARAMETERS)
    for name, value in options.items():
        _PARAMETERS[name].values.check(_PARAMETERS[name].flags[0], value)
    real_number("--cfo", options.get("carrier_offset_hz", 0), -round(rate / 2), round(rate / 2))
    return options | {"snr_db": real_number("--snr", arguments.snr_db, -100), "sample_rate": rate}


def _count_frames(recording: "Recording", bar: "Bar") -> int:
    from gr_upif.wifi import Receiver

    receiver, chunks = Receiver(recording.antennas), samples_of(recording, bar, "counting")
    return sum(len(receiver.feed(chunk)) for chunk in chunks) + len(receiver.flush())
