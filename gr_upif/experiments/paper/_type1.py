"""The angles and coding gains of Type I for two streams."""

from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.paper._plan import SEED, Depth
from gr_upif.lattice import coding_gain
from gr_upif.phy import plane_rotation, type1_angle, type1_grid_angle
from gr_upif.phy.channels import ChannelModel, noise_variance

# The paper does not say at which Es/N0 it drew its histogram.
HISTOGRAM_DB = 30


class Design(NamedTuple):
    tan_eta: Array
    angle: Array

    @property
    def gain(self) -> Array:
        scales = np.stack([np.ones_like(self.tan_eta), self.tan_eta], axis=-1)
        return coding_gain(scales[..., np.newaxis] * plane_rotation(self.angle))


class Designs(NamedTuple):
    exact: Design  # at evenly spaced tan η
    grid: Design  # the paper's search, at the same
    faded: Design  # exact, for Rayleigh channels


def design_type1(depth: Depth) -> Designs:
    even = np.arange(1, depth.ratios + 1) / depth.ratios
    channels = ChannelModel(2, 2).draw(np.random.default_rng(SEED), depth.channels)[:, 0]
    values = np.linalg.svd(channels.astype(np.complex128), compute_uv=False)
    strong, weak = np.sqrt(noise_variance(HISTOGRAM_DB) + values**2).T
    return Designs(
        Design(even, type1_angle(even)),
        Design(even, type1_grid_angle(even)),
        Design(weak / strong, type1_angle(weak / strong)),
    )
