"""The flags that name a channel file, and the report of what was read from it."""

import argparse
import sys
from pathlib import Path
from typing import Any

from gr_upif._settings import Link
from gr_upif.cli._parameter_flags import AnyOf
from gr_upif.cli._schemes import choices
from gr_upif.cli._values import given

# Flags that go to `read_channels` under their own names.
_LAYOUT_FLAGS = ("variable", "axes", "columns", "raw")


def add_channel_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channels from a file").add_argument
    add(
        "--channels",
        metavar="FILE",
        help="replay measured channels, scaled to unit mean power; for frames a .npy file of"
        " (count, subcarriers, rx, tx). Or your own model, as FILE.py:name",
    )
    own_scale = "keep their own scale, whose gain then adds to Es/N0"
    add("--no-normalize", action="store_false", dest="normalize", default=None, help=own_scale)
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
    arguments: argparse.Namespace, link: Link | None = None, is_packets: bool = False
) -> dict[str, Any]:
    """The arguments for `--channels`, of `sweep` or, without a link, of `sweep_frames`.

    It says what it read.
    """
    from gr_upif.channel_files import map_subcarriers, read_channel_set
    from gr_upif.experiments.results import MAX_LABEL

    layout, text = given(arguments, *_LAYOUT_FLAGS), arguments.channels
    if text is None or ".py:" in text:
        if layout:
            raise ValueError(f"--{next(iter(layout))} describes a file: name it with --channels")
        return {"channels": text and choices([text])}
    options = {"label": Path(text).name[:MAX_LABEL], "normalize": arguments.normalize}
    if link is None:
        if layout:
            raise ValueError(f"--{next(iter(layout))} does not apply to the .npy file of frames")
        return options | {"channels": map_subcarriers(Path(text).expanduser())}

    found = read_channel_set(arguments.channels, link, **layout)
    channels = found.normalized() if arguments.normalize is None else found.matrices
    if is_packets and found.subcarriers:
        channels = channels.reshape(-1, found.subcarriers, link.rx, link.tx)
    elif is_packets and not arguments.subcarriers:
        raise ValueError(f"{arguments.channels}: has no axis of subcarriers, so give --subcarriers")
    print(found.report(), flush=True)
    for warning in found.warnings():
        print(f"gr-upif {arguments.command}: warning: {warning}", file=sys.stderr)
    return options | {"channels": channels, "normalize": False}
