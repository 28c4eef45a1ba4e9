"""Bits to constellation points and back, and counting their errors."""

from gr_upif.phy.modulation._errors import count_errors, running_means
from gr_upif.phy.modulation._qam import (
    Constellation,
    Grid,
    demodulate,
    gray_label,
    modulate,
    qam_grid,
)
from gr_upif.phy.modulation._residuals import scan_residuals
