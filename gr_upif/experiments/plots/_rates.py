"""What long codes could carry: ergodic and outage rates, and outage probabilities."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gr_upif._files import PathLike
from gr_upif._settings import (
    MAX_COUNT,
    MAX_STREAMS,
    Link,
    one_of,
    real_number,
    switch,
    takes,
    whole_number,
)
from gr_upif._types import Array
from gr_upif.experiments.engine import listed, lone_trial
from gr_upif.experiments.plots._figure import MARKERS, Panel
from gr_upif.experiments.results import X_AXES, above_es_n0, described
from gr_upif.experiments.trials import (
    BATCH_ENTRIES,
    MAX_POINTS,
    CodewordSetup,
    Interferer,
    PacketSetup,
    Scheme,
    Trial,
    checked_es_n0,
)
from gr_upif.phy.algebra import real_form, through_channel
from gr_upif.phy.analysis import LIMITS, achievable_rate
from gr_upif.phy.channels import distortion_of, noise_variance
from gr_upif.phy.detection import detector
from gr_upif.phy.precoding import PrecoderChoice, Precoding, group_middles, precoder_entry, spread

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


class Rates:
    """Those of one scheme through a trial's channels. The methods take values of Es/N0 in dB."""

    def __init__(
        self, trial: Trial, precoder: PrecoderChoice, receiver: str, equal_rate: bool | None
    ) -> None:
        one_of("receiver", receiver, LIMITS)
        self._trial, self._receiver, self._equal_rate = trial, receiver, equal_rate
        # A long codeword holds any number of a space-time code's blocks of tx uses.
        link = trial.setup.link
        self._link = Link(link.tx, link.rx, link.qam, link.streams, length=link.tx)
        self._precoder = entry = precoder_entry(precoder, self._link)
        self.name, self._uses = f"{entry.name} {receiver}", entry.block(link.streams)
        if self._uses * link.streams > MAX_STREAMS:
            raise ValueError(f"outage covers space-time codes for two antennas only, not {link.tx}")
        if entry.pre_inversion or entry.loads_bits:
            raise ValueError(f"the rates of {entry.name} are not those of its effective channel")

    def achievable(self, levels: Array, draws: int) -> Array:
        """The rate of each channel, which is its mean over the band."""
        return np.hstack(list(self._batches(levels, draws, np.inf)))

    def outage(self, levels: Array, rate: float, draws: int) -> Array:
        """The share of the channels that fall short."""
        counts = sum((rates < rate).sum(axis=1) for rates in self._batches(levels, draws, rate))
        return np.asarray(counts / draws)

    def _batches(self, levels: Array, draws: int, enough: float) -> Iterator[Array]:
        """Rates (levels, channels). Once one is `enough`, more power is not tried on it."""
        trial, link, frequencies = self._trial, self._link, self._trial.frequencies
        step = max(BATCH_ENTRIES // (len(frequencies) * link.rx * link.tx), 1)
        band = frequencies if trial.setup.subcarriers else None
        for start in range(0, draws, step):
            batch, designed_for = range(start, min(start + step, draws)), None
            paths = Interferer(trial.setup, batch, band).paths
            rates = np.full((len(levels), len(batch)), float(enough))
            for index in np.argsort(levels):
                scheme = Scheme(self._precoder, detector(self._receiver), float(levels[index]))
                if trial.transmission(scheme) != designed_for:
                    designed_for, rows = trial.transmission(scheme), np.arange(len(batch))
                    effective = self._effective(scheme.es_n0_db, batch)
                if len(rows):
                    channels = effective[rows].reshape(-1, *effective.shape[2:])
                    each = self._rates(scheme.es_n0_db, channels, paths[rows].reshape(-1, link.rx))
                    rates[index, rows] = each.reshape(len(rows), -1).mean(axis=1)
                    rows = rows[rates[index, rows] < enough]
            yield rates

    def _effective(self, es_n0_db: float, batch: range) -> Array:
        """G for each channel and subcarrier, over all the channel uses of a space-time code."""
        setup, link = self._trial.setup, self._link
        actual, known = self._trial.replaying(batch).channels(batch, es_n0_db)
        group_of = np.arange(actual.shape[1]) // setup.feedback_group
        middles = (actual if known is None else known)[:, group_middles(group_of)]
        fed_back = np.ascontiguousarray(middles, np.complex64).reshape(-1, link.rx, link.tx)
        scheme = self._precoder, es_n0_db, self._receiver
        precoding = Precoding(link, *scheme, resolution=setup.angle_bits)
        rows = middles.shape[1] * np.arange(len(batch))[:, np.newaxis] + group_of
        precoders = precoding.beamforming(fed_back).precoders[rows.ravel()]
        channels = np.ascontiguousarray(actual).reshape(-1, link.rx, link.tx)
        # The interferer's paths reach the antennas, and not the subchannels.
        effective = through_channel(channels, precoders, setup.interferer_db is None)[1]
        if code := self._precoder.spreading:
            effective = spread(effective, code(link.streams))
        return effective.reshape(len(batch), -1, *effective.shape[1:])

    def _rates(self, es_n0_db: float, effective: Array, paths: Array) -> Array:
        """`paths` are the interferer's. It and the distortion are Gaussian, and are whitened."""
        setup, variance = self._trial.setup, noise_variance(es_n0_db)
        is_real = effective.dtype.kind == "f"
        if setup.is_impaired:
            paths, channels = paths.astype(complex), effective.astype(float if is_real else complex)
            noise = paths[:, :, None] * paths[:, None].conj() + variance * np.eye(setup.link.rx)
            noise = np.kron(np.eye(self._uses)[None], real_form(noise) if is_real else noise)
            noise += distortion_of(setup.evm_db) * channels @ channels.conj().swapaxes(1, 2)
            values, vectors = np.linalg.eigh(noise)
            roots = np.sqrt(np.maximum(values, variance))[:, :, None]
            effective, variance = vectors.conj().swapaxes(1, 2) @ channels / roots, 1.0
        form: dict[str, Any] = {"uses": self._uses, "equal_rate": self._equal_rate}
        form |= {"mixes_iq": is_real, "reduction": setup.reduction}
        return achievable_rate(effective, variance, self._receiver, **form)


def rate_form(equal_rate: bool) -> str:
    return "the same rate on each stream" if equal_rate else "coding across streams"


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
    trial = lone_trial(link, seed, channels, normalize, **settings)
    return Rates(trial, precoder, receiver, equal_rate).outage(_levels(es_n0_db), rate, draws)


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
    out: PathLike | None = None,
    axes: Axes | None = None,
    width: float | None = None,
    **settings: Any,
) -> Axes:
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
    equal_rate, levels = switch("equal_rate", equal_rate), _levels(snr_db)
    draws = whole_number("draws", draws, 1, _MOST_KEPT // len(levels))
    if outage is not None and real_number("outage", outage, 0, 1) * draws < 10:
        raise ValueError("outage must be a share of at least 10 of the channels: raise draws")
    trial = lone_trial(link, seed, channels, normalize, **settings)
    pairs = itertools.product(listed(precoders), listed(receivers))
    curves = [Rates(trial, *pair, equal_rate) for pair in pairs]
    panel, handles = Panel(axes, width), []
    axes = panel.axes
    for curve, marker in zip(curves, itertools.cycle(MARKERS)):
        rates = curve.achievable(levels - above_es_n0(trial.setup, x), draws)
        heights = rates.mean(axis=1) if outage is None else np.quantile(rates, outage, axis=1)
        handles += axes.plot(levels, heights, marker=marker, markersize=4, linewidth=1.3)
    kind = "Ergodic rate" if outage is None else f"{100 * outage:g}% outage rate"
    band = ["subcarriers"] if link.subcarriers else []
    given = described(trial.setup.settings, ["tx", *band, *settings])
    axes.set(xlabel=X_AXES[x].label, ylabel=f"{kind} (bits a channel use)")
    axes.set_title(", ".join([*given, rate_form(equal_rate)]), parse_math=False)
    return panel.finish(handles, [curve.name for curve in curves], out)


def _levels(decibels: float | Iterable[float]) -> Array:
    levels = np.array([checked_es_n0(level) for level in listed(decibels)])
    whole_number("the number of values of Es/N0", len(levels), 1, MAX_POINTS)
    return levels
