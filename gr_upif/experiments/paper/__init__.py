"""The figures and the claims of Sakzad and Viterbo's paper, measured anew for `gr-upif paper`."""

from gr_upif.experiments.paper._claims import Claim, printed
from gr_upif.experiments.paper._estimates import UNKNOWN, Estimate, crossing, slope
from gr_upif.experiments.paper._folder import reserve, write_table
from gr_upif.experiments.paper._plan import DEPTHS
from gr_upif.experiments.paper._reproduce import reproduce

__all__ = [
    "DEPTHS",
    "UNKNOWN",
    "Claim",
    "Estimate",
    "crossing",
    "printed",
    "reproduce",
    "reserve",
    "slope",
    "write_table",
]
