"""Bits to constellation points and back, and counting their errors."""

from gr_upif.phy.modulation._constellation import Constellation, demodulate, modulate
from gr_upif.phy.modulation._errors import count_errors, running_means
from gr_upif.phy.modulation._qam import Grid, gray_label, qam_grid
from gr_upif.phy.modulation._residuals import scan_residuals
