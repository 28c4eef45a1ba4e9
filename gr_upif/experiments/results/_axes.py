"""What papers plot: the quantities on a figure's axes, by the names that flags use."""

import math
from typing import NamedTuple

from gr_upif._settings import CODEWORDS, FRAMES
from gr_upif.experiments.trials import PARAMETERS, Setup


class Axis(NamedTuple):
    field: str  # of a Point
    short: str
    label: str


X_AXES = {
    "es-n0": Axis("es_n0_db", "Es/N0", "Es/N0 (dB)"),
    "eb-n0": Axis("eb_n0_db", "Eb/N0", "Eb/N0 (dB)"),
    "snr": Axis("snr_db", "SNR", "SNR (dB)"),
}
RATES = {
    "cer": Axis("cer", "CER", "Codeword error rate"),
    "ser": Axis("ser", "SER", "Symbol error rate"),
    "ber": Axis("ber", "BER", "Bit error rate"),
}
Y_AXES = RATES | {"throughput": Axis("throughput", "throughput", "Throughput (bits a channel use)")}
_PER = Axis("cer", "PER", "Packet error rate")
_FRAME_AXES = {
    "cer": _PER,
    "throughput": Axis("throughput", "throughput", "Throughput (bits a sample)"),
}


_LINK_LABELS = {
    "tx": "Transmit antennas",
    "rx": "Receive antennas",
    "qam": "QAM order",
    "streams": "Streams",
    "pilots": "Pilots (channel uses)",
    "length": "Codeword length (channel uses)",
}


def x_label(x: str) -> str:
    return _LINK_LABELS.get(x) or (X_AXES[x] if x in X_AXES else PARAMETERS[x]).label


def y_axis(y: str, *setups: Setup) -> Axis:
    """Where every codeword is a packet or a frame, its error rate is the PER."""
    kinds = {setup.kind for setup in setups}
    if kinds == {FRAMES}:
        return _FRAME_AXES.get(y, Y_AXES[y])
    return _PER if y == "cer" and CODEWORDS not in kinds else Y_AXES[y]


def usual_x(*setups: Setup) -> str:
    usual = {setup.usual_x for setup in setups}
    return usual.pop() if len(usual) == 1 else "es-n0"


def above_es_n0(setup: Setup, x: str) -> float:
    """In dB. Each channel use, a pilot's too, takes an energy of streams·Es."""
    streams = setup.link.streams
    energy = streams / (setup.data_bits / setup.uses)
    return 10 * math.log10({"es-n0": 1, "snr": streams, "eb-n0": energy}[x])
