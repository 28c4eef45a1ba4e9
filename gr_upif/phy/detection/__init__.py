"""Receivers: integer forcing, linear, maximum likelihood, and those that give LLRs."""

from gr_upif.phy.detection._design import SORTED, layer_snr
from gr_upif.phy.detection._detector import ChannelStack, Detector, checked_arguments
from gr_upif.phy.detection._entries import RECEIVERS, ReceiverChoice, detector
from gr_upif.phy.detection._functions import (
    SOFT_METHODS,
    detect_if,
    detect_linear,
    detect_ml,
    soft_bits,
    soft_detector,
)
from gr_upif.phy.detection._integer_forcing import EQUALIZERS, IfDetector
from gr_upif.phy.detection._matrices import choose_integers, integer_forcing
from gr_upif.phy.detection._mmse import factorize
from gr_upif.phy.detection._real_vectors import real_vectors
from gr_upif.phy.detection._sphere import DEFAULT_BUDGET, MAX_BUDGET, MlDetector, decide_ml
from gr_upif.phy.detection._tables import Plan, plan_forcing
from gr_upif.phy.detection.soft import DEFAULT_CLIP
