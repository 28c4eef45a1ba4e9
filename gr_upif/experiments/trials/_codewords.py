"""Codewords on flat fading, through the library's own blocks."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from gr_upif._types import Array
from gr_upif.blocks import NOISE_COVARIANCE, Awgn, bits_to_symbols
from gr_upif.experiments.trials._batches import (
    batch_generator,
    batch_seed,
    intervals_of,
    random_bits,
)
from gr_upif.experiments.trials._impairments import Interferer, distorted
from gr_upif.experiments.trials._link import check_scheme, receive, sees_antennas, transmit
from gr_upif.experiments.trials._recording import Channels
from gr_upif.experiments.trials._schemes import Scheme
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.experiments.trials._trial import Trial
from gr_upif.phy.algebra import through_channel
from gr_upif.phy.coded_modulation import message_bits
from gr_upif.stream import Column, Output, Pipeline, Tags


class CodewordTrial(Trial):
    def sizes(self) -> tuple[int, int]:
        setup = self.setup
        self.check_channels()
        if setup.fec and setup.rare:
            raise ValueError("rare aims at the errors of uncoded symbols: drop it, or drop fec")
        if setup.fec and setup.wrap:
            raise ValueError("wrap is for uncoded integer forcing: drop it, or drop fec")
        if setup.fec and setup.user is not None:
            raise ValueError(
                "user counts one stream, but a code spans them all: drop one of the two"
            )
        if (setup.user or 0) >= setup.link.streams:
            raise ValueError(f"user must be below the number of streams, {setup.link.streams}")
        return message_bits(setup.link, self.code), setup.link.uses

    def check(self, scheme: Scheme) -> None:
        check_scheme(self.setup, self.code, scheme)

    def outcomes(
        self, schemes: Sequence[Scheme], span: range, recorded: Channels | None
    ) -> Iterator[Outcome]:
        setup, link, start = self.setup, self.setup.link, span.start
        intervals = intervals_of(span, setup.coherence)
        starts = np.arange(len(intervals), dtype=np.int64) * setup.coherence
        bits = random_bits(batch_generator(setup, "bits", start), setup.data_bits, len(span))
        symbols = Pipeline(*bits_to_symbols(link, self.code)).run(bits).items
        if setup.evm_db is not None:
            symbols = distorted(setup, symbols, start)
        channels = self.channels(intervals, recorded, schemes[0].es_n0_db).flat()
        interferer = None if setup.interferer_db is None else Interferer(setup, intervals)
        clean: dict[bool, Output] = {}
        for (es_n0_db, is_raw, is_own), group in itertools.groupby(
            schemes, lambda s: (s.es_n0_db, sees_antennas(s), s.receiver.source is not None)
        ):
            if is_raw not in clean:
                clean[is_raw] = transmit(link, schemes[0], symbols, starts, *channels, not is_raw)
            signal, tags = clean[is_raw].items, clean[is_raw].tags
            signal = interferer.added_to(signal, start) if interferer else signal
            noise = Pipeline(Awgn(link, es_n0_db, batch_seed(setup, start)))
            if is_raw and is_own:
                unrotated = noise.run(np.zeros_like(signal)).items
                samples = signal + _at_antennas(unrotated, channels.actual, setup.coherence)
            else:
                samples = noise.run(signal).items
            if interferer and setup.whiten:
                known = Column(NOISE_COVARIANCE, starts, interferer.covariances(es_n0_db))
                tags = Tags([*tags.columns, known])
            for scheme in group:
                yield receive(setup, self.code, link, scheme, bits, samples, tags)


def _at_antennas(noise: Array, channels: Array, coherence: int) -> Array:
    """W·z, where z is the noise that other receivers meet behind Wʰ, so that all meet the same."""
    count, rx, tx = channels.shape
    seen, _ = through_channel(channels, np.zeros((count, tx, 1), np.complex64), True)
    left, _, right = np.linalg.svd(channels.astype(complex) @ seen.conj().swapaxes(1, 2))
    rotations = (left @ right)[np.arange(len(noise)) // min(coherence, len(noise))]
    rotated = noise.reshape(len(noise), -1, rx) @ rotations.swapaxes(1, 2)
    return np.asarray(rotated.reshape(noise.shape), np.complex64)
