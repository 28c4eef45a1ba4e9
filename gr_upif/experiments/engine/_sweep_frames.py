"""A sweep of 802.11n frames through the channel emulator."""

import functools
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gr_upif._settings import takes
from gr_upif.experiments.engine._grid import planned, value_lists
from gr_upif.experiments.engine._run import Run, Watcher
from gr_upif.experiments.engine._sources import ChannelSource, channel_sources
from gr_upif.experiments.results import Results
from gr_upif.experiments.trials import (
    FrameSetup,
    MeasuredChannels,
    Trial,
    frame_link,
    listed,
    trial_of,
)
from gr_upif.phy.channels import Emulator
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice


@takes(FrameSetup.parameters())
def sweep_frames(
    mcs: int | Iterable[int],
    snr_db: float | Iterable[float],
    precoders: PrecoderChoice | Iterable[PrecoderChoice] | Mapping[str, PrecoderChoice] = "none",
    receivers: ReceiverChoice
    | Iterable[ReceiverChoice]
    | Mapping[str, ReceiverChoice]
    | None = None,
    *,
    tx: int | Iterable[int] | None = None,
    rx: int | Iterable[int] | None = None,
    frame_bytes: int | Iterable[int] = 500,
    channels: Any = None,
    normalize: bool | None = None,
    x: str = "snr",
    frames: int | None = None,
    errors: int = 200,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    label: str = "",
    vouch: str | Iterable[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    processes: bool | None = None,
    progress: Watcher | None = None,
    **settings: Any,
) -> Results:
    """Measure the PER of 802.11n frames, from `wifi.transmit` to `wifi.receive`.

    Each frame meets a new channel, and all points see the same bytes, channels and noise. In the
    results a codeword is a frame, and half the bits of a frame that was not found count as wrong.
    As in `sweep`, any setting may be a list.

    Args:
        mcs: From 0 to 31, with mcs // 8 + 1 streams.
        snr_db: An antenna's mean signal power over its noise in 20 MHz, without beamforming.
        precoders: As for `sweep`. Each beamforms on every subcarrier, and knows the channel.
        receivers: As for `sweep`: the detector for each subcarrier, by default "soft-fast".
        tx, rx: Up to 4 and 8 antennas. The default is those of `channels`, or one a stream.
        frame_bytes: The length of the PSDU, with its four bytes of FCS.
        channels: Instead of a profile, which is "tdl-a" unless given and may be "cable", measured
            channels (count, subcarriers, rx, tx) with 30, 52, 56 or 64 subcarriers. Or your own
            model, as for `sweep`.
        x: "es-n0" or "eb-n0" takes the values of `snr_db` for those instead.
        frames, errors: A point ends at this many frames, by default 10,000, or soon after this many
            lost ones.
        normalize, seed, out, label, vouch, workers, scheduler, processes, progress: As for `sweep`.
        {parameters}

    >>> results = sweep_frames(11, [0, 40], frame_bytes=100, frames=8, seed=1)
    >>> [point.cer for point in results.points]
    [1.0, 0.0]
    """
    run = Run(out, workers, scheduler, processes, progress, vouch)
    sources = channel_sources(channels, normalize, run.stored_channels)
    lists = {"tx": listed(tx), "rx": listed(rx), "channels": sources}
    lists |= value_lists(run.as_begun(settings) | {"mcs": mcs, "frame_bytes": frame_bytes})
    build = functools.partial(_frame_trial, run.seed(seed))
    plans = planned(build, lists, precoders, receivers, snr_db, x, run.begun)
    return run.finish(plans, frames, errors, label)


def _frame_trial(
    seed: int, tx: int | None, rx: int | None, channels: ChannelSource, **values: Any
) -> tuple[Trial, MeasuredChannels | None]:
    if shape := np.shape(channels.array):
        if len(shape) < 3:
            raise ValueError(f"channels must have shape (count, subcarriers, rx, tx), not {shape}")
        tx = shape[-1] if tx is None else tx
        rx = Emulator(tx, rx, channels.array).rx  # which refuses what it cannot replay
    link = frame_link(values["mcs"], tx, rx)
    measured = channels.measured(link, shape[1] if len(shape) == 4 else 1)
    values |= {"channels": channels.name, "channel_count": measured.count if measured else None}
    setup = FrameSetup(link=link, seed=seed, **values)
    return trial_of(setup, function=channels.function), measured
