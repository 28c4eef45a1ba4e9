"""Max-log LLRs of ordinary QAM: by exact search, from a list of fixed length, and after MMSE."""

from gr_upif.phy.detection.soft._detector import SEARCH_METHODS, SoftDetector
from gr_upif.phy.detection.soft._exact import DEFAULT_CLIP, checked_clip
