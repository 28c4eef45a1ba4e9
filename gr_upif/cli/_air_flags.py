"""The flags of the channel emulator, for `air`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif._settings import FRAMES, ChannelParameters, declared
from gr_upif.cli._parameter_flags import add_parameter_flags, flags_of

if TYPE_CHECKING:
    from gr_upif._types import Array

_PARAMETERS = {n: each for n, each in declared(ChannelParameters, FRAMES).items() if n != "profile"}
AIR_FLAGS = flags_of(_PARAMETERS)


def add_air_flags(add: Callable[..., Any]) -> None:
    add_parameter_flags(add, _PARAMETERS.values())


def measured_subcarriers(path: Path) -> "Array":
    from numpy.lib.format import open_memmap

    try:
        return open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception:  # a damaged header raises whatever its parser meets
        raise ValueError(f"{path}: is not a whole .npy file of numbers") from None
