"""`gr-upif air`: a recording through the channel emulator."""

import argparse
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gr_upif import wifi
from gr_upif._settings import real_number, whole_number
from gr_upif._types import Array
from gr_upif.channel_files import map_subcarriers
from gr_upif.cli._progress import Bar
from gr_upif.cli._radio_flags import AIR_PARAMETERS
from gr_upif.cli._recording import counted, describe, opened, samples_of, warn
from gr_upif.cli._values import given
from gr_upif.phy.channels import CHANNELS, Emulator, sending_power
from gr_upif.recordings import Recording, RecordingWriter


def run(arguments: argparse.Namespace) -> int:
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

        def received() -> Iterator[Array]:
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
    options = given(arguments, *AIR_PARAMETERS)
    for name, value in options.items():
        AIR_PARAMETERS[name].values.check(AIR_PARAMETERS[name].flag, value)
    real_number("--cfo", options.get("carrier_offset_hz", 0), -round(rate / 2), round(rate / 2))
    return options | {"snr_db": real_number("--snr", arguments.snr_db, -100), "sample_rate": rate}


def _count_frames(recording: Recording, bar: Bar) -> int:
    receiver, chunks = wifi.Receiver(recording.antennas), samples_of(recording, bar, "counting")
    return sum(len(receiver.feed(chunk)) for chunk in chunks) + len(receiver.flush())
