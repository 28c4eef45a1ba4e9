"""Unitary precoded integer-forcing (UPIF) MIMO blocks for NumPy pipelines.

`gr_upif.gnuradio` has the same blocks for GNU Radio, and `gr_upif.phy` and `gr_upif.lattice`
have their algorithms as plain functions on arrays.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gr_upif._settings import Link
from gr_upif._version import __version__

if TYPE_CHECKING:
    from gr_upif.blocks import (
        Air,
        Awgn,
        ChannelEstimator,
        ChannelState,
        ErrorRate,
        FecDecoder,
        FecEncoder,
        FunctionReceiver,
        IfReceiver,
        LatticeEncoder,
        LatticeReceiver,
        LinearReceiver,
        MlReceiver,
        OfdmDemodulator,
        OfdmModulator,
        PowerPrecoder,
        QamDemapper,
        QamMapper,
        SoftReceiver,
        SubcarrierDemapper,
        SubcarrierMapper,
        SvdChannel,
        UnitaryPrecoder,
        Whitener,
    )
    from gr_upif.channel_files import read_channels
    from gr_upif.stream import Pipeline, SyncBlock, Tag

__all__ = [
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
    "Link",
    "MlReceiver",
    "OfdmDemodulator",
    "OfdmModulator",
    "Pipeline",
    "PowerPrecoder",
    "QamDemapper",
    "QamMapper",
    "SoftReceiver",
    "SubcarrierDemapper",
    "SubcarrierMapper",
    "SvdChannel",
    "SyncBlock",
    "Tag",
    "UnitaryPrecoder",
    "Whitener",
    "__version__",
    "read_channels",
]

_HOMES = {
    **dict.fromkeys(("Pipeline", "SyncBlock", "Tag"), "stream"),
    "read_channels": "channel_files",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, since NumPy and Numba would slow `gr-upif --help` tenfold.
    if name in ("phy", "coding", "lattice", "modem", "wifi"):
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'blocks')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "coding", "lattice", "modem", "phy", "wifi"]
