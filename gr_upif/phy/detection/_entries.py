"""Every receiver, by name. A new one needs its file, an entry here and its Companion option."""

from collections.abc import Callable
from typing import Any

from gr_upif._settings import one_of
from gr_upif.phy.detection._detector import Detector
from gr_upif.phy.detection._integer_forcing import IfDetector, LinearDetector, SicDetector
from gr_upif.phy.detection._own import function_detector
from gr_upif.phy.detection._soft_if import PerUserDetector, SoftIfDetector
from gr_upif.phy.detection._sphere import MlDetector
from gr_upif.phy.detection.soft import SoftDetector

ReceiverChoice = str | Callable[..., Any] | Detector

_ENTRIES = (
    IfDetector("if", "integer forcing"),
    IfDetector("successive-if", "the same, cancelling noise", successive=True),
    MlDetector("ml", "exact maximum likelihood"),
    LinearDetector("zf", "zero forcing", uses_noise=False),
    LinearDetector("mmse", "the unbiased linear MMSE filter"),
    SicDetector("mmse-sic", "the same with ordered cancellation, V-BLAST"),
    SoftDetector("soft", "exact max-log LLRs"),
    SoftDetector("soft-fast", "the same at a fixed cost", method="fast"),
    SoftDetector("soft-mmse", "LLRs after MMSE", method="mmse"),
    SoftIfDetector("soft-if", "LLRs by pre-inverted integer forcing"),
    PerUserDetector("per-user", "each antenna alone, for a downlink"),
)
RECEIVERS = {entry.name: entry for entry in _ENTRIES}


def detector(choice: ReceiverChoice) -> Detector:
    """The entry of a name, or one for a user's function."""
    if isinstance(choice, Detector):
        return choice
    if callable(choice):
        return function_detector(choice)
    one_of("receiver", choice, RECEIVERS)
    return RECEIVERS[choice]
