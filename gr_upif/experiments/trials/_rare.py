"""Importance sampling of the errors of a Rayleigh link.

Behind V and Wʰ the link is ΣP, so only the eigenvalues of HʰH matter. An error takes both a
fade and unlucky noise. A fade is drawn as the logarithms of the gaps between the eigenvalues,
from zero up, from a proposal that is fitted to a few trial rounds. The noise is then aimed at
that channel's decision boundaries. The blocks decide the codewords, and each wrong one counts
by its true probability over its proposed one.

The Golden code also meets V, which is drawn as it comes: at full diversity, no V is a rare cause
of errors. For any other precoder that ignores V some are, and they would be missed.
"""

import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from gr_upif._functions import Fingerprint
from gr_upif._settings import MAX_STREAMS, Link
from gr_upif._types import Array
from gr_upif.blocks import Key, QamMapper
from gr_upif.experiments.trials._aimed_noise import AimedNoise, decision_boundaries
from gr_upif.experiments.trials._codewords import CodewordTrial, transmit
from gr_upif.experiments.trials._draws import random_bits
from gr_upif.experiments.trials._setup import MAX_POINTS, Setup
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.experiments.trials._trial import Scheme
from gr_upif.phy.algebra import real_form
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.precoding import Precoder, spread
from gr_upif.stream import Pipeline

# Beyond this, the rounding of single-precision samples would rival the noise.
MAX_RARE_DB = 120
MAX_RARE_LENGTH = 32
_MIN_RATE = 1e-280
_ROUNDS = 8
_ROUND_CODEWORDS = 4096
# The share that stays with the broad first guess, for errors that the trials did not meet.
_DEFENCE = 0.2
# Gaps beyond these have no weight to speak of, and could overflow single precision.
_GAP_RANGE = -100.0, 12.0
# Polynomial tails outlast the exponential ones of the target, which keeps the weights bounded.
_DEGREES = 6
# A fit leans on the last as if that were this many samples, and on no fewer than this many.
_PRIOR_SAMPLES = 10
_MIN_SAMPLES = 40


class Component(NamedTuple):
    """One of the Student's t laws whose mixture is the proposal."""

    share: float
    centre: Array
    root: Array  # the lower Cholesky factor of the scale matrix

    def log_density(self, points: Array) -> Array:
        """The logarithm of its share times its density."""
        size = len(self.centre)
        whitener = np.linalg.inv(self.root)
        distance = np.square(np.einsum("ij,nj->ni", whitener, points - self.centre)).sum(axis=1)
        constant = (
            math.lgamma((_DEGREES + size) / 2)
            - math.lgamma(_DEGREES / 2)
            - size / 2 * math.log(_DEGREES * math.pi)
            + math.log(self.share * np.diag(whitener).prod())
        )
        return np.asarray(constant - (_DEGREES + size) / 2 * np.log1p(distance / _DEGREES))

    def refitted(self, share: float, points: Array, log_weights: Array) -> "Component":
        """Moved to the weighted mean and covariance of the points."""
        weights = _tempered(log_weights)
        worth = 1 / (weights @ weights)
        trust = worth / (worth + _PRIOR_SAMPLES)
        mean = weights @ points
        offsets, step = points - mean, mean - self.centre
        scale = (
            trust * np.einsum("n,ni,nj->ij", weights, offsets, offsets)
            + (1 - trust) * self.root @ self.root.T
            + trust * (1 - trust) * np.outer(step, step)
        )
        return Component(share, self.centre + trust * step, np.linalg.cholesky(scale))


def draw(mixture: list[Component], rng: np.random.Generator, count: int) -> Array:
    shares, centres, roots = map(np.array, zip(*mixture, strict=True))
    chosen = rng.choice(len(mixture), count, p=shares)
    normals = rng.standard_normal((count, centres.shape[1]))
    normals /= np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
    return np.asarray(centres[chosen] + np.einsum("nij,nj->ni", roots[chosen], normals))


def _tempered(log_weights: Array) -> Array:
    """Weights of sum 1, flattened until enough points count, so a far target is neared in steps."""
    exponent = 1.0
    while True:
        weights = np.exp(exponent * (log_weights - log_weights.max()))
        weights /= weights.sum()
        if 1 / (weights @ weights) >= min(_MIN_SAMPLES, len(weights) / 2):
            return np.asarray(weights)
        exponent *= 0.7


class _Round(NamedTuple):
    """Codewords sent under a proposal. The last three are of the wrong ones only."""

    outcome: Outcome
    gaps: Array
    log_weights: Array
    log_parts: Array  # (component, codeword): the log of each one's part in the proposal


def covers_precoder(precoder: Precoder, link: Link) -> bool:
    """A larger space-time code than the Golden has too many boundaries to aim at."""
    return precoder.diagonalizes or (precoder.spreading is not None and link.streams == 2)


class RareTrial(CodewordTrial):
    """Each point has a law of its own, so no two share a transmission."""

    def transmission(self, scheme: Scheme) -> Hashable:
        return scheme

    def outcomes(self, schemes: Sequence[Scheme], span: range) -> Iterator[Outcome]:
        # The whole batch is drawn, so that its first codewords do not depend on where a run ends.
        setup, batch = self.setup, self.setup.batch_at(span.start)
        for scheme in schemes:
            # Entries compare by name, which two of a user's may share.
            own = Fingerprint([scheme.precoder.source, scheme.precoder.design]).digest
            proposal = _fitted_proposal(setup, scheme, own)
            rng = setup.generator("rare", batch.start)
            yield _round(setup, scheme, proposal, rng, len(batch)).outcome

    def check(self, scheme: Scheme) -> None:
        super().check(scheme)
        setup, link, (precoder, receiver, es_n0_db) = self.setup, self.setup.link, scheme
        antennas = min(link.tx, link.rx)
        uncovered = {
            "measured channels, or your own model": setup.channels,
            "Rician fading": setup.k_factor or setup.profile != "flat",
            "users' own powers or error rates": setup.user_power_db or setup.user is not None,
            "antenna correlation": setup.tx_correlation or setup.rx_correlation,
            "stale feedback, or errors in the transmitter's channel": not setup.has_perfect_csit,
            "distortion or an interferer": setup.is_impaired,
            "whitening": setup.whiten,
            "pilots": link.pilots,
            "BPSK": link.qam == 2,
            "a coherence above 1, which has the same error rate": setup.coherence > 1,
            f"the precoder {precoder.name}, whose errors may depend on more than Σ": (
                not covers_precoder(precoder, link)
            ),
            f"the receiver {receiver.name}, whose decision boundaries it does not know": (
                not (receiver.has_layers or receiver.is_ml)
            ),
            f"more than {MAX_STREAMS} antennas on both sides": antennas > MAX_STREAMS,
            f"a length above {MAX_RARE_LENGTH}": link.length > MAX_RARE_LENGTH,
            f"Es/N0 above {MAX_RARE_DB} dB, where single precision ends": es_n0_db > MAX_RARE_DB,
        }
        if what := next(filter(uncovered.get, uncovered), None):
            raise ValueError(f"rare-event sampling does not cover {what}: leave out one of the two")


@functools.lru_cache(MAX_POINTS)
def _fitted_proposal(setup: Setup, scheme: Scheme, _digest: str) -> list[Component]:
    """The same wherever it is worked out, so it need be neither saved nor sent to workers."""
    guess = _first_guess(setup.link, scheme)
    defence = [part._replace(share=_DEFENCE * part.share) for part in guess]
    fitted = [part._replace(share=(1 - _DEFENCE) * part.share) for part in guess]
    for index in range(_ROUNDS):
        rng = setup.generator("trial", index)
        _, gaps, log_weights, log_parts = _round(
            setup, scheme, fitted + defence, rng, _ROUND_CODEWORDS
        )
        if not len(gaps):
            continue
        # Each fitted component answers for its own part and for that of its first guess.
        claims = np.logaddexp(*np.split(log_parts, 2)) + log_weights
        masses = np.exp(logsumexp(claims, axis=1) - logsumexp(claims))
        shares = (1 - _DEFENCE) * (0.9 * masses + 0.1 / len(guess))
        fitted = [
            part.refitted(share, gaps, claim)
            for part, share, claim in zip(fitted, shares, claims, strict=True)
        ]
    if len(gaps) and log_weights.max() < math.log(_MIN_RATE):
        raise ValueError(
            f"the error rate at {scheme.es_n0_db:g} dB is below {_MIN_RATE:g}, and so beyond double"
            " precision: lower the Es/N0"
        )
    return fitted + defence


def _first_guess(link: Link, scheme: Scheme) -> list[Component]:
    """A broad component for each number of eigenvalues that may have faded, none included."""
    fewer, more = sorted((link.tx, link.rx))
    usual = np.log(np.r_[(more - fewer + 1) ** 2 / more, np.full(fewer - 1, 3 * more / fewer)])
    components = []
    for count in range(fewer + 1):
        # Noise makes up for a shallower fade, the more so the more entries of H must fade.
        energy = 1 + count * (more - fewer + count)
        faded = math.log(energy * link.qam / fewer * noise_variance(scheme.es_n0_db))
        centre = np.r_[np.minimum(usual[:count], faded), usual[count:]]
        components.append(Component(1 / (fewer + 1), centre, np.eye(fewer)))
    return components


def _round(
    setup: Setup, scheme: Scheme, proposal: list[Component], rng: np.random.Generator, count: int
) -> _Round:
    # The outputs of Wʰ past the last stream hold only noise, so they are left out.
    n = setup.link.streams
    link = Link(n, n, setup.link.qam, n, setup.link.length)
    gaps = draw(proposal, rng, count).clip(*_GAP_RANGE)
    channels = np.zeros((count, n, n), np.complex64)
    channels[:, range(n), range(n)] = np.sqrt(np.exp(gaps).cumsum(axis=1))[:, ::-1][:, :n]
    if scheme.precoder.spreading:
        channels = (channels @ _haar(rng, count, n)).astype(np.complex64)
    bits = random_bits(rng, link.bits, count)
    mapped = Pipeline(QamMapper(link)).run(bits).items
    clean = transmit(link, scheme, mapped, np.arange(count, dtype=np.int64), channels)

    # A real ΣP acts on I and Q as two vectors. One that mixes them has one of twice the size.
    stacks = [each.values for each in clean.tags.columns if each.key == Key.EFFECTIVE_CHANNEL]
    effective, blocks = np.concatenate(stacks), link.length
    if scheme.precoder.spreading:
        effective, blocks = spread(effective, scheme.precoder.spreading(n)), blocks // n
    models = real_form(effective) if effective.imag.any() else np.ascontiguousarray(effective.real)
    size = models.shape[1]
    points = scheme.precoder.points
    symbols = (points.encode(link, mapped) if points else mapped).view(np.float32)
    sent = symbols.reshape(count, blocks, size, -1).swapaxes(2, 3).reshape(count, -1, size)
    deviation = math.sqrt(noise_variance(scheme.es_n0_db) / 2)
    noise = AimedNoise(rng, decision_boundaries(setup, scheme, models, sent), deviation)
    interleaved = noise.values.reshape(count, blocks, -1, size).swapaxes(2, 3)
    parts = clean.items.view(np.float32) + deviation * interleaved.reshape(count, -1)
    samples = parts.astype(np.float32).view(np.complex64)
    outcome = CodewordTrial(setup).receive(link, scheme, bits, samples, clean.tags)

    wrong = np.flatnonzero(outcome.bit_errors)
    gaps = gaps[wrong]
    log_parts = np.array([part.log_density(gaps) for part in proposal])
    proposed = np.logaddexp.reduce(log_parts)
    log_weights = log_wishart(gaps, setup.link) - proposed + noise.log_weights(wrong)
    weights = np.zeros(count)
    weights[wrong] = np.exp(log_weights)
    return _Round(outcome._replace(weights=weights), gaps, log_weights, log_parts - proposed)


def _haar(rng: np.random.Generator, count: int, n: int) -> Array:
    """Uniform but for the phases of the rows, which the noise does not tell apart."""
    gaussian = rng.standard_normal((count, n, 2 * n)).view(np.complex128)
    return np.asarray(np.linalg.qr(gaussian)[0].swapaxes(1, 2))


def log_wishart(gaps: Array, link: Link) -> Array:
    """The density of the log gaps: that of the ordered eigenvalues of HʰH, times the Jacobian."""
    fewer, more = sorted((link.tx, link.rx))
    steps = np.exp(gaps)
    values = steps.cumsum(axis=1)
    total = ((more - fewer) * np.log(values) - values + gaps).sum(axis=1)
    for low, high in itertools.combinations(range(fewer), 2):
        total += 2 * np.log(steps[:, low + 1 : high + 1].sum(axis=1))
    constant = sum(math.lgamma(more - k) + math.lgamma(fewer - k) for k in range(fewer))
    return np.asarray(total - constant)
