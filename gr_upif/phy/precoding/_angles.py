"""Angles θ of the plane rotation P(θ) = [[cos θ, sin θ], [−sin θ, cos θ]] for two subchannels."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel, routine
from gr_upif._settings import real_number
from gr_upif._types import Array
from gr_upif.lattice import coding_gain
from gr_upif.phy.modulation import qam_grid

_XCODE_DEGREES = {4: 26.6, 16: 15.0, 64: 8.0}
_HERMITE = 2 / math.sqrt(3)
# Below this ratio, an angle in double precision no longer determines the lattice.
_MIN_RATIO = 1e-12


def plane_rotation(angles: ArrayLike) -> Array:
    """P(θ) for each angle, on two new last axes."""
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, sin, -sin, cos], axis=-1).reshape(*np.shape(angles), 2, 2)


def type1_angle(tan_eta: ArrayLike) -> Array:
    """The θ in [0, π/4] that maximises the coding gain of diag(1, tan η)·P(θ), found exactly.

    tan η = √((1 + ρσ₂²)/(1 + ρσ₁²)) lies from 0 to 1. The search stops early at a gain within
    a millionth of the limit 2/√3, which happens only for very ill-conditioned channels.

    >>> np.tan(type1_angle([0.9, 0.2])).round(4).tolist()
    [1.0, 0.5698]
    """
    return _best_angles(tan_eta, "tan_eta", math.inf)


def type1_grid_angle(tan_eta: ArrayLike, step: float = 0.001) -> Array:
    """The paper's search for `type1_angle`, over multiples of `step` radians (1e-6 or more).

    >>> print(f"{type1_grid_angle(0.9):.3f}")
    0.785
    """
    ratios = _checked_ratios(tan_eta, "tan_eta")
    angles = np.arange(0, math.pi / 4, real_number("step", step, 1e-6, 1))
    rotations = plane_rotation(angles)
    best = [coding_gain(rotations * [[1], [ratio]]).argmax() for ratio in ratios.ravel()]
    return np.asarray(angles[best].reshape(ratios.shape))[()]


def xprecoder_angle(ratio: ArrayLike, qam: int) -> Array:
    """The θ that maximises the minimum distance of QAM after diag(1, σ₂/σ₁)·P(θ), exactly.

    >>> np.tan(xprecoder_angle([1.0, 0.0], qam=16)).round(4).tolist()
    [1.0, 0.25]
    """
    return _best_angles(ratio, "ratio", qam_grid(qam).side - 1.0)


def xcode_angle(qam: int) -> float:
    """The X-code's fixed θ: the paper's 26.6°, 15° and 8° for 4-, 16- and 64-QAM.

    Larger constellations take atan(1/√qam), which maximises the minimum distance in the worst
    case, where the weak subchannel vanishes: the strong one then sees evenly spaced points.

    >>> round(math.degrees(xcode_angle(256)), 2)
    3.58
    """
    side = qam_grid(qam).side
    return math.radians(_XCODE_DEGREES[qam]) if qam in _XCODE_DEGREES else math.atan(1 / side)


def _checked_ratios(ratios: ArrayLike, name: str) -> Array:
    ratios = np.asarray(ratios, np.float64)
    if not ((ratios >= 0) & (ratios <= 1)).all():
        raise ValueError(f"{name} must lie from 0 to 1: the weaker subchannel over the stronger")
    return np.asarray(np.maximum(ratios, _MIN_RATIO))


def _best_angles(ratios: ArrayLike, name: str, reach: float) -> Array:
    ratios = _checked_ratios(ratios, name)
    angles = np.empty(ratios.shape)
    _search_pairs(ratios.ravel(), reach, angles.reshape(-1))
    return angles[()]


@kernel
def _search_pairs(ratios: Array, reach: float, angles: Array) -> None:
    """Maximise the least length of integer vectors with entries within ±reach.

    At the optimum, two shortest vectors u and v are equally long and form a basis. Every such
    pair is a node of the Stern-Brocot tree, which is walked here depth first. At unit
    determinant the Gram matrix has trace T = t + 1/t whatever the angle, and a pair can be
    shortest only while |u|² + |v|² − u·v ≤ T, which grows down the tree.
    """
    for k in range(len(ratios)):
        trace = ratios[k] + 1 / ratios[k]
        angles[k], best = math.pi / 4, 0.0
        if trace <= 2 * _HERMITE:  # the unit vectors are shortest at their crossing
            continue
        enough = _HERMITE - 1e-6 if reach == math.inf else math.inf
        u1, u2, v1, v2 = 1.0, 0.0, 1.0, 1.0
        while best < enough:
            squares, dot = u1 * u1 + u2 * u2 + v1 * v1 + v2 * v2, u1 * v1 + u2 * v2
            if squares - dot <= trace and max(u1, v1) <= reach:
                gain, cosine = _crossing(squares, dot, trace, u1 + v1 > reach)
                if gain > best:
                    best, angles[k] = gain, _angle(u1, u2, v1, v2, cosine)
                v1, v2 = u1 + v1, u2 + v2  # to the left child
                continue
            while u1 > v1:  # up from each right child
                u1, u2 = u1 - v1, u2 - v2
            if v1 == 1.0:
                break
            u1, u2, v1, v2 = v1, v2, v1 - u1, v2 - u2  # from a left child to its sibling


@routine
def _crossing(squares: float, dot: float, trace: float, sum_is_out: bool) -> tuple[float, float]:
    """The best gain at which u and v are equally long and shortest, and their cosine x there.

    The trace gives (squares − 2x·dot)² = trace²·(1 − x²). Neither u − v nor, if it is within
    reach, u + v may be shorter, so |x| ≤ 1/2.
    """
    leading = 4 * dot * dot + trace * trace
    discriminant = leading - squares * squares
    if discriminant >= 0:
        for sign in (1.0, -1.0):
            cosine = (2 * squares * dot + sign * trace * math.sqrt(discriminant)) / leading
            if cosine <= 0.5 + 1e-12 and (cosine >= -0.5 - 1e-12 or sum_is_out):
                return trace / (squares - 2 * cosine * dot), cosine
    return 0.0, 0.0


@routine
def _angle(u1: float, u2: float, v1: float, v2: float, cosine: float) -> float:
    """The direction of the Gram matrix's strong axis, folded by symmetry into [0, π/4]."""
    first = u2 * u2 + v2 * v2 - 2 * cosine * u2 * v2
    second = u1 * u1 + v1 * v1 - 2 * cosine * u1 * v1
    mixed = cosine * (u1 * v2 + u2 * v1) - u1 * u2 - v1 * v2
    return 0.5 * math.atan2(abs(2 * mixed), abs(first - second))
