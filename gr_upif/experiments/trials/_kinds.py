"""The trial that runs each kind of set-up."""

from gr_upif._settings import CODEWORDS, FRAMES, PACKETS
from gr_upif.experiments.trials._codewords import CodewordTrial
from gr_upif.experiments.trials._frames import FrameTrial
from gr_upif.experiments.trials._packets import PacketTrial
from gr_upif.experiments.trials._setup import Setup
from gr_upif.experiments.trials._trial import Trial
from gr_upif.phy.channels import ChannelFunction
from gr_upif.phy.coded_modulation import CodeEntry, code_entry

_TRIALS: dict[str, type[Trial]] = {
    CODEWORDS: CodewordTrial,
    PACKETS: PacketTrial,
    FRAMES: FrameTrial,
}


def trial_of(
    setup: Setup, code: CodeEntry | None = None, function: ChannelFunction | None = None
) -> Trial:
    """With the set-up's sizes filled in. A code of ours need not be given."""
    if code is None and setup.fec is not None:
        code = code_entry(setup.fec)
    return _TRIALS[setup.kind](setup, code, function).sized()
