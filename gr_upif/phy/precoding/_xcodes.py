"""X-codes and X-precoders, which rotate each strong subchannel with a weak one."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._angles import plane_rotation, xcode_angle, xprecoder_angle
from gr_upif.phy.precoding._entry import Knowledge
from gr_upif.phy.precoding._pairs import paired, strong_and_weak
from gr_upif.phy.precoding._rotated import rotated, svd


def check_square(link: Link) -> None:
    qam_grid(link.qam, "the angle of xcode and xprecoder")


def xcode(known: Knowledge) -> Array:
    n = known.link.streams
    angles = np.full((1, n // 2), xcode_angle(known.link.qam))
    return rotated(paired(plane_rotation(angles), n)[0], known)


def xprecoder(known: Knowledge) -> Array:
    n = known.link.streams
    if n == 1:
        return svd(known)
    values, vectors = right_singular(known.channels, n)
    strong, weak = strong_and_weak(values)
    ratios = np.divide(weak, strong, out=np.ones_like(weak), where=strong > 0)
    return compose(vectors, paired(plane_rotation(xprecoder_angle(ratios, known.link.qam)), n))
