"""What long codes could carry through a trial's channels, and how often that falls short."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import MAX_STREAMS, Link
from gr_upif._types import Array
from gr_upif.experiments.trials._draws import Interferer, MeasuredChannels
from gr_upif.experiments.trials._schemes import Scheme
from gr_upif.experiments.trials._trial import Trial
from gr_upif.phy.algebra import real_form, through_channel
from gr_upif.phy.analysis import achievable_rate
from gr_upif.phy.channels import distortion_of, noise_variance
from gr_upif.phy.precoding import Precoding, group_middles, spread

_BATCH_ENTRIES = 1 << 18


class Rates(NamedTuple):
    """Each method gives a result for each of one curve's schemes."""

    trial: Trial
    measured: MeasuredChannels | None
    equal_rate: bool | None

    def achievable(self, schemes: Sequence[Scheme], draws: int) -> Array:
        """The rate of each channel, which is its mean over the band."""
        parts: list[list[Array]] = [[] for _ in schemes]
        for index, rates in self._batches(schemes, draws, np.inf):
            parts[index].append(rates)
        return np.array([np.concatenate(each) for each in parts])

    def outage(self, schemes: Sequence[Scheme], rate: float, draws: int) -> Array:
        """The share of the channels that fall short."""
        counts = np.zeros(len(schemes))
        for index, rates in self._batches(schemes, draws, rate):
            counts[index] += np.count_nonzero(rates < rate)
        return counts / draws

    def _batches(
        self, schemes: Sequence[Scheme], draws: int, enough: float
    ) -> Iterator[tuple[int, Array]]:
        """A scheme's index and some rates, less channels that carried `enough` with less power."""
        trial, measured, equal_rate = self
        link, frequencies, precoder = trial.setup.link, trial.frequencies, schemes[0].precoder
        if precoder.block(link.streams) * link.streams > MAX_STREAMS:
            raise ValueError(f"outage covers space-time codes for two antennas only, not {link.tx}")
        if precoder.pre_inversion or precoder.loads_bits:
            raise ValueError(f"the rates of {precoder.name} are not those of its effective channel")
        step = max(_BATCH_ENTRIES // (len(frequencies) * link.rx * link.tx), 1)
        band = frequencies if trial.setup.subcarriers else None
        for start in range(0, draws, step):
            batch, designed_for = range(start, min(start + step, draws)), None
            paths = Interferer(trial.setup, batch, band).paths
            for index in sorted(range(len(schemes)), key=lambda index: schemes[index].es_n0_db):
                scheme = schemes[index]
                if trial.transmission(scheme) != designed_for:
                    designed_for, rows = trial.transmission(scheme), np.arange(len(batch))
                    effective = _effective(trial, scheme, batch, measured)
                if len(rows):
                    channels = effective[rows].reshape(-1, *effective.shape[2:])
                    met = paths[rows].reshape(-1, link.rx)
                    rates = _rates(trial, scheme, channels, met, equal_rate)
                    rates = rates.reshape(len(rows), -1).mean(axis=1)
                    rows = rows[rates < enough]
                    yield index, rates


def _effective(
    trial: Trial, scheme: Scheme, batch: range, measured: MeasuredChannels | None
) -> Array:
    """G for each channel and subcarrier, over all the channel uses of a space-time code."""
    setup, link, (precoder, receiver, es_n0_db) = trial.setup, trial.setup.link, scheme
    recorded = measured.channels(setup, batch) if measured else None
    actual, known = trial.channels(batch, recorded, es_n0_db)
    group_of = np.arange(actual.shape[1]) // setup.feedback_group
    middles = (actual if known is None else known)[:, group_middles(group_of)]
    fed_back = np.ascontiguousarray(middles, np.complex64).reshape(-1, link.rx, link.tx)
    block = Link(link.tx, link.rx, link.qam, link.streams, length=link.tx)  # of a space-time code
    precoding = Precoding(block, precoder, es_n0_db, receiver, resolution=setup.angle_bits)
    precoders = precoding.beamforming(fed_back).precoders
    rows = middles.shape[1] * np.arange(len(batch))[:, np.newaxis] + group_of
    channels = np.ascontiguousarray(actual).reshape(-1, link.rx, link.tx)
    # The interferer's paths reach the antennas, and not the subchannels.
    effective = through_channel(channels, precoders[rows.ravel()], setup.interferer_db is None)[1]
    if code := precoder.spreading:
        effective = spread(effective, code(link.streams))
    return effective.reshape(len(batch), -1, *effective.shape[1:])


def _rates(
    trial: Trial, scheme: Scheme, effective: Array, paths: Array, equal_rate: bool | None
) -> Array:
    """`paths` are the interferer's. It and the distortion are Gaussian, and are whitened."""
    setup, variance = trial.setup, noise_variance(scheme.es_n0_db)
    uses, is_real = scheme.precoder.block(setup.link.streams), effective.dtype.kind == "f"
    if setup.is_impaired:
        paths, channels = paths.astype(complex), effective.astype(float if is_real else complex)
        noise = paths[:, :, None] * paths[:, None].conj() + variance * np.eye(setup.link.rx)
        noise = np.kron(np.eye(uses)[None], real_form(noise) if is_real else noise)
        noise += distortion_of(setup.evm_db) * channels @ channels.conj().swapaxes(1, 2)
        values, vectors = np.linalg.eigh(noise)
        roots = np.sqrt(np.maximum(values, variance))[:, :, None]
        effective, variance = vectors.conj().swapaxes(1, 2) @ channels / roots, 1.0
    form: dict[str, Any] = {"mixes_iq": is_real, "uses": uses, "equal_rate": equal_rate}
    receiver = scheme.receiver.name
    return achievable_rate(effective, variance, receiver, reduction=setup.reduction, **form)
