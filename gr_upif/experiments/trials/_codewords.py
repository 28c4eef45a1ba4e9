"""Codewords on flat fading, through the library's own blocks."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks import (
    Awgn,
    ChannelEstimator,
    Key,
    PowerPrecoder,
    ReceiverBlock,
    SvdChannel,
    Whitener,
    bits_to_symbols,
    samples_to_bits,
)
from gr_upif.experiments.trials._draws import Interferer, as_white_noise, distortion, random_bits
from gr_upif.experiments.trials._setup import SettingError
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.experiments.trials._trial import Scheme, Trial, by_stream
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.coded_modulation import message_bits
from gr_upif.phy.detection import MAX_BUDGET
from gr_upif.phy.modulation import count_errors
from gr_upif.stream import Block, Column, Output, Pipeline, Tags


class CodewordTrial(Trial):
    def sizes(self) -> tuple[int, int]:
        setup, link = self.setup, self.setup.link
        self.check_arrays()
        if setup.fec and setup.rare:
            raise ValueError("rare aims at the errors of uncoded symbols: drop it, or drop fec")
        if setup.fec and setup.wrap:
            raise ValueError("wrap is for uncoded integer forcing: drop it, or drop fec")
        if setup.per_stream:
            one_stream = Link(1, 1, link.qam, length=link.length)
            return link.streams * message_bits(one_stream, self.code), link.uses
        return message_bits(link, self.code), link.uses

    def check(self, scheme: Scheme) -> None:
        """The blocks refuse what they cannot do."""
        setup, (precoder, receiver, _) = self.setup, scheme
        PowerPrecoder(setup.link, *scheme.transmitter)
        for block in self._preparers(scheme) + self._deciders(setup.link, scheme, setup.budget):
            if isinstance(block, ReceiverBlock):
                block.check_precoder(precoder)
        if setup.evm_db is not None and (
            precoder.points or precoder.pre_inversion or receiver.pre_inverts
        ):
            what = f"{precoder.name} does not send" if precoder.points else "pre-inversion replaces"
            raise SettingError("evm_db", f"distorts QAM symbols, which {what}: drop it")
        if precoder.mixes_iq and not receiver.takes_real_form:
            raise ValueError(
                f"the receiver {receiver.name} takes complex channels, but the precoder"
                f" {precoder.name} mixes I and Q: sweep them apart"
            )

    def outcomes(self, schemes: Sequence[Scheme], span: range) -> Iterator[Outcome]:
        setup, link, start, coding = self.setup, self.setup.link, span.start, self.coding()
        intervals = setup.intervals_of(span)
        starts = np.arange(len(intervals), dtype=np.int64) * setup.coherence
        bits = random_bits(setup.generator("bits", start), setup.data_bits, len(span))
        mapper = Pipeline(*bits_to_symbols(link, None if coding else self.code))
        symbols = mapper.run(coding.encode(bits) if coding else bits).items
        if setup.evm_db is not None:
            symbols = symbols + distortion(setup, start, *symbols.shape)
        sender = schemes[0]
        drawn = self.channels(intervals, sender.es_n0_db)
        actual, known = drawn.actual[:, 0], None if drawn.known is None else drawn.known[:, 0]
        clean = transmit(link, sender, symbols, starts, actual, known)
        signal, tags = clean.items, clean.tags
        interferer = None if setup.interferer_db is None else Interferer(setup, intervals)
        if interferer:
            signal = signal + interferer.samples(span, link.uses).reshape(signal.shape)
        for es_n0_db, group in itertools.groupby(schemes, lambda scheme: scheme.es_n0_db):
            if interferer:
                covariances = interferer.covariances(noise_variance(es_n0_db))
                noise = Column(Key.NOISE_COVARIANCE, starts, covariances)
                tags = Tags([*clean.tags.columns, noise])
            samples = Pipeline(Awgn(link, es_n0_db, setup.batch_seed(start))).run(signal).items
            for scheme in group:
                yield self.receive(link, scheme, bits, samples, tags)

    def receive(
        self, link: Link, scheme: Scheme, bits: Array, samples: Array, tags: Tags
    ) -> Outcome:
        """Decide the noisy samples, and compare with the bits that were sent."""
        setup, coding = self.setup, self.coding()
        if preparers := self._preparers(scheme):
            prepared = Pipeline(*preparers).run(samples, tags)
            samples, tags = prepared.items, prepared.tags
        decided, exhausted = _decided(self._deciders(link, scheme, setup.budget), samples, tags)
        if setup.budget is None and exhausted.any():
            # A small budget allows long calls, which are faster. Few searches need more.
            patient = self._deciders(link, scheme, MAX_BUDGET)
            for row in itertools.takewhile(
                lambda _: self.is_wanted(), np.flatnonzero(exhausted).tolist()
            ):
                one = slice(row, row + 1)
                decided[one], exhausted[one] = _decided(patient, samples[one], _in_force(tags, row))
        compared = [bits, coding.decode(decided) if coding else decided]
        if setup.user is not None:
            streams = compared if self.code else [by_stream(each, link) for each in compared]
            compared = [np.hsplit(each, link.streams)[setup.user].copy() for each in streams]
        counts = count_errors(compared[0], compared[1], link.bits_per_symbol)
        return Outcome(
            counts[:, 2], exhausted, symbol_errors=counts[:, 1] if setup.counts_symbols else None
        )

    def _preparers(self, scheme: Scheme) -> list[Block]:
        """What estimates the channel and whitens the noise."""
        link, whitens = self.setup.link, self.whitens(scheme)
        blocks: list[Block] = []
        if link.pilots:
            mixes_iq = scheme.precoder.mixes_iq
            blocks.append(ChannelEstimator(link, mixes_iq=mixes_iq, covariance=whitens))
        if whitens:  # pilots show the distortion as part of the covariance
            white = np.full(link.rx, noise_variance(scheme.es_n0_db))
            evm_db = None if link.pilots else self.setup.evm_db
            blocks.append(Whitener(link, evm_db, noise_covariance=white))
        return blocks

    def _deciders(self, link: Link, scheme: Scheme, budget: int | None) -> list[Block]:
        """What gives bits or, with a binary code, LLRs."""
        es_n0_db = as_white_noise(self.setup, scheme.es_n0_db)
        blocks = samples_to_bits(link, self.code, scheme.receiver, es_n0_db, budget=budget)
        if isinstance(blocks[0], ReceiverBlock):
            blocks[0].is_watched = False  # the results count what it would warn of
        return blocks[:1] if self.coding() else blocks


def transmit(
    link: Link,
    scheme: Scheme,
    symbols: Array,
    starts: Array,
    channels: Array,
    known: Array | None = None,
) -> Output:
    """The noiseless received signal. The precoder takes the channels to be `known`, if given."""
    transmitter = PowerPrecoder(link, *scheme.transmitter)
    # Wʰ serves only a precoder that diagonalises, and only antennas that can cooperate.
    channel = SvdChannel(link, diagonalize=scheme.precoder.diagonalizes and not scheme.is_per_user)
    actual = Column(Key.CHANNEL, starts, channels)
    if known is None:
        return Pipeline(transmitter, channel).run(symbols, Tags([actual]))
    sent = Pipeline(transmitter).run(symbols, Tags([Column(Key.CHANNEL, starts, known)]))
    others = [column for column in sent.tags.columns if column.key != Key.CHANNEL]
    return Pipeline(channel).run(sent.items, Tags([*others, actual]))


def _decided(blocks: list[Block], samples: Array, tags: Tags) -> tuple[Array, Array]:
    """The blocks' output, and for each codeword whether a search used up its budget."""
    output, exhausted = Pipeline(*blocks).run(samples, tags), np.zeros(len(samples), np.bool_)
    for column in output.tags.columns:
        if column.key == Key.SEARCH_EXHAUSTED:
            exhausted[column.offsets] = True
    return output.items, exhausted


def _in_force(tags: Tags, item: int) -> Tags:
    """For one item alone, the last tag of each key at or before it."""
    last = {}
    for key, offsets, values in tags.columns:
        if stop := offsets.searchsorted(item, side="right"):
            last[key] = Column(key, np.zeros(1, np.int64), values[stop - 1 : stop])
    return Tags(last.values())
