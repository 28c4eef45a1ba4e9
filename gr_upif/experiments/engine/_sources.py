"""The settings that are objects, codes and channels, and the name that stands for each."""

import dataclasses
import os
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from gr_upif._functions import name_of
from gr_upif._settings import Link, checked_name, switch
from gr_upif._types import Array
from gr_upif.experiments.trials import MEASURED, MeasuredChannels, OwnNames, listed
from gr_upif.phy.channels import ChannelFunction
from gr_upif.phy.coded_modulation import CodeEntry, code_entry


class ChannelSource:
    """Our model, a user's function, or measured channels.

    Args:
        normalize: As in `sweep`.
        stored: The digests of sets that a results file has begun with, and which so stay unscaled.
    """

    def __init__(
        self, name: str, given: Any, normalize: bool | None = None, stored: Set[str] = frozenset()
    ) -> None:
        if isinstance(given, str | os.PathLike):
            raise ValueError("channels must be an array: read the file with gr_upif.read_channels")
        self.function: ChannelFunction | None = given if callable(given) else None
        self.array: Any = None if callable(given) else given
        name = name or (name_of(given) if callable(given) else MEASURED)
        self.name = "" if given is None else checked_name("channel model", name)
        self._scales = np.ndim(given) > 2 if normalize is None else switch("normalize", normalize)
        self._stored = stored if normalize is None else frozenset()
        self._measured: dict[Any, MeasuredChannels] = {}

    def measured(self, link: Link, subcarriers: int = 1) -> MeasuredChannels | None:
        """One copy serves every setting."""
        key = link.rx, link.tx, subcarriers
        if self.array is not None and key not in self._measured:
            found = MeasuredChannels(self.array, link, subcarriers)
            if self._scales and found.digest not in self._stored:
                found = MeasuredChannels(_at_unit_power(self.array), link, subcarriers)
            self._measured[key] = found
        return self._measured.get(key)


def channel_sources(channels: Any, normalize: bool | None, stored: Set[str]) -> list[ChannelSource]:
    """A dict or a list of functions holds several. Any other list is one array."""
    if isinstance(channels, Mapping):
        return [ChannelSource(name, each, normalize, stored) for name, each in channels.items()]
    if not (isinstance(channels, list | tuple) and any(map(callable, channels))):
        return [ChannelSource("", channels, normalize, stored)]
    sources, names = [ChannelSource("", each, normalize, stored) for each in channels], OwnNames()
    for source, given in zip(sources, channels, strict=True):
        source.name = source.name and names.of(source.name, id(given))
    return sources


def code_entries(fec: Any) -> list[CodeEntry | None]:
    """A dict gives a user's codes their names."""
    entries, names = [], OwnNames()
    for name, choice in fec.items() if isinstance(fec, Mapping) else (("", f) for f in listed(fec)):
        entry = None if choice is None else code_entry(choice)
        if entry and entry.source:
            name = names.of(checked_name("code", name or entry.name), id(entry.source))
            entry = dataclasses.replace(entry, name=name)
        entries.append(entry)
    return entries


def _at_unit_power(channels: Any) -> Array:
    if not (power := np.mean(np.square(np.abs(channels), dtype=np.float64))):
        raise ValueError("channels hold only zeros, which cannot be scaled to unit power")
    return np.asarray(channels / np.sqrt(power))
