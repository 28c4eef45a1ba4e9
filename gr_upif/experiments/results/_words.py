"""What results are called: the axes of figures, and the settings in which points differ."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from gr_upif._settings import CODEWORDS, FRAMES, as_text, constellation_name
from gr_upif.experiments.trials import PARAMETERS, Setup

_UNITS = {"db": "dB", "hz": "Hz", "ns": "ns", "ms": "ms", "ppm": "ppm", "bytes": "bytes"}
_WORDS = {
    "k factor": "K",
    "carrier offset": "CFO",
    "clock": "SFO",
    "frame": "",
    "fec": "",
    "channels": "",
    "profile": "",
    **{word: word.upper() for word in ("mcs", "evm", "dc", "csit", "agc", "cfo", "ldpc")},
    "iq": "I/Q",
    "whiten": "whitening",
    "per stream": "codeword for each stream",
}
_IF_NONE = {"fec": "uncoded", "whiten": "yes", "per_stream": "no"}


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
    if y == "cer" and CODEWORDS not in kinds:
        return Axis("cer", "PER", "Packet error rate")
    if y == "throughput" and kinds == {FRAMES}:
        return Y_AXES[y]._replace(label="Throughput (bits a sample)")
    return Y_AXES[y]


def usual_x(*setups: Setup) -> str:
    usual = {setup.usual_x for setup in setups}
    return usual.pop() if len(usual) == 1 else "es-n0"


def csit_words(*setups: Setup) -> list[str]:
    """Pilots suggest that no end knows the channel, but the transmitter does unless told."""
    is_perfect = all(setup.has_perfect_csit for setup in setups)
    return ["perfect CSIT"] if is_perfect and any(setup.link.pilots for setup in setups) else []


def above_es_n0(setup: Setup, x: str) -> float:
    """In dB. Each channel use, a pilot's too, takes an energy of streams·Es."""
    streams = setup.link.streams
    energy = streams / (setup.data_bits / setup.uses)
    return 10 * math.log10({"es-n0": 1, "snr": streams, "eb-n0": energy}[x])


def distinguishing(rows: Sequence[Mapping[str, Any]], known: Iterable[str] = ()) -> list[str]:
    """The first names, in the rows' order, that tell them apart where the `known` ones do not."""
    names, keys = [], [tuple(row[name] for name in known) for row in rows]
    for name in rows[0]:
        finer = [(*key, row[name]) for key, row in zip(keys, rows, strict=True)]
        if len(set(finer)) > len(set(keys)):
            names.append(name)
            keys = finer
    return names


def value_text(name: str, value: Any) -> str:
    if name == "channels":
        return str(value or "modelled")
    if value is None:
        return _IF_NONE.get(name, "none")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return as_text(value, 6)


def described(settings: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Some of a set-up's settings in words, such as "K 10" and "delay spread 50 ns"."""
    return list(dict.fromkeys(_words(name, settings) for name in names))


def _words(name: str, settings: Mapping[str, Any]) -> str:
    value, (stem, _, unit) = settings[name], name.rpartition("_")
    if name in ("tx", "rx"):
        tx, rx = settings["tx"], settings["rx"]
        return f"{tx}×{rx}" if tx == rx else f"{tx} tx, {rx} rx"
    if name == "qam":
        return constellation_name(value)
    if name == "unbiased":
        return "unbiased" if value else "biased"
    words = (stem if unit in _UNITS else name).replace("_", " ")
    words = _WORDS.get(words, " ".join(_WORDS.get(word, word) for word in words.split()))
    if isinstance(value, bool) or (value is None and words):
        return words if value_text(name, value) == "yes" else f"no {words}"
    return " ".join(filter(None, (words, value_text(name, value), _UNITS.get(unit))))
