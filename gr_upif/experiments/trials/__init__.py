"""One batch of codewords, packets or frames: its set-up, random numbers, link and counts."""

from gr_upif._settings import CODEWORDS, FRAMES, PACKETS
from gr_upif.experiments.trials._codewords import CodewordTrial
from gr_upif.experiments.trials._digests import (
    MEASURED,
    ROLES,
    UNKNOWN,
    Digests,
    claim_name,
    own_code_name,
    probed_digests,
    stated_digests,
)
from gr_upif.experiments.trials._draws import Interferer, MeasuredChannels
from gr_upif.experiments.trials._frames import FrameTrial, frame_link
from gr_upif.experiments.trials._packets import PacketTrial
from gr_upif.experiments.trials._rare import RareTrial, covers_precoder
from gr_upif.experiments.trials._setup import (
    BATCH_ENTRIES,
    KINDS,
    LINK_SETTINGS,
    MAX_POINTS,
    PARAMETERS,
    Case,
    CodewordSetup,
    FrameSetup,
    PacketSetup,
    SettingError,
    Setup,
    check_effects,
    checked_es_n0,
    kind_asked,
)
from gr_upif.experiments.trials._tally import Limits, Tally, summarize
from gr_upif.experiments.trials._trial import Scheme, Trial

_TRIALS: dict[str, type[Trial]] = {
    CODEWORDS: CodewordTrial,
    PACKETS: PacketTrial,
    FRAMES: FrameTrial,
}


def trial_type(setup: Setup) -> type[Trial]:
    return RareTrial if setup.rare else _TRIALS[setup.kind]
