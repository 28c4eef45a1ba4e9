"""The sweeps of codewords, packets and 802.11n frames, and the channels that they meet."""

from __future__ import annotations

import functools
import secrets
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._files import PathLike
from gr_upif._settings import (
    PACKETS,
    Link,
    Propagation,
    checked_link,
    declared,
    takes,
    whole_number,
)
from gr_upif._types import Array
from gr_upif.experiments.engine._grid import (
    ChannelSource,
    channel_sources,
    code_entries,
    listed,
    planned,
    value_lists,
)
from gr_upif.experiments.engine._run import Run, Watcher
from gr_upif.experiments.results import Results
from gr_upif.experiments.trials import (
    CodewordSetup,
    FrameSetup,
    PacketSetup,
    SettingError,
    Trial,
    frame_link,
    kind_asked,
)
from gr_upif.phy.channels import Emulator
from gr_upif.phy.coded_modulation import CodeEntry
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice, usual_link

Choice = TypeVar("Choice")
OneOrMore: TypeAlias = Choice | Iterable[Choice] | Mapping[str, Choice]

_SUBCARRIERS, _PACKET_BYTES = 52, 1500
_BAND = "subcarriers", "spacing_hz", "frame_bytes"
_MAX_TIMES = 4096


@takes(CodewordSetup.parameters() | PacketSetup.parameters())
def sweep(
    link: Link | Iterable[Link],
    es_n0_db: float | Iterable[float],
    precoders: OneOrMore[PrecoderChoice | tuple[PrecoderChoice, ReceiverChoice]] = "type2",
    receivers: OneOrMore[ReceiverChoice] | None = None,
    *,
    fec: Any = None,
    channels: Any = None,
    normalize: bool | None = None,
    reduction: Any = "lll",
    unbiased: bool | Iterable[bool] | None = None,
    x: str = "es-n0",
    codewords: int | None = None,
    errors: int = 200,
    seed: int | None = None,
    out: PathLike | None = None,
    label: str = "",
    vouch: str | Iterable[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    processes: bool | None = None,
    progress: Watcher | None = None,
    **settings: Any,
) -> Results:
    """Measure the error rates of every precoder with every receiver at every Es/N0.

    The link, `fec`, `reduction`, `unbiased` and every argument after `progress` may be a list too.
    A combination that cannot work is skipped with a warning. With `subcarriers` or `frame_bytes`,
    a codeword is a packet across subcarriers, and its error rate the PER.

    Unless `rare`, all points of a link see the same bits, channels and noise. A point's counts
    depend on the seed, but not on the other points, the workers, or where a run was interrupted.

    Args:
        link: The link. If it has pilots, the receiver estimates the channel from them. Its
            `subcarriers` and `sounding` stand for the arguments of those names.
        es_n0_db: The values of Es/N0, in dB.
        precoders: Names, functions or matrices, as `UnitaryPrecoder` takes them. Each is
            designed for the Es/N0 of its point. A dict gives your own their names. In the list or
            dict, a pair (precoder, receiver) or "none/soft-mmse" runs with that receiver only.
        receivers: Names such as "if", "successive-if", "ml", "mmse" and "soft-if", or functions
            as `FunctionReceiver` takes them. With a binary code, a function may return LLRs.
            None takes the one that suits the code and needs no more feedback than the precoder.
        fec: "lattice-R", "conv-R" or "ldpc-R", where R is 1/2, 2/3, 3/4 or 5/6, or your own
            `coding.Code`. A link that was given no length then gets 300, and rates count
            information bits.
        channels: Matrices (..., rx, tx) to replay, as from `read_channels`, or for
            packets (count, subcarriers, rx, tx). Or your own model: a function of (rng, count,
            rx, tx, frequencies) that returns either shape. A dict names several, where None is
            our model.
        normalize: Scale the matrices together to a mean power of 1, so that Es/N0 means what it
            does for a model. None does so unless there is only one, of shape (rx, tx).
        reduction: "lll", "hkz", "minkowski", or a function as `IfReceiver` takes it.
        unbiased: As for `IfReceiver`. None takes the choice in `out`, or else True.
        x: "eb-n0" or "snr" takes the values of `es_n0_db` for those instead: see `Point`.
        codewords: A point ends at this many codewords, by default a million or 10,000 packets,
        errors: or soon after this many independent errors, unless it is 0. The errors of one
            coherence interval count as one.
        seed: An integer repeats the sweep. None takes the seed in `out`, or else draws one.
        out: A CSV file, saved every second. If it holds this sweep, or one with fewer points
            or lower limits, the run carries on from there. Any other file is refused.
        label: A name for the file to carry into plots.
        vouch: Names of your functions that behave as they did when `out` began, though their
            digests differ.
        workers: Cores to use. The default is all.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        processes: Run on processes and not threads, so that a function of yours that crashes is
            named, and one that hangs can be stopped. None does so where that is faster.
        progress: Called with the results so far, at the start and after each batch.
        {parameters}

    >>> results = sweep(Link(tx=2, rx=2, qam=4), [12, 15, 18], "type2", "if", seed=1)
    >>> round(results.curve("type2", "if").crossing(1e-3))
    16
    """
    links = list(map(checked_link, listed(link)))
    run = Run(out, workers, scheduler, processes, progress, vouch)
    sources = channel_sources(channels, normalize, run.stored_channels)
    codes, begun = code_entries(fec), {case.setup.link for case in run.begun}
    code = next(filter(None, codes), None)  # uncoded curves beside it take the same length
    links = [k if _bare(k, k.length) in begun else usual_link(k, code) for k in links]
    lists: dict[str, list[Any]] = {"link": links, "fec": codes, "channels": sources}
    lists |= value_lists(run.as_begun(settings | {"unbiased": unbiased, "reduction": reduction}))
    build = functools.partial(_built_trial, run.seed(seed))
    plans = planned(build, lists, precoders, receivers, es_n0_db, x, run.begun)
    return run.finish(plans, codewords, errors, label)


def _built_trial(
    seed: int, link: Link, fec: CodeEntry | None, channels: ChannelSource, **values: Any
) -> Trial:
    """From one value of each setting."""
    values["sounding"] = values.get("sounding") or link.sounding
    values["subcarriers"] = values.get("subcarriers") or link.subcarriers
    if (kind := kind_asked(values)) is PacketSetup:
        shape = np.shape(channels.array)
        own = shape[-3] if len(shape) > 3 else None
        values["subcarriers"] = values["subcarriers"] or own or _SUBCARRIERS
        values["frame_bytes"] = values.get("frame_bytes") or _PACKET_BYTES
        if own not in (None, values["subcarriers"]):
            raise SettingError("subcarriers", f"must be the channels' {own}, or left out")
    link = _bare(link, link.streams if kind is PacketSetup else link.length)
    setup = kind(
        link=link, seed=seed, fec=fec.name if fec else None, channels=channels.name, **values
    )
    return channels.trial(setup, fec, setup.subcarriers or 1)


def lone_trial(
    link: Link, seed: int | None, channels: Any = None, normalize: bool | None = None, **values: Any
) -> Trial:
    """One without a code, for the sake of its channels."""
    seed = secrets.randbelow(10**9) if seed is None else seed
    source = ChannelSource("", channels, normalize, set())
    return _built_trial(seed, checked_link(link), None, source, **values)


def _bare(link: Link, length: int) -> Link:
    """Without what a set-up holds as settings of its own."""
    return Link(link.tx, link.rx, link.qam, link.streams, length, link.pilots)


@takes(declared(Propagation, PACKETS) | {n: PacketSetup.parameters()[n] for n in _BAND})
def draw_channels(
    link: Link,
    count: int,
    times_ms: ArrayLike = 0,
    *,
    seed: int | None = None,
    **settings: Any,
) -> Array:
    """The channels that the first codewords or packets of a sweep with this seed would meet.

    Args:
        link: Gives the antennas, and the subcarriers unless they are given here.
        count: How many independent channels to draw.
        times_ms: Up to 4096 times at which to see each, as `doppler_hz` moves it. The sweep's is
            that at 0, and a time may be negative.
        seed: As for `sweep`, like the arguments that follow. None may be a list.
        {parameters}

    Returns:
        Shape (count, times, subcarriers, rx, tx), without the axes that were not asked for.

    >>> draw_channels(Link(), 100, [-5, 0], subcarriers=52, doppler_hz=10, seed=1).shape
    (100, 2, 52, 2, 2)
    """
    count = whole_number("count", count, 1)
    seconds = np.asarray(times_ms, float).reshape(-1) / 1000
    if not 1 <= len(seconds) <= _MAX_TIMES or not np.isfinite(seconds).all():
        raise ValueError(f"times_ms must be 1 to {_MAX_TIMES} finite numbers")
    trial = lone_trial(link, seed, **settings)
    shape = count, len(seconds), len(trial.frequencies), link.rx, link.tx
    channels = np.empty(shape, np.complex64)
    start = 0
    while start < count:
        stop = min(trial.setup.batch_at(start).stop, count)
        channels[start:stop], start = trial.moving(range(start, stop), seconds), stop
    channels = channels if trial.setup.subcarriers else channels[:, :, 0]
    return channels if np.ndim(times_ms) else channels[:, 0]


@takes(FrameSetup.parameters())
def sweep_frames(
    mcs: int | Iterable[int],
    snr_db: float | Iterable[float],
    precoders: OneOrMore[PrecoderChoice] = "none",
    receivers: OneOrMore[ReceiverChoice] | None = None,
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
    out: PathLike | None = None,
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
) -> Trial:
    if shape := np.shape(channels.array):
        if len(shape) < 3:
            raise ValueError(f"channels must have shape (count, subcarriers, rx, tx), not {shape}")
        tx = shape[-1] if tx is None else tx
        rx = Emulator(tx, rx, channels.array).rx  # which refuses what it cannot replay
    link = frame_link(values["mcs"], tx, rx)
    setup = FrameSetup(link=link, seed=seed, channels=channels.name, **values)
    return channels.trial(setup, None, shape[1] if len(shape) == 4 else 1)
