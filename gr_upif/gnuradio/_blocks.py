"""Makes the GNU Radio class of each block."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from gr_upif.gnuradio._adapter import Adapter
from gr_upif.gnuradio._rate_adapter import RateAdapter
from gr_upif.gnuradio._waiting import with_progress
from gr_upif.stream import Block, RateBlock


@functools.cache
def adapted(block_type: type[Block]) -> type[Any]:
    """A GNU Radio block with the arguments, setters, properties and text of `block_type`."""
    adapter: Any = RateAdapter if issubclass(block_type, RateBlock) else Adapter

    @functools.wraps(block_type.__init__)
    def construct(self: Adapter, *args: Any, **kwargs: Any) -> None:
        adapter.__init__(self, block_type(*args, **kwargs))

    members: dict[str, Any] = {"__init__": construct, "__module__": __package__}
    members["__doc__"] = (block_type.__doc__ or "").partition(">>>")[0]
    for name, member in inspect.getmembers(block_type):
        if isinstance(member, property) and member.fget:
            members[name] = property(_forward(member.fget))
        elif name.startswith("set_"):
            members[name] = _forward(member)
    return type(block_type.__name__, (adapter,), members)


def _forward(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def forwarded(self: Adapter, *args: Any, **kwargs: Any) -> Any:
        if method.__name__ == "set_precoder":  # the one setter that may compile for long
            return with_progress(method, self._block, *args, **kwargs)
        return method(self._block, *args, **kwargs)

    return forwarded
