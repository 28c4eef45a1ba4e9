"""What long codes could carry through a trial's channels, and how often that falls short."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif._settings import MAX_STREAMS
from gr_upif._types import Array
from gr_upif.experiments.trials._impairments import Interferer
from gr_upif.experiments.trials._recording import MeasuredChannels
from gr_upif.experiments.trials._schemes import Scheme
from gr_upif.experiments.trials._trial import Trial
from gr_upif.phy.algebra import real_form, through_channel
from gr_upif.phy.analysis import achievable_rate
from gr_upif.phy.channels import distortion_of, noise_variance
from gr_upif.phy.precoding import Precoding, spread

_BATCH_ENTRIES = 1 << 18


def achievable_rates(
    trial: Trial,
    schemes: Sequence[Scheme],
    draws: int,
    measured: MeasuredChannels | None = None,
    equal_rate: bool | None = None,
    below: float | None = None,
) -> Iterator[tuple[int, Array]]:
    """Batch by batch, the index of each of one curve's schemes and its channels' rates.

    With `below`, channels that have carried that rate with less power may be left out.
    """
    link = trial.setup.link
    precoder, step = schemes[0].precoder, _BATCH_ENTRIES // (link.rx * link.tx)
    if precoder.block(link.streams) * link.streams > MAX_STREAMS:
        raise ValueError(f"outage covers space-time codes for two antennas only, not {link.tx}")
    if precoder.pre_inversion or precoder.loads_bits:
        raise ValueError(f"the rates of {precoder.name} are not those of its effective channel")
    for start in range(0, draws, step):
        batch, designed_for = range(start, min(start + step, draws)), None
        paths = Interferer(trial.setup, batch).paths
        for index in sorted(range(len(schemes)), key=lambda index: schemes[index].es_n0_db):
            scheme = schemes[index]
            if trial.transmission(scheme) != designed_for:
                designed_for, rows = trial.transmission(scheme), np.arange(len(batch))
                effective = _effective(trial, scheme, batch, measured)
            if len(rows):
                rates = _rates(trial, scheme, effective[rows], paths[rows], equal_rate)
                rows = rows if below is None else rows[rates < below]
                yield index, rates


def outage_shares(
    trial: Trial,
    schemes: Sequence[Scheme],
    rate: float,
    draws: int,
    measured: MeasuredChannels | None = None,
    equal_rate: bool | None = None,
) -> Array:
    """For each of one curve's schemes, the share of the channels that fall short."""
    counts = np.zeros(len(schemes))
    for index, rates in achievable_rates(trial, schemes, draws, measured, equal_rate, rate):
        counts[index] += np.count_nonzero(rates < rate)
    return counts / draws


def _effective(
    trial: Trial, scheme: Scheme, batch: range, measured: MeasuredChannels | None
) -> Array:
    """G, over all the channel uses of a space-time code."""
    link, recorded = trial.setup.link, measured.channels(trial.setup, batch) if measured else None
    actual, known = trial.channels(batch, recorded, scheme.es_n0_db).flat()
    fed_back = np.ascontiguousarray(actual if known is None else known, np.complex64)
    precoders = Precoding(link, *scheme.transmitter).matrices(fed_back, len(batch))
    effective, code = through_channel(actual, precoders, True)[1], scheme.precoder.spreading
    return spread(effective, code(link.streams)) if code else effective


def _rates(
    trial: Trial, scheme: Scheme, effective: Array, paths: Array, equal_rate: bool | None
) -> Array:
    """`paths` are the interferer's. It and the distortion are Gaussian, and are whitened."""
    setup, variance = trial.setup, noise_variance(scheme.es_n0_db)
    uses, is_real = scheme.precoder.block(setup.link.streams), effective.dtype.kind == "f"
    if (setup.interferer_db, setup.evm_db) != (None, None):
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
