"""Unitary precoded integer-forcing (UPIF) MIMO blocks for NumPy pipelines.

`gr_upif.gnuradio` has the same blocks for GNU Radio, and `gr_upif.phy` and `gr_upif.lattice`
have their algorithms as plain functions on arrays.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gr_upif._settings import Link as Link
from gr_upif._version import __version__ as __version__

if TYPE_CHECKING:
    from gr_upif.blocks import *  # noqa: F403
    from gr_upif.blocks import SyncBlock as SyncBlock
    from gr_upif.channel_files import read_channels as read_channels
    from gr_upif.stream import Output as Output
    from gr_upif.stream import Pipeline as Pipeline
    from gr_upif.stream import Tag as Tag

_PACKAGES = ("coding", "lattice", "modem", "phy", "wifi")
# The package of each name but the blocks, which `blocks.__all__` lists.
_HOMES = {
    **dict.fromkeys(("Output", "Pipeline", "Tag"), "stream"),
    "SyncBlock": "blocks",
    "read_channels": "channel_files",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, since NumPy and Numba would slow `gr-upif --help` tenfold.
    if name == "__all__":
        return sorted(["Link", "__version__", *_HOMES, *_package("blocks").__all__])
    if name in _PACKAGES:
        return _package(name)
    if name in _HOMES or (name[:1].isupper() and name in _package("blocks").__all__):
        return getattr(_package(_HOMES.get(name, "blocks")), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), *_PACKAGES]


def _package(name: str) -> Any:
    return import_module(f"{__name__}.{name}")
