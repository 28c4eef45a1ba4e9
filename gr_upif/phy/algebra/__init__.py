"""Products and decompositions of many small matrices."""

from gr_upif.phy.algebra._arguments import (
    channel_models,
    integer_stack,
    matrix_stack,
    real_models,
    variances_for,
)
from gr_upif.phy.algebra._matrices import BlockChannel, compose, in_real_form, real_form, transform
from gr_upif.phy.algebra._svd import right_singular, through_channel
