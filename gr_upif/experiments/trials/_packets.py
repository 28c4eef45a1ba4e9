"""Packets that one binary code spreads over all the subcarriers of a multipath channel."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gr_upif._settings import whole_number
from gr_upif.experiments.trials._batches import batch_generator, intervals_of, random_bits
from gr_upif.experiments.trials._recording import Channels
from gr_upif.experiments.trials._schemes import Scheme
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.experiments.trials._trial import Trial
from gr_upif.phy.channels import Gaussian, noise_variance
from gr_upif.phy.coded_modulation import Interleaved, binary_code
from gr_upif.phy.multicarrier import PacketLink

SPACING_HZ = 312.5e3
_MAX_SAMPLES = 1 << 24  # a worker holds a few copies of a whole packet


class PacketTrial(Trial):
    """The receiver knows the channel, which stands still for a packet."""

    def sizes(self) -> tuple[int, int]:
        self.check_channels()
        if self.setup.link.pilots:
            raise ValueError("pilots do not apply to packets, whose receiver knows the channel")
        bits = 8 * whole_number("frame_bytes", self.setup.frame_bytes, 1)
        coded = binary_code(self.code).coded_length(bits) if self.code else bits
        uses = math.ceil(coded / self._symbol_bits) * self._subcarriers
        if (samples := uses * self.setup.link.rx) > _MAX_SAMPLES:
            raise ValueError(
                f"a packet takes {samples:,} samples on all receive antennas together, above the"
                f" limit of {_MAX_SAMPLES:,}: give it fewer bytes"
            )
        return bits, uses

    def check(self, scheme: Scheme) -> None:
        self._link(scheme)

    def outcomes(
        self, schemes: Sequence[Scheme], span: range, recorded: Channels | None
    ) -> Iterator[Outcome]:
        setup, count, first = self.setup, len(span), self._link(schemes[0])
        symbols = math.ceil(setup.uses // self._subcarriers / first.block) * first.block
        room, size = symbols * self._symbol_bits, setup.data_bits
        code = self.code and Interleaved(binary_code(self.code), room, size)
        bits = random_bits(
            batch_generator(setup, "bits", span.start), size if code else room, count
        )

        frequencies = SPACING_HZ * (np.arange(self._subcarriers) - (self._subcarriers - 1) / 2)
        intervals = intervals_of(span, setup.coherence)
        actual, known = self.channels(intervals, recorded, schemes[0].es_n0_db, frequencies)
        rows = np.arange(count) // min(setup.coherence, count)
        coded = code.encode(bits) if code else bits
        sent = first.send(coded, actual[rows], None if known is None else known[rows])
        noise = Gaussian(batch_generator(setup, "noise", span.start)).draw(*sent.samples.shape)
        for scheme in schemes:
            variance = noise_variance(scheme.es_n0_db)
            llrs = self._link(scheme).llrs(
                sent, sent.samples + math.sqrt(variance) * noise, variance
            )
            decided = code.decode(llrs) if code else llrs[:, :size] > 0
            errors = np.count_nonzero(decided != bits[:, :size], axis=1)
            yield Outcome(errors, np.zeros(count, np.bool_))

    @property
    def _subcarriers(self) -> int:
        return self.setup.subcarriers or 1

    @property
    def _symbol_bits(self) -> int:
        """Coded bits in one OFDM symbol."""
        return self._subcarriers * self.setup.link.streams * self.setup.link.bits_per_symbol

    def _link(self, scheme: Scheme) -> PacketLink:
        return PacketLink(self.setup.link, *scheme, self.setup.feedback_group)
