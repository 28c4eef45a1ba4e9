"""A scheme's two halves as blocks: bits to the clean signal, and samples to errors."""

import contextvars
import logging

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks import (
    CHANNEL,
    SEARCH_EXHAUSTED,
    ChannelEstimator,
    PowerPrecoder,
    SvdChannel,
    Unmapping,
    Whitener,
    samples_to_bits,
)
from gr_upif.experiments.trials._impairments import as_white_noise
from gr_upif.experiments.trials._schemes import Scheme
from gr_upif.experiments.trials._setup import Setup
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.coded_modulation import CodeEntry
from gr_upif.phy.modulation import count_errors
from gr_upif.stream import Block, Column, Output, Pipeline, Tags

# Each batch has a new receiver, which would warn anew. The results hold the count instead.
_may_warn = contextvars.ContextVar("may_warn", default=True)
logging.getLogger("gr_upif").addFilter(lambda _: _may_warn.get())


def check_scheme(setup: Setup, code: CodeEntry | None, scheme: Scheme) -> None:
    """Let the blocks refuse what they cannot do, before any work starts."""
    precoder, receiver, _ = scheme
    PowerPrecoder(setup.link, *scheme.transmitter)
    for block in _receiver(setup, code, setup.link, scheme):
        if isinstance(block, Unmapping):
            block.check_precoder(precoder)
    if precoder.points and setup.evm_db is not None:
        raise ValueError(
            f"evm_db distorts QAM symbols, which {precoder.name} does not send: drop one of the two"
        )
    if (precoder.pre_inversion or receiver.pre_inverts) and setup.evm_db is not None:
        raise ValueError("evm_db distorts QAM symbols, which pre-inversion replaces: drop it")
    if precoder.mixes_iq and receiver.source is not None:
        raise ValueError(
            f"the receiver {receiver.name} takes complex channels, but the precoder"
            f" {precoder.name} mixes I and Q: sweep them apart"
        )


def sees_antennas(scheme: Scheme) -> bool:
    """Whether the receiver gets the antennas' own signals. Most of ours do as well behind Wʰ."""
    precoder, receiver, _ = scheme
    is_per_user = receiver.takes_integers and not receiver.pre_inverts
    return is_per_user or (receiver.source is not None and not precoder.diagonalizes)


def transmit(
    link: Link,
    scheme: Scheme,
    symbols: Array,
    starts: Array,
    channels: Array,
    known: Array | None = None,
    diagonalize: bool = True,
) -> Output:
    """The noiseless received signal. The precoder takes the channels to be `known`, if given."""
    transmitter = PowerPrecoder(link, *scheme.transmitter)
    channel = SvdChannel(link, diagonalize=diagonalize)
    actual = Column(CHANNEL, starts, channels)
    if known is None:
        return Pipeline(transmitter, channel).run(symbols, Tags([actual]))
    sent = Pipeline(transmitter).run(symbols, Tags([Column(CHANNEL, starts, known)]))
    others = [column for column in sent.tags.columns if column.key != CHANNEL]
    return Pipeline(channel).run(sent.items, Tags([*others, actual]))


def receive(
    setup: Setup,
    code: CodeEntry | None,
    link: Link,
    scheme: Scheme,
    bits: Array,
    samples: Array,
    tags: Tags,
) -> Outcome:
    """Decide the noisy samples, and compare with the bits that were sent."""
    token = _may_warn.set(False)
    try:
        decided = Pipeline(*_receiver(setup, code, link, scheme)).run(samples, tags)
    finally:
        _may_warn.reset(token)
    exhausted = np.zeros(len(bits), np.bool_)
    for column in decided.tags.columns:
        if column.key == SEARCH_EXHAUSTED:
            exhausted[column.offsets] = True
    compared = [bits, decided.items]
    if setup.user is not None:
        streams = (each.reshape(len(bits), link.length, link.streams, -1) for each in compared)
        compared = [np.array(each[:, :, setup.user]).reshape(len(bits), -1) for each in streams]
    counts = count_errors(compared[0], compared[1], link.bits_per_symbol)
    return Outcome(
        counts[:, 2], exhausted, symbol_errors=counts[:, 1] if setup.counts_symbols else None
    )


def _receiver(setup: Setup, code: CodeEntry | None, link: Link, scheme: Scheme) -> list[Block]:
    options = {name: getattr(setup, name) for name in ("reduction", "wrap", "budget", "unbiased")}
    es_n0_db = as_white_noise(setup, scheme.es_n0_db)
    blocks = samples_to_bits(link, code, scheme.receiver, es_n0_db=es_n0_db, **options)
    if setup.whiten:  # pilots show the distortion as part of the covariance
        white = np.full(link.rx, noise_variance(scheme.es_n0_db))
        blocks.insert(
            0, Whitener(link, None if link.pilots else setup.evm_db, noise_covariance=white)
        )
    if link.pilots:
        mixes_iq = scheme.precoder.mixes_iq
        blocks.insert(0, ChannelEstimator(link, mixes_iq=mixes_iq, covariance=setup.whiten))
    return blocks
