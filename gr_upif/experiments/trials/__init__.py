"""One batch of codewords, packets or frames: its set-up, random numbers, link and counts."""

from gr_upif.experiments.trials._codewords import CodewordTrial, transmit
from gr_upif.experiments.trials._digests import (
    MEASURED,
    ROLES,
    UNKNOWN,
    Digests,
    OwnNames,
    probed_digests,
    stated_digests,
)
from gr_upif.experiments.trials._draws import (
    Channels,
    MeasuredChannels,
    batch_at,
    batch_generator,
    intervals_of,
    random_bits,
)
from gr_upif.experiments.trials._frames import frame_link
from gr_upif.experiments.trials._kinds import trial_of
from gr_upif.experiments.trials._rates import Rates
from gr_upif.experiments.trials._schemes import Scheme, feedback_bits, listed, named_entries
from gr_upif.experiments.trials._setup import (
    KINDS,
    LINK_SETTINGS,
    MAX_POINTS,
    PARAMETERS,
    Case,
    CodewordSetup,
    FrameSetup,
    Limits,
    PacketSetup,
    SettingError,
    Setup,
    check_effects,
    checked_es_n0,
    kind_asked,
)
from gr_upif.experiments.trials._tally import Outcome, Stretch, Tally, summarize
from gr_upif.experiments.trials._trial import Trial
