"""The flags that name a channel file, and the report of what was read from it."""

import argparse
import sys
from pathlib import Path
from typing import Any

from gr_upif._settings import Link
from gr_upif.cli._parameter_flags import AnyOf
from gr_upif.cli._values import given

# Flags that go to `read_channels` under their own names.
LAYOUT_FLAGS = ("variable", "axes", "columns", "raw")


def add_channel_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channels from a file").add_argument
    add(
        "--channels",
        metavar="FILE",
        help="replay measured channels, scaled to unit mean power; for frames a .npy file of"
        " (count, subcarriers, rx, tx). Or your own model, as FILE.py:name",
    )
    add("--variable", metavar="NAME", help="the array in a .mat or .npz: H, run.H or runs{2}.H")
    add(
        "--axes",
        choices=AnyOf(("first", "last")),
        metavar="NAMES",
        help="a name for each axis, as in n,rx,tx,n, with ri for re and im;"
        " or where the matrix axes are: first or last",
    )
    add("--columns", choices=("real", "pairs", "halves"), help="what its real numbers stand for")
    add("--raw", choices=("complex64", "complex128"), help="it is bare samples, as of a File Sink")


def channel_file_options(
    arguments: argparse.Namespace, link: Link, is_packets: bool
) -> dict[str, Any]:
    """The arguments of `sweep` that replay the file, if one is named. Says what it read."""
    layout = given(arguments, *LAYOUT_FLAGS)
    if arguments.channels is None:
        if layout:
            raise ValueError(f"--{next(iter(layout))} describes a file: name it with --channels")
        return {}

    from gr_upif.channel_files import read_channel_set
    from gr_upif.experiments.results import MAX_LABEL

    found = read_channel_set(arguments.channels, link, **layout)
    channels = found.normalized()
    if is_packets and found.subcarriers:
        channels = channels.reshape(-1, found.subcarriers, link.rx, link.tx)
    elif is_packets and not arguments.subcarriers:
        raise ValueError(f"{arguments.channels}: has no axis of subcarriers, so give --subcarriers")
    print(found.report(), flush=True)
    for warning in found.warnings():
        print(f"gr-upif {arguments.command}: warning: {warning}", file=sys.stderr)
    return {"channels": channels, "label": Path(arguments.channels).name[:MAX_LABEL]}
