"""The blocks of `gr_upif` as GNU Radio blocks, under the same names and with the same arguments."""

from importlib import import_module
from typing import Any

from gr_upif._settings import Link as Link

# The module of each name that only GNU Radio has.
_HOMES = {
    "Channel": "_ready_made",
    "FileNames": "_scripts",
    "LatticeSink": "_lattice_sink",
    "Modem": "_modem",
    "PacketDeframer": "_packets",
    "PacketFramer": "_packets",
    "Pipeline": "_pipeline",
    "RandomBits": "_ready_made",
    "Receiver": "_ready_made",
    "SyncBlock": "_pipeline",
    "Transmitter": "_ready_made",
    "UdpPackets": "_packet_port",
    "UnbatchTags": "_pipeline",
    "WifiMonitor": "_wifi_monitor",
    "WifiReceiver": "_wifi_receiver",
    "WifiTransmitter": "_wifi_transmitter",
    "report": "_scripts",
}
_FOR_THE_COMMAND = {"RadioLink": "_radio_link", "Tuning": "_radio_link"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the names can be listed where GNU Radio is missing.
    if name == "__all__":
        return sorted(["Link", *_HOMES, *_numpy_blocks().__all__])
    if home := (_HOMES | _FOR_THE_COMMAND).get(name):
        return getattr(_module(home), name)
    if name[:1].isupper() and name in _numpy_blocks().__all__:
        return _module("_blocks").adapted(getattr(_numpy_blocks(), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))


def _numpy_blocks() -> Any:
    return import_module("gr_upif.blocks")


def _module(name: str) -> Any:
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"gr_upif.gnuradio needs GNU Radio, which this Python cannot import ({error})."
            " Run `gr-upif doctor` for the remedy, or use gr_upif.Pipeline without it."
        ) from error
    return import_module(f".{name}", __name__)
