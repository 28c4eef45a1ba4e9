"""What the soft receivers of fixed cost work out for each channel, one in each SIMD lane.

With x̂ the MMSE estimate and P = (I + GᵀG/σ²)⁻¹, the metric ‖y − G·x‖²/σ² equals
(x − x̂)ᵀ·P⁻¹·(x − x̂) − ‖x‖² plus a constant. Unlike G, P is never singular. Its Cholesky factor
turns that into a sum over *layers*, one a stream, each of which depends on the earlier ones only.
There is an order of layers, a *pass*, for each stream, with that stream first.
"""

import functools
import threading
from typing import NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, kernel, routine, simd_view, simd_zeros, where
from gr_upif._types import Array
from gr_upif.lattice import GramSchmidt
from gr_upif.phy.detection._mmse import factor

# A layer's terms. GAIN undoes MMSE's shrinking and WEIGHT is one over the error's variance, each
# for I and then Q. TILT is the share of I's error that moves Q's centre. From SHARES on, four for
# each earlier layer say how its errors move this one's centre.
STREAM, GAIN, WEIGHT, TILT, SHARES = 0, 1, 3, 5, 6
# An error's variance lies between 0 and 1. Rounding hides anything this near to either.
_RESOLUTION = 2.0**-50


class Design(NamedTuple):
    """SIMD vectors, in which channel k is lane k % WIDTH of group k // WIDTH."""

    filters: Array  # (groups, 2·streams, 2·rx), giving x̂
    terms: Array  # (groups, passes, layers, terms)


class _Scratch(NamedTuple):
    rows: Array
    variances: Array
    lattice: GramSchmidt
    dual: GramSchmidt
    covariance: Array
    streams: Array
    cholesky: Array


def design(channels: Array, variances: Array, depth: int, is_bpsk: bool) -> Design:
    """Passes of `depth` layers, for channels that are complex64 or in real form.

    BPSK is √2 times the I of 4-QAM, with a Q that does not arrive.
    """
    is_complex, values = channels.dtype.kind == "c", channels.view(np.float32)
    count, m, n = len(values), values.shape[1] * (1 + is_complex), values.shape[2]
    groups = -(-count // WIDTH)
    filters = np.empty((groups, n, m * WIDTH))
    terms = np.empty((groups, n // 2, depth, (SHARES + 4 * (depth - 1)) * WIDTH), np.float32)
    gains, out = (2**0.5, 0.0) if is_bpsk else (1.0, 1.0), Design(filters, terms)
    _design(values, variances, *gains, out, _scratch(threading.get_ident(), m, n))
    return out


@functools.lru_cache(64)
def _scratch(_thread: int, m: int, n: int) -> _Scratch:
    def zeros(*shape: int) -> Array:
        return simd_zeros(shape, np.float64)

    lattice, dual = (GramSchmidt(zeros(n, n), zeros(n)) for _ in range(2))
    return _Scratch(zeros(n, m + n), zeros(1), lattice, dual, zeros(n, n), zeros(n), zeros(n, n))


@kernel
@routine
def _design(
    channels: Array, variances: Array, i_gain: float, q_gain: float, out: Design, scratch: _Scratch
) -> None:
    count, _, n = channels.shape
    filters, terms = simd_view(out)
    rows, variance, lattice, dual, covariance, streams, cholesky = simd_view(scratch)
    for group in range(len(filters)):
        for t in range(WIDTH):
            k = min(group * WIDTH + t, count - 1)  # the last channel fills the lanes that are left
            scratch.variances[t] = variances[k]
            _gather(channels[k], i_gain, q_gain, t, scratch.rows)
        factor(rows, variance[0], filters[group], lattice, dual)
        for a in range(n):
            for b in range(a + 1):
                total = 0.0
                for c in range(b + 1):
                    total += dual.mu[a, c] * dual.mu[b, c] * dual.norms[c]
                covariance[a, b] = covariance[b, a] = total
        size = 2 * terms.shape[2]
        for first in range(n // 2):
            for a in range(size):
                streams[a // 2] = (first + a // 2) % (n // 2)
                for b in range(size):
                    cholesky[a, b] = covariance[(2 * first + a) % n, (2 * first + b) % n]
            _factor_clearest_first(cholesky, streams, size)
            _tabulate(cholesky, streams, terms[group, first])


@routine
def _gather(channel: Array, i_gain: float, q_gain: float, t: int, rows: Array) -> None:
    """Lay the columns of the real form out for `factor`. A complex channel has half the rows."""
    n, m = len(rows), rows.shape[1] // WIDTH - len(rows)
    for j in range(0, n, 2):
        of_i, of_q = rows[n - 1 - j, t:], rows[n - 2 - j, t:]
        for r in range(m // 2):
            if len(channel) < m:
                i_i, i_q = channel[r, j], channel[r, j + 1]
                q_i, q_q = -i_q, i_i
            else:
                i_i, i_q = channel[2 * r, j], channel[2 * r + 1, j]
                q_i, q_q = channel[2 * r, j + 1], channel[2 * r + 1, j + 1]
            of_i[2 * r * WIDTH], of_i[(2 * r + 1) * WIDTH] = i_gain * i_i, i_gain * i_q
            of_q[2 * r * WIDTH], of_q[(2 * r + 1) * WIDTH] = q_gain * q_i, q_gain * q_q


@routine
def _factor_clearest_first(matrix: Array, streams: Array, size: int) -> None:
    """Leave variances on the diagonal and shares below it. All streams but the first may move."""
    for a in range(size):
        for rival in range(a + 2, size if a and a % 2 == 0 else 0, 2):
            _put_clearer_first(matrix, streams, a, rival, size)
        matrix[a, a] = max(matrix[a, a], _RESOLUTION)
        weight = 1.0 / matrix[a, a]
        for b in range(a + 1, size):
            share = matrix[b, a] = matrix[a, b] * weight
            for c in range(b, size):
                matrix[b, c] = matrix[c, b] = matrix[b, c] - share * matrix[a, c]


@routine
def _put_clearer_first(matrix: Array, streams: Array, a: int, b: int, size: int) -> None:
    """Exchange the streams whose I are a and b, in the channels where b's error is smaller."""
    swaps = matrix[b, b] + matrix[b + 1, b + 1] < matrix[a, a] + matrix[a + 1, a + 1]
    x, y = streams[a // 2], streams[b // 2]
    streams[a // 2], streams[b // 2] = where(swaps, y, x), where(swaps, x, y)
    for part in range(2):
        for c in range(size):
            x, y = matrix[a + part, c], matrix[b + part, c]
            matrix[a + part, c], matrix[b + part, c] = where(swaps, y, x), where(swaps, x, y)
        for c in range(a, size):
            x, y = matrix[c, a + part], matrix[c, b + part]
            matrix[c, a + part], matrix[c, b + part] = where(swaps, y, x), where(swaps, x, y)


@routine
def _tabulate(cholesky: Array, streams: Array, terms: Array) -> None:
    for i in range(len(terms)):
        terms[i, STREAM], terms[i, TILT] = streams[i], cholesky[2 * i + 1, 2 * i]
        for part in range(2):
            variance = cholesky[2 * i + part, 2 * i + part]
            arrives = 1.0 - variance > _RESOLUTION
            terms[i, GAIN + part] = where(arrives, 1.0 / (1.0 - variance), 0.0)
            terms[i, WEIGHT + part] = 1.0 / variance
        for c in range(4 * i):
            terms[i, SHARES + c] = cholesky[2 * i + c // 2 % 2, c // 4 * 2 + c % 2]
