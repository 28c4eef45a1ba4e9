"""Bits to constellation points and back, and counting their errors."""

from gr_upif.phy.modulation._constellation import Constellation, demodulate, modulate
from gr_upif.phy.modulation._errors import count_errors, running_means
from gr_upif.phy.modulation._qam import (
    Grid,
    clamp,
    demap_levels,
    gray_label,
    map_levels,
    qam_grid,
)
from gr_upif.phy.modulation._residuals import scan_residuals

__all__ = [
    "Constellation",
    "Grid",
    "clamp",
    "count_errors",
    "demap_levels",
    "demodulate",
    "gray_label",
    "map_levels",
    "modulate",
    "qam_grid",
    "running_means",
    "scan_residuals",
]
