"""The figures and the claims of Sakzad and Viterbo's paper, measured anew for `gr-upif paper`."""

from gr_upif.experiments.paper._claims import UNKNOWN, Claim, Estimate, crossing, printed, slope
from gr_upif.experiments.paper._folder import SEED, TARGET_CER, Folder
from gr_upif.experiments.paper._reproduce import reproduce
