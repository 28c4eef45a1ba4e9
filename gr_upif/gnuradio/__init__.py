"""The blocks of `gr_upif` as GNU Radio blocks, under the same names and with the same arguments."""

from importlib import import_module
from typing import Any

from gr_upif._settings import Link

# The module that defines each name.
_HOMES = dict.fromkeys(
    (
        "Air",
        "Awgn",
        "ChannelEstimator",
        "ChannelState",
        "ErrorRate",
        "FecDecoder",
        "FecEncoder",
        "FunctionReceiver",
        "IfReceiver",
        "LatticeEncoder",
        "LatticeReceiver",
        "LinearReceiver",
        "MlReceiver",
        "OfdmDemodulator",
        "OfdmModulator",
        "PowerPrecoder",
        "QamDemapper",
        "QamMapper",
        "SoftReceiver",
        "SubcarrierDemapper",
        "SubcarrierMapper",
        "SvdChannel",
        "UnitaryPrecoder",
        "Whitener",
    ),
    "_blocks",
) | dict.fromkeys(("Channel", "Receiver", "Transmitter"), "_ready_made")
_HOMES |= {"FileNames": "_scripts", "Pipeline": "_pipeline", "report": "_scripts"}
_HOMES |= {"WifiMonitor": "_wifi_monitor", "WifiReceiver": "_wifi_receiver"}
_HOMES |= {"UnbatchTags": "_unbatch", "WifiTransmitter": "_wifi_transmitter"}
_HOMES |= {"Modem": "_modem"}

__all__ = ["Link"]
__all__ += list(_HOMES)
_HOMES |= dict.fromkeys(("RadioLink", "Tuning"), "_radio_link")  # for `gr-upif link` alone


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the names can be listed where GNU Radio is missing.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"gr_upif.gnuradio needs GNU Radio, which this Python cannot import ({error})."
            " Run `gr-upif doctor` for the remedy, or use gr_upif.Pipeline without it."
        ) from error
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
