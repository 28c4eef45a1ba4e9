"""The blocks of `gr_upif` as GNU Radio blocks, under the same names and with the same arguments.

An exception in one ends the flowgraph, and is kept as that block's `error` in place of None.
"""

from importlib import import_module
from itertools import chain
from typing import Any

from gr_upif._settings import Link as Link

# The names that only GNU Radio has, by module. The radio's are for `gr-upif link` alone.
_PUBLIC = {
    "_lattice_sink": ("LatticeSink",),
    "_modem": ("Modem", "UdpPackets"),
    "_packets": ("PacketDeframer", "PacketFramer"),
    "_pipeline": ("Pipeline", "SyncBlock", "UnbatchTags"),
    "_ready_made": ("Channel", "RandomBits", "Receiver", "Transmitter"),
    "_scripts": ("FileNames", "report"),
    "_wifi": ("WifiReceiver", "WifiTransmitter"),
    "_wifi_monitor": ("WifiMonitor",),
}
_HOMES = _PUBLIC | {"_radio_link": ("RadioLink", "Tuning", "open_radio")}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the names can be listed where GNU Radio is missing.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_module(home), name)
    if name == "__all__":
        return sorted(chain(["Link"], *_PUBLIC.values(), import_module("gr_upif.blocks").__all__))
    if name[:1].isupper() and name in (blocks := import_module("gr_upif.blocks")).__all__:
        return _module("_adapters").adapted(getattr(blocks, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))


def _module(name: str) -> Any:
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"gr_upif.gnuradio needs GNU Radio, which this Python cannot import ({error})."
            " Run `gr-upif doctor` for the remedy, or use gr_upif.Pipeline without it."
        ) from error
    return import_module(f".{name}", __name__)
