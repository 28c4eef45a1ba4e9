"""Packets that a binary code spreads over all the subcarriers of a multipath channel."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.trials._draws import Interferer, as_white_noise, distortion, random_bits
from gr_upif.experiments.trials._setup import PacketSetup, SettingError
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.experiments.trials._trial import Coding, Scheme, Trial, by_stream
from gr_upif.ofdm import estimate_band
from gr_upif.phy.algebra import compose
from gr_upif.phy.channels import (
    Gaussian,
    distortion_of,
    noise_variance,
    pilot_symbols,
    whitening_filters,
)
from gr_upif.phy.coded_modulation import binary_code
from gr_upif.phy.multicarrier import PacketLink, Transmission

_MAX_SAMPLES = 1 << 24  # a worker holds a few copies of a whole packet
# Leaks between symbols and subcarriers pass for white noise up to this share of the signal.
_MAX_LEAK = 0.01
_STILL = 1e-5  # a channel stands still, if no more of its power changes within a packet
_MAX_TIMES = 256  # at which a packet's channel is drawn
_SAMPLES_AN_ANTENNA = 8  # of the noise, from which its covariance is estimated


class PacketTrial(Trial):
    """A packet is `link.pilots` OFDM symbols of training, which is not precoded, and then data."""

    setup: PacketSetup

    @property
    def frequencies(self) -> Array:
        count = self.setup.subcarriers
        return self.setup.spacing_hz * (np.arange(count) - (count - 1) / 2)

    def sizes(self) -> tuple[int, int]:
        setup, link = self.setup, self.setup.link
        self.check_arrays()
        if 0 < link.pilots <= link.tx:
            raise ValueError(f"pilots train every antenna, so must be more than {link.tx}")
        parts = link.streams if setup.per_stream or setup.user is not None else 1
        bits = math.ceil(8 * setup.frame_bytes / parts)
        coded = binary_code(self.code).coded_length(bits) if self.code else bits
        uses = (link.pilots + math.ceil(parts * coded / self._symbol_bits)) * setup.subcarriers
        if (samples := uses * link.rx) > _MAX_SAMPLES:
            raise ValueError(
                f"a packet takes {samples:,} samples on all receive antennas together, above the"
                f" limit of {_MAX_SAMPLES:,}: give it fewer bytes"
            )
        return parts * bits, uses

    def check(self, scheme: Scheme) -> None:
        setup, link = self.setup, self.setup.link
        if (share := self._late_share) > _MAX_LEAK:
            raise ValueError(
                f"paths that outlast the cyclic prefix of {1e9 * self._prefix:g} ns would leak"
                f" {share:.0%} of the signal: give a longer prefix, or a smaller spacing"
            )
        if self._doppler_share > _MAX_LEAK:
            raise SettingError(
                "doppler_hz",
                f"would leak {self._doppler_share:.0%} of the signal between"
                " subcarriers: give a larger spacing",
            )
        if self._moves and setup.uses * link.rx * link.tx > _MAX_SAMPLES:
            raise ValueError(
                f"a packet's moving channel would pass the limit of {_MAX_SAMPLES:,} numbers:"
                " give it fewer bytes"
            )
        if scheme.precoder.loads_bits and (setup.per_stream or setup.user is not None):
            raise ValueError(f"{scheme.precoder.name} shares one codeword among the streams")
        self._link(scheme)

    def feedback_bits(self, scheme: Scheme) -> int | None:
        bits = self._link(scheme).feedback_bits
        return bits and bits * math.ceil(self.setup.subcarriers / self.setup.feedback_group)

    def transmission(self, scheme: Scheme) -> Hashable:
        whitened_at = scheme.es_n0_db if self.whitens(scheme) else None
        return super().transmission(scheme), whitened_at

    def outcomes(self, schemes: Sequence[Scheme], span: range) -> Iterator[Outcome]:
        setup, link, first = self.setup, self.setup.link, self._link(schemes[0])
        symbols = math.ceil(setup.data_uses / (setup.subcarriers * first.block)) * first.block
        coding = self.coding(symbols * setup.subcarriers)
        shape = len(span), setup.subcarriers, link.pilots + symbols
        width = setup.data_bits if coding else symbols * self._symbol_bits
        bits = random_bits(setup.generator("bits", span.start), width, len(span))

        intervals = setup.intervals_of(span)
        rows = np.arange(len(span)) // min(setup.coherence, len(span))
        start, known = self.channels(intervals, schemes[0].es_n0_db)
        start, known = start[rows], (start if known is None else known)[rows]
        actual = start[:, :, np.newaxis]
        if self._moves:
            actual = self._through_packet(intervals, symbols, first.block)[rows]
        interferer = Interferer(setup, intervals, self.frequencies) if setup.is_impaired else None
        if interferer and self.whitens(schemes[0]):  # the receiver designs what it feeds back
            variance = self._variance(schemes[0].es_n0_db)
            filters = self._whiteners(interferer.covariances(variance)[rows], known)
            known = math.sqrt(variance) * filters @ known

        training = math.sqrt(link.streams / link.tx) * pilot_symbols(link.pilots, link.tx)
        errors = None
        if setup.evm_db is not None:
            errors, early = np.split(distortion(setup, span.start, *shape, link.tx), [symbols], 2)
            errors = errors[..., : link.streams]
            training = training + math.sqrt(link.streams / link.tx) * early
        sent = first.send(coding.encode(bits) if coding else bits, actual, known, errors)
        clean = sent.samples
        if link.pilots:
            clean = np.concatenate([training @ start.swapaxes(2, 3), clean], axis=2)
        if interferer:
            clean = clean + interferer.samples(span, shape[2])
        noise = Gaussian(setup.generator("noise", span.start)).draw(*clean.shape)

        for (es_n0_db, whitens), group in itertools.groupby(
            schemes, lambda scheme: (scheme.es_n0_db, self.whitens(scheme))
        ):
            variance = self._variance(es_n0_db)
            received = clean + math.sqrt(variance) * noise
            seen: tuple[Array, Any, Array | None]
            if link.pilots:
                seen = self._estimated(received, whitens)
            elif interferer and whitens:
                seen = self._whitened(
                    sent, received, actual, interferer.covariances(variance)[rows]
                )
            else:
                seen = received, self._variance(as_white_noise(setup, es_n0_db)), None
            for scheme in group:
                yield self._outcome(bits, self._link(scheme).llrs(sent, *seen), coding)

    def _estimated(self, received: Array, whitens: bool) -> tuple[Array, Any, Array]:
        """The data's samples, noise variance and channel, as the training shows them."""
        link = self.setup.link
        training, data = (
            np.ascontiguousarray(part) for part in np.split(received, [link.pilots], 2)
        )
        channels, variances = estimate_band(training, link.tx)
        if whitens:
            from scipy.ndimage import uniform_filter1d

            residuals = training - pilot_symbols(link.pilots, link.tx) @ channels.swapaxes(2, 3)
            neighbours = _SAMPLES_AN_ANTENNA * link.rx // (link.pilots - link.tx) | 1
            noise = residuals.swapaxes(2, 3).astype(complex) @ residuals.conj()
            noise = uniform_filter1d(noise, neighbours, axis=1)
            measured = np.einsum("psii->p", noise).real / link.rx
            noise *= (variances.sum(axis=1) / measured).reshape(-1, 1, 1, 1)
            filters = self._whiteners(noise, np.zeros_like(channels))
            data, channels = data @ filters.swapaxes(2, 3), filters @ channels
            variances = np.ones(1)
        return data, variances, math.sqrt(link.tx / link.streams) * channels

    def _whitened(
        self, sent: Transmission, received: Array, channels: Array, noise: Array
    ) -> tuple[Array, float, Array]:
        """The same for a receiver that knows the channel, the interferer and the distortion."""
        *groups, steps, rx, tx = channels.shape
        precoders = sent.beamforming.precoders.repeat(steps, axis=0)
        effective = compose(np.ascontiguousarray(channels).reshape(-1, rx, tx), precoders)
        filters = self._whiteners(noise[:, :, np.newaxis].repeat(steps, axis=2), effective)
        samples = received.reshape(*groups, steps, -1, rx) @ filters.swapaxes(3, 4)
        return samples.reshape(received.shape), 1.0, filters @ channels

    def _whiteners(self, noise: Array, channels: Array) -> Array:
        """For covariances (..., rx, rx), and as many channels through which distortion comes."""
        each, stack = (array.reshape(-1, *array.shape[-2:]) for array in (noise, channels))
        return whitening_filters(each, stack, distortion_of(self.setup.evm_db)).reshape(noise.shape)

    def _outcome(self, bits: Array, llrs: Array, coding: Coding | None) -> Outcome:
        setup, link = self.setup, self.setup.link
        wrong = (coding.decode(llrs) if coding else llrs > 0) != bits
        if setup.user is not None:
            wrong = np.hsplit(wrong if coding else by_stream(wrong, link), link.streams)[setup.user]
        errors = np.count_nonzero(wrong[:, : setup.counted_bits], axis=1)
        return Outcome(errors, np.zeros(len(bits), np.bool_))

    def _through_packet(self, intervals: range, symbols: int, block: int) -> Array:
        """A channel for each block of symbols: (intervals, subcarriers, blocks, rx, tx).

        Time counts from the middle of the training, and a long packet holds each draw a while.
        """
        blocks, pilots = symbols // block, self.setup.link.pilots
        times = min(blocks, _MAX_TIMES)
        seconds = (pilots / 2 + (np.arange(times) + 0.5) * symbols / times) * self._period
        held = np.arange(blocks) * times // blocks
        return self.moving(intervals, seconds)[:, held].swapaxes(1, 2)

    def _link(self, scheme: Scheme) -> PacketLink:
        setup, scheme = self.setup, scheme._replace(receiver=self.patient(scheme.receiver))
        return PacketLink(setup.link, *scheme, setup.feedback_group, setup.angle_bits)

    def _variance(self, es_n0_db: float) -> float:
        """Of the noise, and of what leaks in from other symbols and subcarriers."""
        leak = self._late_share + self._doppler_share
        return noise_variance(es_n0_db) + self.setup.link.streams * leak

    @functools.cached_property
    def _late_share(self) -> float:
        """A path that is late by a share s of a symbol leaves (1 − s)² of its power in place."""
        delays, powers, scattered = self.model.paths
        late = np.clip((delays - self._prefix) * self.setup.spacing_hz, 0, 1)
        return float(scattered * powers @ (1 - (1 - late) ** 2))

    @property
    def _doppler_share(self) -> float:
        """The inter-carrier interference of Clarke's spectrum, to second order."""
        setup = self.setup
        turn = 0.0 if setup.block_fading else math.pi * setup.doppler_hz / setup.spacing_hz
        return self.model.paths.scattered * min(turn**2 / 6, 1)

    @property
    def _moves(self) -> bool:
        setup = self.setup
        turn = 2 * math.pi * setup.doppler_hz * self._period * setup.uses / setup.subcarriers
        return not setup.block_fading and turn**2 / 2 > _STILL

    @property
    def _prefix(self) -> float:
        """In seconds, like `_period`."""
        setup = self.setup
        return 0.25 / setup.spacing_hz if setup.prefix_ns is None else setup.prefix_ns * 1e-9

    @property
    def _period(self) -> float:
        return 1 / self.setup.spacing_hz + self._prefix

    @property
    def _symbol_bits(self) -> int:
        """Coded bits in one OFDM symbol."""
        return self.setup.subcarriers * self.setup.link.streams * self.setup.link.bits_per_symbol
