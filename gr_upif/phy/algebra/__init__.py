"""Products and decompositions of many small matrices."""

from gr_upif.phy.algebra._arguments import (
    channel_models,
    integer_stack,
    matrix_stack,
    real_models,
    variances_for,
)
from gr_upif.phy.algebra._block_channel import BlockChannel, in_real_form
from gr_upif.phy.algebra._matrices import compose, real_form, transform
from gr_upif.phy.algebra._svd import right_singular, through_channel

__all__ = [
    "BlockChannel",
    "channel_models",
    "compose",
    "in_real_form",
    "integer_stack",
    "matrix_stack",
    "real_form",
    "real_models",
    "right_singular",
    "through_channel",
    "transform",
    "variances_for",
]
