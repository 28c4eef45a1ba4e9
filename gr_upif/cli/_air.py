"""`gr-upif air`: a recording through the channel emulator."""

import argparse
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif.cli._air_flags import AIR_FLAGS, add_air_flags, measured_subcarriers
from gr_upif.cli._parameter_flags import in_flags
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

_FLAGS = AIR_FLAGS | {"snr_db": "--snr"}


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "air",
        help="pass samples through the channel emulator",
        description="Add multipath, fading, a radio's faults and noise to a recording.",
        epilog="example: gr-upif air sent --snr 25 --cfo 50e3 --seed 1 --out received",
    )
    parser.set_defaults(run=_run, snr_db=30.0)
    add_recording_flags(parser)
    add_output_flags(parser)
    add = parser.add_argument_group("the channel").add_argument
    add(
        "--channel",
        default="tdl-a",
        help="tdl-a (the default) to tdl-e, flat, cable, or a .npy of (count, subcarriers, rx, tx)",
    )
    add("--rx", type=count, metavar="ANTENNAS", help="1 to 8 (default: as many as transmit)")
    add("--renew", action="store_true", help="a new channel for each frame, as a file always gives")
    add_air_flags(add)
    snr = "an antenna's mean signal over its noise in the bandwidth (default: 30)"
    add("--snr", dest="snr_db", type=number, metavar="DB", help=snr)
    add("--seed", type=count, help="repeats a run (default: a fresh one, which is printed)")


@tidy_when_killed()
def _run(arguments: argparse.Namespace) -> int:
    from gr_upif._files import check_outputs
    from gr_upif.cli._progress import Bar
    from gr_upif.phy.channels import CHANNELS, Emulator, sending_power
    from gr_upif.recordings import RecordingWriter

    recording, tuner = opened(arguments)
    if recording.length is None:
        raise ValueError("a pipe cannot be read twice, first for its power: save it to a file")
    is_measured = arguments.channel not in CHANNELS
    channel = _measured(arguments.channel) if is_measured else arguments.channel
    seed = secrets.randbelow(10**9) if arguments.seed is None else arguments.seed
    options = {**given(arguments, *_FLAGS), "renew": arguments.renew or is_measured, "seed": seed}
    options["sample_rate"] = tuner.bandwidth
    try:
        antennas = Emulator(recording.antennas, arguments.rx, channel, **options).rx
    except ValueError as error:
        raise in_flags(error, _FLAGS | {"rx": "--rx", "seed": "--seed"}) from None
    writer = RecordingWriter(arguments.out, antennas)
    check_outputs(writer.files, [*recording.files, *([arguments.channel] if is_measured else [])])
    writer.check_place(arguments.force)

    with Bar() as bar:
        if not (power := sending_power(samples_of(recording, tuner, bar, "measuring sample"))):
            raise ValueError(f"{arguments.recording[0]}: holds no signal to set the noise against")
        air = Emulator(recording.antennas, antennas, channel, power=power, **options)

        def received() -> "Iterator[Array]":
            yield from map(air.feed, samples_of(recording, tuner, bar))
            yield air.flush()

        settings = {"channel": "measured" if is_measured else channel, **options}
        summary = ", ".join(f"{name}={value}" for name, value in settings.items())
        writer.write(received(), tuner.bandwidth, f"Through the channel emulator: {summary}")
        frames = 0
        if options["renew"]:
            frames = _count_frames(
                samples_of(recording, tuner, bar, "counting"), recording.antennas
            )
    if frames > air.channels_used:
        used = counted(air.channels_used, "channel")
        warn(arguments, f"{frames:,} frames met only {used}, since a new one needs a silence")
    if writer.clipped:
        warn(arguments, f"{writer.clipped:,} values were clipped to fit")
    names = ", ".join(map(str, writer.names))
    print(
        f"Wrote {names}: {describe(writer.length, antennas, tuner.bandwidth)}, with --seed {seed}"
    )
    return 0


def _count_frames(chunks: "Iterator[Array]", antennas: int) -> int:
    from gr_upif.wifi import Receiver

    receiver = Receiver(antennas)
    return sum(len(receiver.feed(chunk)) for chunk in chunks) + len(receiver.flush())


def _measured(name: str) -> "Array":
    if not (path := Path(name).expanduser()).is_file():
        raise ValueError(
            f"--channel must be tdl-a to tdl-e, flat, cable or a file, and {name} is none"
        )
    return measured_subcarriers(path)
