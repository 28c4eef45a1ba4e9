"""The settings that are objects, codes and channels, and the text that stands for each."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any

from gr_upif._functions import Fingerprint, name_of
from gr_upif._settings import Link, checked_name
from gr_upif.experiments.trials import MeasuredChannels, listed
from gr_upif.phy.channels import ChannelFunction
from gr_upif.phy.coded_modulation import CodeEntry, code_entry


class ChannelSource:
    """Our model, a user's function, or measured channels."""

    def __init__(self, name: str, given: Any) -> None:
        if isinstance(given, str | os.PathLike):
            raise ValueError("channels must be an array: read the file with gr_upif.read_channels")
        name = name or (name_of(given) if callable(given) else "")
        self.name = name and checked_name("channel model", name)
        self.function: ChannelFunction | None = given if callable(given) else None
        self.array: Any = None if callable(given) else given
        self._measured: dict[Any, MeasuredChannels] = {}

    def measured(
        self, link: Link, subcarriers: int = 1, scaled: Callable[[Any], Any] = lambda array: array
    ) -> MeasuredChannels | None:
        """One copy serves every setting."""
        key = link.rx, link.tx, subcarriers
        if self.array is not None and key not in self._measured:
            self._measured[key] = MeasuredChannels(scaled(self.array), link, subcarriers)
        return self._measured.get(key)

    def text(self, measured: MeasuredChannels | None) -> str:
        if self.function:
            return f"{self.name} {Fingerprint(self.function).digest}"
        return f"{self.name} {measured.digest}".lstrip() if measured else ""


def channel_sources(channels: Any) -> list[ChannelSource]:
    """A dict or a list of functions holds several. Any other list is one array."""
    if isinstance(channels, Mapping):
        return [ChannelSource(*pair) for pair in channels.items()]
    are_several = isinstance(channels, list | tuple) and any(map(callable, channels))
    return [ChannelSource("", each) for each in (channels if are_several else [channels])]


def code_entries(fec: Any) -> list[CodeEntry | None]:
    """A dict gives a user's codes their names."""
    if not isinstance(fec, Mapping):
        return [None if each is None else code_entry(each) for each in listed(fec)]
    entries = zip(fec, code_entries(list(fec.values())), strict=True)
    return [dataclasses.replace(e, name=name) if e and e.source else e for name, e in entries]


def code_text(code: CodeEntry | None) -> str | None:
    if code is None or code.source is None:
        return code.name if code else None
    return f"{checked_name('code', code.name)} {Fingerprint(code.source).digest}"
