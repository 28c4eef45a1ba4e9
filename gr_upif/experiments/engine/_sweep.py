"""A sweep of codewords over flat fading, or of packets over subcarriers."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gr_upif._settings import CODEWORDS, PACKETS, Link, takes
from gr_upif.experiments.engine._grid import planned, value_lists
from gr_upif.experiments.engine._run import Run, Watcher
from gr_upif.experiments.engine._sources import (
    ChannelSource,
    channel_sources,
    code_entries,
    code_text,
)
from gr_upif.experiments.rare import RareTrial
from gr_upif.experiments.results import Results
from gr_upif.experiments.trials import (
    PARAMETERS,
    Limits,
    MeasuredChannels,
    Setup,
    Trial,
    listed,
    trial_of,
)
from gr_upif.phy.coded_modulation import CodeEntry
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice

_SUBCARRIERS, _PACKET_BYTES = 52, 1500


@takes({n: each for n, each in PARAMETERS.items() if {CODEWORDS, PACKETS} & {*each.applies_to}})
def sweep(
    link: Link | Iterable[Link],
    es_n0_db: float | Iterable[float],
    precoders: PrecoderChoice | Iterable[PrecoderChoice] | Mapping[str, PrecoderChoice] = "type2",
    receivers: ReceiverChoice | Iterable[ReceiverChoice] | Mapping[str, ReceiverChoice] = "if",
    *,
    fec: Any = None,
    channels: Any = None,
    unbiased: bool | Iterable[bool] | None = None,
    x: str = "es-n0",
    codewords: int = 1_000_000,
    errors: int = 200,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    label: str = "",
    workers: int | None = None,
    scheduler: str | None = None,
    processes: bool = False,
    progress: Watcher | None = None,
    **settings: Any,
) -> Results:
    """Measure the error rates of every precoder with every receiver at every Es/N0.

    The link, `fec`, `unbiased` and every argument after `progress` may be a list too. A
    combination that cannot work is skipped with a warning. With `subcarriers` or `frame_bytes`, a
    codeword is a packet across subcarriers, and its error rate the PER.

    Unless `rare`, all points of a link see the same bits, channels and noise. A point's counts
    depend on the seed, but not on the other points, the workers, or where a run was interrupted.

    Args:
        link: The link. If it has pilots, the receiver estimates the channel from them. Its
            `subcarriers` and `sounding` stand for the arguments of those names.
        es_n0_db: The values of Es/N0, in dB.
        precoders: Names, functions or matrices, as `UnitaryPrecoder` takes them. Each is
            designed for the Es/N0 of its point. A dict gives your own their names.
        receivers: Names such as "if", "successive-if", "ml", "mmse" and "soft-if", or functions
            as `FunctionReceiver` takes them. With a binary code, a function may return LLRs.
        fec: "lattice-R", "conv-R" or "ldpc-R", where R is 1/2, 2/3, 3/4 or 5/6, or your own
            `coding.Code`. On flat fading, give the link a length such as 300. Rates then count
            information bits.
        channels: Matrices (..., rx, tx) to replay as they are, as from `read_channels`, or for
            packets (count, subcarriers, rx, tx). Or your own model: a function of (rng, count,
            rx, tx, frequencies) that returns either shape. A dict names several, where None is
            our model.
        unbiased: As for `IfReceiver`. None takes the choice in `out`, or else True.
        x: "eb-n0" or "snr" takes the values of `es_n0_db` for those instead: see `Point`.
        codewords: A point ends at this many codewords,
        errors: or soon after this many independent errors, unless it is 0. The errors of one
            coherence interval count as one.
        seed: An integer repeats the sweep. None takes the seed in `out`, or else draws one.
        out: A CSV file, saved every second. If it holds this sweep, or one with fewer points
            or lower limits, the run carries on from there. Any other file is refused.
        label: A name for the file to carry into plots.
        workers: Cores to use. The default is all.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        processes: Start on processes and not threads, so that a function of yours that crashes
            is named, and one that hangs can be stopped.
        progress: Called with the results so far, at the start and after each batch.
        {parameters}

    >>> results = sweep(Link(tx=2, rx=2, qam=4), [12, 15, 18], "type2", "if", seed=1)
    >>> round(results.curve("type2", "if").crossing(1e-3))
    16
    """
    for each in (links := listed(link)):
        if not isinstance(each, Link):
            raise ValueError(f"link must be a gr_upif.Link, not {each!r}")
    run = Run(out, workers, scheduler, processes, progress)
    if unbiased is None:
        unbiased = run.saved.settings["unbiased"] if run.saved else True
    objects = {"link": links, "fec": code_entries(fec), "channels": channel_sources(channels)}
    lists = objects | value_lists(settings | {"unbiased": unbiased})
    build = functools.partial(built_trial, run.seed(seed))
    limits = Limits(codewords, errors)
    return run.finish(planned(build, lists, precoders, receivers, es_n0_db, x), limits, label)


def built_trial(
    seed: int, link: Link, fec: CodeEntry | None, channels: ChannelSource, **values: Any
) -> tuple[Trial, MeasuredChannels | None]:
    values["sounding"] = values.get("sounding") or link.sounding
    values["subcarriers"] = values.get("subcarriers") or link.subcarriers
    link = Link(link.tx, link.rx, link.qam, link.streams, link.length, link.pilots)
    if values.get("subcarriers") or values.get("frame_bytes"):
        shape = np.shape(channels.array)
        own = shape[-3] if len(shape) > 3 else None
        values["subcarriers"] = values.get("subcarriers") or own or _SUBCARRIERS
        values["frame_bytes"] = values.get("frame_bytes") or _PACKET_BYTES
        if own not in (None, values["subcarriers"]):
            raise ValueError(f"subcarriers must be the channels' {own}, or left out")
        link = dataclasses.replace(link, length=link.streams)
    measured = channels.measured(link, values.get("subcarriers") or 1)
    setup = Setup(
        link=link, seed=seed, fec=code_text(fec), channels=channels.text(measured), **values
    )
    trial = trial_of(setup, fec, channels.function)
    return RareTrial(trial.setup, fec, channels.function) if setup.rare else trial, measured
