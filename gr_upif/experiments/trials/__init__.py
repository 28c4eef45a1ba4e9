"""One batch of codewords, packets or frames: its set-up, random numbers, link and counts."""

from gr_upif._settings import MAX_COUNT
from gr_upif.experiments.trials._batches import batch_at, batch_generator, intervals_of, random_bits
from gr_upif.experiments.trials._codewords import CodewordTrial
from gr_upif.experiments.trials._frames import frame_link
from gr_upif.experiments.trials._kinds import trial_of
from gr_upif.experiments.trials._link import receive, transmit
from gr_upif.experiments.trials._rates import achievable_rates, outage_shares
from gr_upif.experiments.trials._recording import Channels, MeasuredChannels
from gr_upif.experiments.trials._schemes import Digests, Scheme, fingerprints, listed, named_entries
from gr_upif.experiments.trials._setup import (
    LINK_SETTINGS,
    MAX_POINTS,
    PARAMETERS,
    Case,
    Limits,
    Setup,
    checked_es_n0,
)
from gr_upif.experiments.trials._tally import Outcome, Stretch, Tally, summarize
from gr_upif.experiments.trials._trial import Trial

__all__ = [
    "LINK_SETTINGS",
    "MAX_COUNT",
    "MAX_POINTS",
    "PARAMETERS",
    "Case",
    "Channels",
    "CodewordTrial",
    "Digests",
    "Limits",
    "MeasuredChannels",
    "Outcome",
    "Scheme",
    "Setup",
    "Stretch",
    "Tally",
    "Trial",
    "achievable_rates",
    "batch_at",
    "batch_generator",
    "checked_es_n0",
    "fingerprints",
    "frame_link",
    "intervals_of",
    "listed",
    "named_entries",
    "outage_shares",
    "random_bits",
    "receive",
    "summarize",
    "transmit",
    "trial_of",
]
