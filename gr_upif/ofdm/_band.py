"""The channel and the noise on every subcarrier of a frame, from orthogonal training."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.ofdm._channel import smooth_in_blocks
from gr_upif.phy.algebra import compose, real_form
from gr_upif.phy.channels import Estimator

_LEAST_SHARE = 0.1
_TINY = 1e-200


def estimate_band(received: Array, streams: int) -> tuple[Array, Array]:
    """Channels (frames, subcarriers, rx, streams), and the noise that data then meets on each.

    `received` is what `pilot_symbols` became on adjacent subcarriers, as complex64 (frames,
    subcarriers, uses, rx), with more uses than streams.
    """
    frames, count, uses, rx = received.shape
    estimator = Estimator(uses, rx, streams, 1, False)
    _, fits, residuals = estimator.fit(received.reshape(frames * count, -1))
    variances = _pooled(residuals.reshape(frames, count), rx * (uses - streams))
    fits = fits.reshape(frames, count, rx, streams)
    channels, shares = _smoothed(fits, variances.mean(axis=1) / uses, np.arange(count))
    return channels, variances * (1 + shares[:, np.newaxis] * streams / uses)


def refine_frame(
    link: Link,
    effective: Array,
    variances: Array,
    physical: Array | None,
    precoders: Array | None,
    places: Array,
) -> tuple[Array, Array, Array | None]:
    """Better what an `Estimator` gave for each subcarrier of a frame: G, the variances and H.

    Precoded pilots are not smooth where U jumps between groups. But the sounding is, so with the
    `precoders` U it gives a second estimate of G. That counts for as much as it agrees with the
    first, and so does no harm if U is not as it was thought to be.
    """
    columns = effective.shape[2]
    dof = link.rx * (link.pilots - columns)
    noise = _pooled(variances[np.newaxis] / (1 + columns / link.pilots), dof)[0]
    error, share = noise.mean(keepdims=True) / link.pilots, 1.0
    if physical is not None:  # a burst sounds with the power of its streams, on all antennas
        errors = noise.mean(keepdims=True) * link.tx / link.streams / link.sounding
        (physical,), _ = _smoothed(physical[np.newaxis], errors, places)
    if physical is not None and precoders is not None:
        second = compose(physical, precoders)
        second = second if second.shape == effective.shape else real_form(second)
        gap = np.square(abs(second - effective), dtype=float).mean() + _TINY
        share = max(1 - error.item() / gap, _LEAST_SHARE)
        effective = second + np.float32(share) * (effective - second)
    elif effective.dtype.kind == "c":
        (effective,), (share,) = _smoothed(effective[np.newaxis], error, places)
    return effective, noise * (1 + share * columns / link.pilots), physical


def _pooled(variances: Array, samples: int) -> Array:
    """Noise variances (frames, subcarriers), each measured on so many samples, as their mean.

    One that chance cannot explain, as under a spur, stays as it is.
    """
    is_usual = variances <= np.median(variances, axis=1, keepdims=True) * (1 + 5 / samples**0.5)
    means = (variances * is_usual).sum(axis=1, keepdims=True) / is_usual.sum(axis=1, keepdims=True)
    return np.where(is_usual, means, variances)


def _smoothed(fits: Array, errors: Array, bins: Array) -> tuple[Array, Array]:
    """Smooth channels (frames, subcarriers, rx, streams) as far as neighbours are alike.

    Paths may spread over a fifth of a symbol. Returns them in complex64, and about what share is
    left of each frame's variance of `errors`.
    """
    floor = 1e-12 * np.square(abs(fits), dtype=float).mean(axis=(1, 2, 3)) + _TINY
    scales = np.sqrt(np.maximum(errors, floor)).reshape(-1, 1, 1, 1)
    given: Array = (fits / scales).astype(np.complex64)
    smoothed = smooth_in_blocks(given, bins, 1.0).channel
    removed = np.square(abs(smoothed - given)).mean(axis=(1, 2, 3))
    return (smoothed * scales).astype(np.complex64), np.clip(1 - removed, _LEAST_SHARE, 1)
