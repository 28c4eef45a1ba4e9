"""The paper's Type I precoder: for each channel, the rotation of largest minimum distance."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.precoding._angles import plane_rotation, type1_angle
from gr_upif.phy.precoding._entry import Knowledge
from gr_upif.phy.precoding._power import MIN_GAIN
from gr_upif.phy.precoding._rotated import svd
from gr_upif.phy.precoding._type1_search import search_rotations

MAX_TYPE1_STREAMS = 4


def check_type1(link: Link) -> None:
    if link.streams > MAX_TYPE1_STREAMS:
        raise ValueError(
            f"type1 takes at most {MAX_TYPE1_STREAMS} streams, not {link.streams}: use type2"
        )


def type1(known: Knowledge) -> Array:
    n = known.link.streams
    if n == 1:
        return svd(known)
    values, vectors = right_singular(known.channels, n)
    # The diagonal of the paper's L⁻¹, up to scale.
    gains = np.sqrt((known.noise_variance or np.finfo(float).tiny) + values**2)
    gains = np.maximum(gains / gains[:, :1], MIN_GAIN)  # a weaker one would only slow the search
    rotations = plane_rotation(type1_angle(gains[:, 1])) if n == 2 else search_rotations(gains)
    return compose(vectors, rotations.astype(np.complex128))
