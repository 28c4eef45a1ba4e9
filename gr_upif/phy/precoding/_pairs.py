"""Precoders that pair each strong subchannel with a weak one.

X-codes only rotate a pair. The others load power too, for the largest minimum distance. A *shape*
is what a pair's receiver would like to see: a 2×2 matrix S with orthogonal rows, under which the
symbols' minimum distance is what it was. Sending diag(σ₁, σ₂)⁻¹·S gives it. Each pair takes the
shape that costs the least power, so all have one distance, and then all are scaled alike.
"""

import functools
import math

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._entry import Knowledge, Precoder
from gr_upif.phy.precoding._subchannels import at_full_power, relative_gains, rotated
from gr_upif.phy.precoding._type1 import plane_rotation, xprecoder_angle
from gr_upif.phy.precoding._zigzag import ZIGZAG, zigzag_step

_XCODE_DEGREES = {4: 26.6, 16: 15.0, 64: 8.0}
# A Y-code's share of the power on the weak subchannel. For large QAM on a 2×2 Rayleigh link,
# this minimises the mean of d⁻⁸, and so the error rate at high Es/N0.
_WEAK_SHARE = 1 / 4
_W = np.exp(1j * np.pi / 4)
# E-dmin's shapes. Both subchannels, with tan ψ·tan γ = √2 − 1. A step in one symbol is
# among the closest pairs.
_BOTH = np.array([[1], [2**0.5 - 1]]) * [[1, _W], [-1, _W]] / (4 - 8**0.5) ** 0.5
# The strong one alone, which is cheaper below γ = 17.28°. Its second entry is the least step.
_STRONG = [[(2 + 3**0.5) ** 0.5, np.exp(1j * np.pi / 12)], [0, 0]]


def _paired(blocks: Array, n: int) -> Array:
    """From (count, n // 2, 2, 2): block k joins k with n − 1 − k. An odd middle one gets 1."""
    matrices = np.tile(np.eye(n, dtype=np.complex128), (len(blocks), 1, 1))
    for k in range(n // 2):
        pair = slice(k, n - k, n - 1 - 2 * k)
        matrices[:, pair, pair] = blocks[:, k]
    return matrices


def _strong_and_weak(values: Array) -> tuple[Array, Array]:
    """Each pair's two singular values, (count, n // 2) each."""
    pairs = values.shape[1] // 2
    return values[:, :pairs], values[:, ::-1][:, :pairs]


def _cheapest_shapes(shapes: Array, known: Knowledge) -> Array:
    """U, for `shapes` (count, 2, 2) in the order in which they are cheapest as σ₁/σ₂ grows."""
    n = known.link.streams
    values, vectors = right_singular(known.channels, n)
    gains = relative_gains(values)
    strong, weak = _strong_and_weak(gains)
    first, second = np.diff(_row_energies(shapes), axis=0).T
    chosen = np.searchsorted(-first / second, (strong / weak) ** 2)
    return compose(vectors, at_full_power(_paired(shapes[chosen], n) / gains[:, :, np.newaxis]))


def _row_energies(shapes: Array) -> Array:
    return np.asarray((np.abs(shapes) ** 2).sum(axis=2))


def xcode_angle(qam: int) -> float:
    """The X-code's fixed θ: the paper's 26.6°, 15° and 8° for 4-, 16- and 64-QAM.

    Larger constellations take atan(1/√qam), which maximises the minimum distance in the worst
    case, where the weak subchannel vanishes: the strong one then sees evenly spaced points.

    >>> round(math.degrees(xcode_angle(256)), 2)
    3.58
    """
    side = qam_grid(qam).side
    return math.radians(_XCODE_DEGREES[qam]) if qam in _XCODE_DEGREES else math.atan(1 / side)


def _xcode(known: Knowledge) -> Array:
    n = known.link.streams
    angles = np.full((1, n // 2), xcode_angle(known.link.qam))
    return rotated(_paired(plane_rotation(angles), n)[0], known)


def _xprecoder(known: Knowledge) -> Array:
    n = known.link.streams
    values, vectors = right_singular(known.channels, n)
    strong, weak = _strong_and_weak(values)
    ratios = np.divide(weak, strong, out=np.ones_like(weak), where=strong > 0)
    return compose(vectors, _paired(plane_rotation(xprecoder_angle(ratios, known.link.qam)), n))


def _check_ycode(link: Link) -> None:
    if link.streams % 2:
        raise ValueError(f"Y-codes take an even number of streams, not {link.streams}: use type2")


def _ycode(known: Knowledge) -> Array:
    """Fixed amplitudes a and b for each pair's points (a·(v − v̄), b·(−1)ᵛ)."""
    powers = np.repeat([2 - 2 * _WEAK_SHARE, 2 * _WEAK_SHARE], known.link.streams // 2)
    return rotated(np.diag(np.sqrt(powers)).astype(np.complex128), known)


def _yprecoder(known: Knowledge) -> Array:
    """min(4a², a² + 4b²) is received cheapest with both terms equal, or else with b = 0."""
    received = np.array([np.diag([1 / 2, 3**0.5 / 4]), np.diag([1, 0])])
    return _cheapest_shapes(received / [zigzag_step(known.link.qam), 0.5**0.5], known)


def _dmin(known: Knowledge) -> Array:
    """Srinath and Rajan's real precoder, diag(cos ψ, sin ψ)·P(θ).

    The power that a received Gram matrix costs is concave in it, and the distances are linear, so
    the best is extreme: a hexagonal lattice, or evenly spaced points on the strong subchannel.
    """
    return _cheapest_shapes(_real_shapes(known.link.qam), known)


@functools.cache
def _real_shapes(qam: int) -> Array:
    line = np.array([[qam_grid(qam).side, 1.0], [0, 0]])
    kept = []
    # The lower envelope of the costs, which are straight lines in (σ₁/σ₂)².
    for shape in *_hexagons(qam), line:
        kept.append(shape)
        while len(kept) > 2:
            first, second = np.diff(_row_energies(np.array(kept[-3:])), axis=0).T
            if -first[0] / second[0] < -first[1] / second[1]:
                break
            del kept[-2]
    return np.array(kept)


def _hexagons(most: int) -> Array:
    """A shape for each trace a + c up to `most` of a form ax² + bxy + cy² with b² − 4ac = −3."""
    forms = {}
    for a in range(1, most // 2 + 1):
        c = np.arange(a, most - a + 1)
        for each in c[np.sqrt(4 * a * c - 3) % 1 == 0].tolist():
            half = math.sqrt(4 * a * each - 3) / 2
            forms[a + each] = [[each, half], [half, a]]
    values, vectors = np.linalg.eigh([forms[trace] for trace in sorted(forms)])
    return np.asarray((vectors * np.sqrt(values)[:, np.newaxis]).swapaxes(1, 2)[:, ::-1])


def _check_edmin(link: Link) -> None:
    if link.qam != 4:
        raise ValueError(f"e-dmin is for 4-QAM only, not qam={link.qam}: use dmin for larger QAM")


_edmin = functools.partial(_cheapest_shapes, np.array([_BOTH, _STRONG]))
_rotating = functools.partial(Precoder, takes_bpsk=False)
_loading = functools.partial(_rotating, is_unitary=False)
_zigzag = functools.partial(_loading, check=_check_ycode, points=ZIGZAG)
X_CODES = (
    _rotating("xcode", "subchannels rotated in pairs, by a fixed angle", _xcode),
    _rotating("xprecoder", "the same by the best angle for each channel", _xprecoder),
)
LOADED_PAIRS = (
    _loading("dmin", "the real pairs of largest minimum distance", _dmin),
    _loading("e-dmin", "the complex ones, for 4-QAM", _edmin, _check_edmin),
    _zigzag("ycode", "pairs on a fixed zigzag, for ml", _ycode),
    _zigzag("yprecoder", "the best zigzag for each channel", _yprecoder),
)
