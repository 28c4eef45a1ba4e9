"""What tells a user's scheme, code or channel model from another, so that no counts are mixed.

A function is known by what it returns on a fixed probe. That sees a change in whatever it reads,
and none in Python's bytecode. Results files store these digests, so the probes must not change.
"""

import contextlib
import hashlib
import itertools
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from gr_upif._functions import Fingerprint
from gr_upif._types import Array
from gr_upif.coding import Code
from gr_upif.experiments.trials._trial import Scheme, Trial
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.coded_modulation import CODES
from gr_upif.phy.modulation import modulate
from gr_upif.phy.precoding import Precoding

ROLES = ("precoder", "receiver", "fec", "channels")
# Of a function that has not run yet, or that fails on the probe.
UNKNOWN = "unknown"
# For each role in which a point has something of the user's.
Digests = dict[str, str]

MEASURED = "measured"  # the name of a set of channels that was given none

_VECTORS = 1024


def claim_name(name: str, identity: Hashable, bearers: dict[str, Hashable]) -> str:
    """The name or, if something else bears it, the first of name-2, name-3, ... that is free."""
    numbered = itertools.chain([name], (f"{name}-{k}" for k in itertools.count(2)))
    return next(each for each in numbered if bearers.setdefault(each, identity) == identity)


def own_code_name(name: str) -> str:
    return f"own {name}" if name in CODES else name


def stated_digests(trial: Trial, scheme: Scheme) -> Digests:
    """Those that take no call of the user's code: of matrices, and of our codes with theirs."""
    measured = {"channels": trial.measured.digest} if trial.measured else {}
    return measured | {
        role: Fingerprint(source).digest if _is_data(source) else UNKNOWN
        for role, source in trial.sources(scheme).items()
    }


def probed_digests(trial: Trial, scheme: Scheme) -> Digests:
    """The others, at the point's own sizes and noise, which may be all that they serve."""
    digests = {}
    for role, source in trial.sources(scheme).items():
        if not _is_data(source):
            # NumPy never changes RandomState.
            results = _PROBES[role](trial, scheme, np.random.RandomState(0))
            with contextlib.suppress(ValueError):
                digests[role] = _digest(results)
    return digests


def _is_data(source: Any) -> bool:
    is_our_code = isinstance(source, Code) and type(source).__module__.startswith("gr_upif.")
    return is_our_code or isinstance(source, np.ndarray)


def _digest(results: Iterator[Array]) -> str:
    """Half precision hides how machines round, and adding zero hides its sign."""
    digest = hashlib.sha256()
    for result in results:
        parts = np.ascontiguousarray(result, np.complex128).view(np.float64)
        with np.errstate(over="ignore"):
            digest.update((parts.astype(np.float16) + 0).astype("<f2").tobytes())
    return "probe:" + digest.hexdigest()[:16]


def _precoded(trial: Trial, scheme: Scheme, rng: np.random.RandomState) -> Iterator[Array]:
    link = trial.setup.link
    channels = _normal(rng, 64, link.rx, link.tx)
    yield Precoding(link, scheme.precoder, scheme.es_n0_db).matrices(channels, len(channels))


def _decided(trial: Trial, scheme: Scheme, rng: np.random.RandomState) -> Iterator[Array]:
    """Some vectors have far more noise than is stated, so that receivers differ at any Es/N0."""
    link, block = trial.setup.link, scheme.precoder.block(trial.setup.link.streams)
    rx, streams, uses = link.rx * block, link.streams * block, max(link.length // block, 1)
    count = max(_VECTORS // (uses * block**2), 8)
    channels = _normal(rng, count, rx, streams)
    bits = rng.randint(0, 2, (count, uses, streams * link.bits_per_symbol))
    noise = _normal(rng, count, uses, rx) * np.linspace(0, 2 / link.qam**0.5, count)[:, None, None]
    received = modulate(bits, link.qam).astype(complex) @ channels.swapaxes(1, 2) + noise
    receiver = scheme.receiver.with_options(soft=not trial.setup.counts_symbols)
    variances, integers = np.full(count, noise_variance(scheme.es_n0_db)), None
    if receiver.pre_inverts:
        yield (integers := receiver.integers_for(channels, variances))
    yield receiver.detect(received, channels, link.qam, variances, integers)


def _coded(trial: Trial, _: Scheme, rng: np.random.RandomState) -> Iterator[Array]:
    coding = trial.coding()
    assert coding is not None
    yield (coded := coding.encode(rng.randint(0, 2, (8, trial.setup.data_bits)).astype(np.uint8)))
    variances = np.geomspace(0.1, 2, len(coded))[:, np.newaxis]
    received = 2.0 * coded - 1 + variances**0.5 * rng.standard_normal(coded.shape)
    yield coding.decode((2 * received / variances).astype(np.float32))


def _drawn(trial: Trial, *_: Any) -> Iterator[Array]:
    yield trial.model.draw(np.random.Generator(np.random.PCG64(0)), 16, trial.frequencies)


def _normal(rng: np.random.RandomState, *shape: int) -> Array:
    return (rng.standard_normal((*shape, 2)) / 2**0.5).astype(np.float32).view(np.complex64)[..., 0]


_PROBES = {"precoder": _precoded, "receiver": _decided, "fec": _coded, "channels": _drawn}
