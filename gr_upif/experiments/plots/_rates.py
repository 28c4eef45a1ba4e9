"""Outage probabilities, and ergodic and outage rates, from their arguments."""

import itertools
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gr_upif._settings import MAX_COUNT, Link, one_of, real_number, switch, takes, whole_number
from gr_upif._types import Array
from gr_upif.experiments.engine import lone_trial
from gr_upif.experiments.plots._figure import MARKERS, Panel
from gr_upif.experiments.plots._limits import rate_form, schemes_at
from gr_upif.experiments.results import X_AXES, above_es_n0, described
from gr_upif.experiments.trials import (
    MAX_POINTS,
    CodewordSetup,
    PacketSetup,
    Rates,
    Scheme,
    checked_es_n0,
    listed,
)
from gr_upif.phy.analysis import LIMITS
from gr_upif.phy.precoding import PrecoderChoice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_COUNTS = (
    *("fec", "coherence", "user", "per_stream", "frame_bytes", "prefix_ns", "block_fading"),
    *("wrap", "unbiased", "worst_stream", "whiten", "budget", "rare"),
)
_SETTINGS = {
    name: parameter
    for name, parameter in (CodewordSetup.parameters() | PacketSetup.parameters()).items()
    if name not in _OF_COUNTS
}
_MOST_KEPT = 10**8  # rates in memory, for their quantiles


@takes(_SETTINGS)
def outage(
    link: Link,
    es_n0_db: float | Iterable[float],
    rate: float,
    precoder: PrecoderChoice = "type2",
    receiver: str = "ml",
    *,
    equal_rate: bool | None = None,
    draws: int = 100_000,
    seed: int | None = None,
    channels: Any = None,
    normalize: bool | None = None,
    **settings: Any,
) -> Array:
    """At each Es/N0, the share of channels whose `phy.achievable_rate` is below `rate`.

    It bounds the error rate of long codewords of that rate. Short ones, and so uncoded links, can
    do better. For integer forcing it is what the best lattice codes reach. An interferer and
    distortion are taken to be whitened. With subcarriers, a channel's rate is the mean of theirs.

    Args:
        link: The link, of which the pilots and the length do not matter.
        es_n0_db: The values of Es/N0, in dB.
        rate: Information bits a channel use, over all streams.
        precoder: A name, a function or a matrix.
        receiver, equal_rate: As for `phy.achievable_rate`.
        draws: Channels to try. A share p is good to about √(p/draws).
        seed, channels, normalize: As for `sweep`, like those that follow. None may be a list.
        {parameters}

    >>> outage(Link(tx=1, rx=1), [0, 7], rate=1, seed=1).round(2).tolist()  # 1 − exp(−1/ρ)
    [0.63, 0.18]
    """
    rate, draws = real_number("rate", rate, 0), whole_number("draws", draws, 1, MAX_COUNT)
    trial, measured = lone_trial(link, seed, channels, normalize, **settings)
    schemes = _schemes(trial.setup.link, precoder, receiver, es_n0_db)
    return Rates(trial, measured, equal_rate).outage(schemes, rate, draws)


@takes(_SETTINGS)
def plot_rates(
    link: Link,
    snr_db: float | Iterable[float],
    precoders: PrecoderChoice | Iterable[PrecoderChoice] = "none",
    receivers: str | Iterable[str] = ("zf", "mmse", "mmse-sic", "if", "successive-if", "ml"),
    *,
    outage: float | None = None,
    equal_rate: bool = True,
    x: str = "snr",
    draws: int = 20_000,
    seed: int | None = None,
    channels: Any = None,
    normalize: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    axes: "Axes | None" = None,
    width: float | None = None,
    **settings: Any,
) -> "Axes":
    """Draw the ergodic or outage rate of every precoder with every receiver, all in one form.

    Args:
        link: The link.
        snr_db: The values of SNR in dB or, if `x` is "es-n0", of Es/N0.
        precoders: Names, functions or matrices.
        receivers: Names that `phy.achievable_rate` takes.
        outage: A share of the channels, such as 0.01, to draw the rate that all others carry.
            None draws the mean rate.
        equal_rate: Whether each stream has a code of the same rate, as integer forcing needs, or
            one code spans the streams.
        draws: Channels to try.
        out, axes, width: As for `plot`.
        seed, channels, normalize: As for `sweep`, like those that follow. None may be a list.
        {parameters}

    Returns:
        The axes, whose `lines` hold the numbers.

    >>> plot_rates(Link(tx=1, rx=1), 10, receivers="ml", seed=1).lines[0].get_ydata().round(1)
    array([2.9])
    """
    one_of("x", x, ("snr", "es-n0"))
    equal_rate, levels = switch("equal_rate", equal_rate), listed(snr_db)
    draws = whole_number("draws", draws, 1, _MOST_KEPT // max(len(levels), 1))
    if outage is not None and real_number("outage", outage, 0, 1) * draws < 10:
        raise ValueError("outage must be a share of at least 10 of the channels: raise draws")
    trial, measured = lone_trial(link, seed, channels, normalize, **settings)
    values = [checked_es_n0(db) - above_es_n0(trial.setup, x) for db in levels]
    pairs = itertools.product(listed(precoders), listed(receivers))
    curves = [_schemes(trial.setup.link, *pair, values) for pair in pairs]
    panel, handles = Panel(axes, width), []
    axes = panel.axes
    for schemes, marker in zip(curves, itertools.cycle(MARKERS)):
        rates = Rates(trial, measured, equal_rate).achievable(schemes, draws)
        heights = rates.mean(axis=1) if outage is None else np.quantile(rates, outage, axis=1)
        handles += axes.plot(levels, heights, marker=marker, markersize=4, linewidth=1.3)
    kind = "Ergodic rate" if outage is None else f"{100 * outage:g}% outage rate"
    band = ["subcarriers"] if link.subcarriers else []
    given = described(trial.setup.settings, ["tx", *band, *settings])
    axes.set(xlabel=X_AXES[x].label, ylabel=f"{kind} (bits a channel use)")
    axes.set_title(", ".join([*given, rate_form(equal_rate)]), parse_math=False)
    return panel.finish(handles, [f"{p.name} {r.name}" for (p, r, _), *_ in curves], out)


def _schemes(link: Link, precoder: PrecoderChoice, receiver: str, es_n0_db: Any) -> list[Scheme]:
    one_of("receiver", receiver, LIMITS)
    values = [checked_es_n0(value) for value in listed(es_n0_db)]
    whole_number("the number of values of Es/N0", len(values), 1, MAX_POINTS)
    return schemes_at(link, precoder, receiver, values)
