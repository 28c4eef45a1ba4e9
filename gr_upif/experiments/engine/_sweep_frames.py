"""A sweep of 802.11n frames over the model of the air."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._checks import one_of
from gr_upif._link import Link
from gr_upif.experiments.engine._run import Run, Watcher, checked_schemes
from gr_upif.experiments.results import Results
from gr_upif.experiments.trials import Limits, Recording, Setup, check_frame_scheme, frame_link
from gr_upif.phy.channels import CHANNELS, Emulator
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice

_DELAY_SPREAD_NS = 50.0


def sweep_frames(
    mcs: int,
    snr_db: float | Iterable[float],
    precoders: PrecoderChoice | Iterable[PrecoderChoice] | Mapping[str, PrecoderChoice] = "none",
    receivers: ReceiverChoice
    | Iterable[ReceiverChoice]
    | Mapping[str, ReceiverChoice] = "soft-fast",
    *,
    tx: int | None = None,
    rx: int | None = None,
    frame_bytes: int = 500,
    x: str = "snr",
    frames: int = 10_000,
    errors: int = 200,
    seed: int | None = None,
    air: str | None = None,
    channels: ArrayLike | None = None,
    delay_spread_ns: float | None = None,
    doppler_hz: float = 0.0,
    carrier_offset_hz: float = 0.0,
    clock_ppm: float = 0.0,
    dc_db: float | None = None,
    evm_db: float | None = None,
    out: str | os.PathLike[str] | None = None,
    label: str = "",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Watcher | None = None,
) -> Results:
    """Measure how many 802.11n frames are lost, from `wifi.transmit` to `wifi.receive`.

    Each frame meets a new channel, and all points see the same bytes, channels and noise. In the
    results a codeword is a frame, and half the bits of a frame that was not found count as wrong.

    Args:
        mcs: From 0 to 31, with mcs // 8 + 1 streams.
        snr_db: An antenna's mean signal power over its noise in 20 MHz, without steering.
        precoders: As for `sweep`. Each steers every tone, and knows the channel exactly.
        receivers: As for `sweep`: the detector for each tone.
        tx, rx: Up to 4 and 8 antennas. The default is those of `channels`, or one a stream.
        frame_bytes: The length of the PSDU, with its four bytes of FCS.
        x: "es-n0" or "eb-n0" takes the values of `snr_db` for those instead.
        frames, errors: A point ends at this many frames, or soon after this many lost ones.
        air: "tdl-a", which is the default, "flat" or "cable".
        channels: Instead of `air`, measured channels (count, tones, rx, tx) with 30, 52, 56 or
            64 tones. They are scaled together to a mean power gain of 1.
        delay_spread_ns: The RMS spread of "tdl-a". The default is 50.
        doppler_hz, carrier_offset_hz, clock_ppm: The largest Doppler shift, and the offsets.
        dc_db, evm_db: The receiver's DC and the sender's distortion, against the signal.
        seed, out, label, workers, scheduler, progress: As for `sweep`.

    >>> results = sweep_frames(11, [0, 40], frame_bytes=100, frames=8, seed=1)
    >>> [point.cer for point in results.points]
    [1.0, 0.0]
    """
    run = Run(out, workers, scheduler, progress)
    if channels is None:
        air = "tdl-a" if air is None else air
        one_of("air", air, CHANNELS)
        link, recording = frame_link(mcs, tx, rx), None
    elif air is None:
        link, recording = _measured(np.asarray(channels), mcs, tx, rx)
    else:
        raise ValueError("give either air or channels")
    if delay_spread_ns is not None and air != "tdl-a":
        raise ValueError("only the air tdl-a takes a delay spread")
    if delay_spread_ns is None and air == "tdl-a":
        delay_spread_ns = _DELAY_SPREAD_NS
    added: dict[str, Any] = {"mcs": mcs, "frame_bytes": frame_bytes, "air": air}
    added |= {"delay_spread_ns": delay_spread_ns, "doppler_hz": doppler_hz, "clock_ppm": clock_ppm}
    added |= {"carrier_offset_hz": carrier_offset_hz, "dc_db": dc_db, "evm_db": evm_db}
    digest = recording.digest if recording else ""
    setup = Setup(link, run.seed(seed), channels=digest, unbiased=True, **added)
    limits = Limits(frames, errors)
    schemes = checked_schemes(setup, precoders, receivers, snr_db, x, check_frame_scheme)
    return run.finish(setup, limits, schemes, recording, label)


def _measured(channels: Any, mcs: int, tx: int | None, rx: int | None) -> tuple[Link, Recording]:
    if tx is None:
        tx = channels.shape[-1] if channels.ndim > 2 else 1
    link = frame_link(mcs, tx, Emulator(tx, rx, channels).rx)  # which refuses bad channels
    scaled = channels / np.sqrt(np.mean(np.square(np.abs(channels), dtype=np.float64)))
    return link, Recording(scaled, link, tones=channels.shape[1] if channels.ndim == 4 else 1)
