"""The receivers by the names that sweeps and the ready-made Receiver use."""

from collections.abc import Callable
from typing import Any

from gr_upif._checks import argument_names
from gr_upif._link import Link
from gr_upif.blocks.if_receiver import IfReceiver
from gr_upif.blocks.linear_receiver import LinearReceiver
from gr_upif.blocks.ml_receiver import MlReceiver
from gr_upif.stream import Block

RECEIVERS: dict[str, tuple[Callable[..., Block], dict[str, Any]]] = {
    "if": (IfReceiver, {"successive": False}),
    "successive-if": (IfReceiver, {"successive": True}),
    "ml": (MlReceiver, {}),
    "zf": (LinearReceiver, {"equalizer": "zf"}),
    "mmse": (LinearReceiver, {"equalizer": "mmse"}),
}


def named_receiver(link: Link, name: str, **options: Any) -> Block:
    """The receiver, with those of the options that it takes and that are not None."""
    kind, fixed = RECEIVERS[name]
    takes = argument_names(kind)
    return kind(link, **fixed, **{k: v for k, v in options.items() if k in takes and v is not None})
