"""Naming the settings in which points differ."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gr_upif._settings import as_text, constellation_name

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
